"""What reading does in any format: paths, segments, streams and scale."""

import os
import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from tests.audio.encoded import FLAC, PCM, RATE, WAV, assert_is, encode, patch
from wordrec.audio.reading import read_recording, stream_recording
from wordrec.errors import DataError


def test_a_file_that_is_closed_or_open_as_text(save):
    with save(WAV).open() as file, pytest.raises(DataError, match=r"word\.raw: .*'rb'"):
        read_recording(file)
    with pytest.raises(DataError, match="closed"):
        read_recording(file)


def test_paths_that_are_not_files(tmp_path):
    for path, cause in [(tmp_path, "folder"), (tmp_path / "x", "no such"), ("a\0b", "file name")]:
        with pytest.raises(DataError, match=cause):
            read_recording(path)


@pytest.mark.skipif(sys.platform != "linux", reason="needs FIFOs and names of any bytes")
def test_pipes_loops_and_names_that_are_not_utf8(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "loop").symlink_to("loop")
    for name, cause in [("pipe", "pipe or device"), ("loop", "cannot be read")]:
        with pytest.raises(DataError, match=cause):
            read_recording(tmp_path / name)
    path = tmp_path / os.fsdecode(b"caf\xe9.flac")
    path.write_bytes(FLAC)
    assert b"caf" in read_recording(path).name.encode()


def test_segment_bounds(save):
    path = save(WAV)
    assert_is(read_recording(path, start_s=0.5, end_s=1.01).samples, PCM[8000:])
    assert_is(read_recording(path, start_s=0.5).samples, PCM[8000:])
    for start, end in [(0.5, 1.2), (2, None), (-1, 1), (1, 0.5), (np.nan, 1), (0, np.inf)]:
        with pytest.raises(DataError, match="segment"):
            read_recording(path, start_s=start, end_s=end)


def test_a_long_recording_is_never_loaded(save):
    path = save(patch(WAV[:44], b"data", 4, struct.pack("<I", 600 * 2 * RATE)))
    with path.open("r+b") as file:
        file.seek(44 + 599 * 2 * RATE)
        file.write(PCM.astype("<i2").tobytes())
    tracemalloc.start()
    try:
        segment = read_recording(path, start_s=599, end_s=600)
        with pytest.raises(DataError, match=r"too long \(600.0 s\)"):
            read_recording(path)
        with stream_recording(path) as stream:
            assert sum(map(len, stream)) == 600 * RATE
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()
    assert_is(segment.samples, PCM)


def test_stream_finds_the_speech_channel_and_removes_dc(save):
    rng = np.random.default_rng(0)
    speech = np.concatenate([rng.normal(0, 5, 12 * RATE), PCM])
    stereo = np.column_stack([rng.normal(0, 5000, len(speech)), speech + 3000])
    with stream_recording(save(encode("WAV", pcm=stereo))) as stream:
        assert_is(np.concatenate(list(stream)), speech, 1e-3)


def test_floats_on_the_integer_scale_are_rescaled(save):
    path = save(encode("WAV", "FLOAT", pcm=PCM * 32768.0))
    recording = read_recording(path)
    assert_is(recording.samples, PCM)
    with stream_recording(path) as stream:
        assert_is(np.concatenate(list(stream)), PCM)
    assert recording.repairs == stream.repairs != ()


def test_wav_and_flac_need_no_slow_import(save):
    code = (
        "import sys; from wordrec.audio.reading import read_recording; read_recording(sys.argv[1]);"
        "assert not {'av', 'scipy', 'soxr'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, save(FLAC)], check=True)
