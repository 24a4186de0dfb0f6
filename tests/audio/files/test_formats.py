"""Every format: whole, unfinished, damaged or refused."""

import io
import struct
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate

from tests.audio.encoded import (
    FLAC,
    PCM,
    RATE,
    WAV,
    ZERO,
    assert_is,
    encode,
    encode_av,
    patch,
    similarity,
    sweep,
)
from tests.audio.shorten import shortened_sphere
from wordrec.audio.reading import read_recording, stream_recording
from wordrec.audio.resampling import resample
from wordrec.errors import DataError


def adc(order, count=None):
    header = struct.pack(
        order + "4h2i", 8, 1, 1, 250, len(PCM) if count is None else count, order == "<"
    )
    return header + PCM.astype(order + "i2").tobytes()


def htk(order, period=625):
    return struct.pack(order + "iihh", len(PCM), period, 2, 0) + PCM.astype(order + "i2").tobytes()


NIST = encode("NIST")
ID3 = b"ID3\x03\0\0\0\0\x01\x00" + bytes(128)
LIST = b"LIST\x10\0\0\0INFOISFT\x04\0\0\0abc\0"

WHOLE = {
    "adc big": adc(">"),
    "adc little": adc("<"),
    "htk big": htk(">"),
    "htk little": htk("<"),
    "rifx": encode("WAV", endian="BIG"),
    "rifx 24": encode("WAV", "PCM_24", "BIG"),
    "rf64": encode("RF64"),
    "extensible float": encode("WAVEX", "FLOAT"),
    "double": encode("WAV", "DOUBLE"),
    "aiff": encode("AIFF"),
    "aifc little": encode("AIFF", endian="LITTLE"),
    "aifc float": encode("AIFF", "FLOAT"),
    "au little": encode("AU", "PCM_32", "LITTLE"),
    "au unknown length": patch(encode("AU"), b".snd", 8, b"\xff" * 4),
    "sphere": NIST,
    "sphere big": encode("NIST", endian="BIG"),
    "caf": encode("CAF"),
    "w64": encode("W64"),
    "flac": FLAC,
    "flac unknown length": patch(FLAC, b"fLaC", 22, ZERO),
    "id3 before flac": ID3 + FLAC,
    "id3 before wav": ID3 + WAV,
    "id3 before 24-bit wav": ID3 + encode("WAV", "PCM_24"),
    "chunk after wav": WAV + LIST,
    "id3v1 after wav": WAV + b"TAG" + b"x" * 125,
    "id3v1 after flac": FLAC + b"TAG" + b"x" * 125,
    "odd chunk": WAV[:36] + b"note\x01\0\0\0x\0" + WAV[36:],
    "unpadded odd chunk": WAV[:36] + b"note\x01\0\0\0x" + WAV[36:],
}


@pytest.mark.parametrize("kind", WHOLE)
def test_whole_files_are_read_exactly_without_repair(save, kind):
    path = save(WHOLE[kind])
    recording = read_recording(path, raw_rate_hz=8000)
    assert (recording.rate_hz, recording.repairs) == (RATE, ())
    assert_is(recording.samples, PCM)
    assert_is(read_recording(path, start_s=0.25, end_s=0.75).samples, PCM[4000:12000])
    assert_is(read_recording(io.BytesIO(WHOLE[kind])).samples, PCM)


def test_tags_in_a_code_page_change_nothing(save):
    clean = encode_av("webm", "libopus")
    tagged = clean.replace(b"Lavf", "café".encode("cp1252"))
    assert tagged != clean
    recording = read_recording(save(tagged))
    assert not recording.repairs
    np.testing.assert_array_equal(recording.samples, read_recording(io.BytesIO(clean)).samples)


@pytest.mark.parametrize("kind", ["WAV", "AIFF", "AU", "NIST"])
@pytest.mark.parametrize("coding", ["ULAW", "ALAW"])
def test_companded_samples(save, kind, coding):
    assert_is(read_recording(save(encode(kind, coding))).samples, PCM, 0.01)


WRONG_SIZE = {
    "wav 0": patch(WAV, b"data", 4, ZERO),
    "wav 0, then tags": patch(WAV, b"data", 4, ZERO) + LIST,
    "wav half": patch(WAV, b"data", 4, struct.pack("<I", 16000)),
    "wav huge": patch(WAV, b"data", 4, b"\xff\xff\xff\x7f"),
    "wav float 0": patch(encode("WAV", "FLOAT"), b"data", 4, ZERO),
    "wav 24 half": patch(encode("WAV", "PCM_24"), b"data", 4, struct.pack("<I", 24000)),
    "wav 24 huge": patch(encode("WAV", "PCM_24"), b"data", 4, b"\xff" * 4),
    "rifx 0": patch(WHOLE["rifx"], b"data", 4, ZERO),
    "aiff 0": patch(WHOLE["aiff"], b"SSND", 4, ZERO),
    "adc 0": adc(">", 0),
    "adc huge": adc("<", 2**31 - 1),
    "htk 0": ZERO + htk(">")[4:],
    "sphere": patch(NIST, b"sample_count -i ", 16, b"00100"),
}


@pytest.mark.parametrize("kind", WRONG_SIZE)
def test_wrong_sizes_are_repaired(save, kind):
    recording = read_recording(save(WRONG_SIZE[kind]))
    assert_is(recording.samples, PCM)
    (repair,) = recording.repairs
    assert "word.raw" in repair


@pytest.mark.parametrize("kind", ["AIFF", "AU", "CAF", "W64", "RF64", "NIST", "HTK"])
def test_a_missing_end_is_reported_in_every_uncompressed_format(save, kind):
    recording = read_recording(save(encode(kind)[:-1000]))
    assert len(recording.samples) == pytest.approx(len(PCM) - 500, abs=4)
    (repair,) = recording.repairs
    assert "word.raw" in repair


def test_unfinished_adpcm_is_repaired(save):
    recording = read_recording(save(patch(encode("WAV", "IMA_ADPCM"), b"data", 4, ZERO)))
    assert recording.repairs
    assert similarity(recording.samples, PCM / 32768) > 0.99


LONG = sweep(8)
ENCODERS = {
    "wav": lambda: encode("WAV", pcm=LONG),
    "adpcm": lambda: encode("WAV", "MS_ADPCM", pcm=LONG),
    "gsm": lambda: encode("WAV", "GSM610", pcm=LONG),
    "caf": lambda: encode("CAF", pcm=LONG),
    "w64": lambda: encode("W64", pcm=LONG),
    "flac": lambda: encode("FLAC", pcm=LONG),
    "flac unknown length": lambda: patch(encode("FLAC", pcm=LONG), b"fLaC", 22, ZERO),
    "vorbis": lambda: encode("OGG", pcm=LONG),
    "opus": lambda: encode("OGG", "OPUS", pcm=LONG),
    "mp3": lambda: encode("MP3", pcm=LONG),
    "mp3 unknown length": lambda: encode_av("mp3", "mp3", LONG, write_xing="0"),
    "shorten": lambda: shortened_sphere(LONG, RATE),
    "aac": lambda: encode_av("adts", "aac", LONG),
    "m4a": lambda: encode_av("mp4", "aac", LONG, movflags="frag_keyframe+empty_moov"),
    "webm": lambda: encode_av("webm", "libopus", LONG),
}


@pytest.fixture(scope="module", params=ENCODERS)
def long_file(request):
    return ENCODERS[request.param]()


@pytest.mark.slow
def test_segments_and_streams_agree_with_the_whole(save, long_file):
    path = save(long_file)
    whole = read_recording(path)
    rate = whole.rate_hz
    assert not whole.repairs
    assert whole.duration_s == pytest.approx(8, abs=0.15)
    assert similarity(resample(whole.samples, rate, RATE), LONG / 32768) > 0.97

    segment = read_recording(path, start_s=5, end_s=6)
    assert (len(segment.samples), segment.repairs) == (rate, ())
    # WebM keeps times in milliseconds.
    lag = correlate(whole.samples, segment.samples, "valid").argmax() - 5 * rate
    assert abs(lag) <= rate / 1000
    assert similarity(segment.samples, whole.samples[5 * rate : 6 * rate]) > 0.999
    with pytest.raises(DataError, match="beyond the end"):
        read_recording(path, start_s=20, end_s=21)
    with pytest.raises(DataError, match=r"too long.*wordrec split.*wordrec listen"):
        read_recording(path, max_duration_s=5)

    with stream_recording(path, block_s=0.5) as stream:
        blocks = list(stream)
    assert (stream.rate_hz, stream.repairs) == (rate, ())
    assert {(len(block), block.dtype.name) for block in blocks[:-1]} == {(rate // 2, "float32")}
    np.testing.assert_allclose(np.concatenate(blocks), whole.samples, atol=0.01)


def test_an_open_file_reads_as_its_path_does(save, long_file):
    path = save(long_file)
    whole = read_recording(path)
    after_a_preamble = io.BytesIO(b"key " + long_file)
    after_a_preamble.seek(4)
    just_written = io.BytesIO()
    just_written.write(long_file)
    unseekable = SimpleNamespace(read=io.BytesIO(long_file).read)
    with path.open("rb") as on_disk:
        for file in (on_disk, after_a_preamble, just_written, unseekable):
            np.testing.assert_array_equal(read_recording(file).samples, whole.samples)
        assert (on_disk.tell(), read_recording(on_disk).name) == (0, str(path))
        with stream_recording(on_disk) as stream:
            assert sum(map(len, stream)) == len(whole.samples)


def test_an_mp3_without_a_length_is_read_past_the_decoders_first_buffer(save):
    data = encode_av("mp3", "mp3", sweep(25), write_xing="0")
    assert len(data) > 2 * 32768
    recording = read_recording(save(data))
    assert (recording.duration_s, recording.repairs) == (pytest.approx(25, abs=0.15), ())


@pytest.mark.parametrize("byte_format", ["01", "10"])
def test_sphere_with_shorten_is_exact(save, byte_format):
    pytest.importorskip("av")
    recording = read_recording(save(shortened_sphere(PCM, 20000, byte_format)))
    assert (recording.rate_hz, recording.repairs) == (20000, ())
    assert_is(recording.samples, PCM, 1e-6)


@pytest.mark.parametrize("is_extensible", [False, True])
@pytest.mark.parametrize("place", ["low, with the sign", "low, with zeros", "high"])
@pytest.mark.parametrize("divisor", [1, 30])
def test_24_bits_at_either_end_of_32(save, is_extensible, place, divisor):
    values = (PCM.astype(np.int32) * 256 + np.arange(len(PCM), dtype=np.int32) % 3) // divisor
    words = {"low, with the sign": values, "low, with zeros": values & 0xFFFFFF}
    data = encode("WAVEX" if is_extensible else "WAV", "PCM_32")[: -4 * len(PCM)]
    data = patch(data, b"fmt ", 26 if is_extensible else 22, b"\x18")
    recording = read_recording(save(data + words.get(place, values << 8).astype("<i4").tobytes()))
    assert_is(recording.samples, values / 256, 1e-6)


def test_16_bits_that_alsa_padded_to_24_in_32(save):
    data = patch(encode("WAV", "PCM_32")[: -4 * len(PCM)], b"fmt ", 22, b"\x18")
    assert_is(read_recording(save(data + (PCM.astype("<i4") << 8).tobytes())).samples, PCM)


def test_truncation_is_reported(save, long_file):
    path = save(long_file[: len(long_file) * 3 // 4 + 1])
    recording = read_recording(path)
    assert 2 < recording.duration_s < 7.5
    assert "word.raw" in recording.repairs[0]
    with stream_recording(path) as stream:
        assert sum(map(len, stream)) == len(recording.samples)
    assert stream.repairs


@pytest.mark.parametrize("kind", ["flac", "vorbis", "opus", "mp3"])
def test_damage_in_the_middle_is_reported(save, kind):
    data = ENCODERS[kind]()
    at = len(data) * 2 // 3
    assert read_recording(save(data[:at] + bytes(600) + data[at + 600 :])).repairs


@pytest.mark.parametrize("kind", ["MP3", "OGG"])
def test_joined_files_are_read_to_the_end(save, kind):
    pytest.importorskip("av")
    assert read_recording(save(encode(kind) + encode(kind))).duration_s == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(
    ("container", "codec"),
    [("voc", "pcm_s16le"), ("wav", "mp3"), ("mov", "pcm_s16le"), ("matroska", "flac")],
)
def test_formats_that_libsndfile_misreads(save, container, codec):
    recording = read_recording(save(encode_av(container, codec)))
    assert not recording.repairs
    assert similarity(recording.samples, PCM / 32768) > 0.999


def test_an_impossible_offset_prints_no_traceback(save, capfd):
    with pytest.raises(DataError, match="damaged"):
        read_recording(save(patch(encode_av("mp4", "aac"), b"mdat", -4, b"\0\0\0\1mdat\x7f")))
    assert "Traceback" not in capfd.readouterr().err


REFUSED = {
    "empty": b"",
    "no samples": WAV[:44],
    "truncated or damaged wav": WAV[:30],
    "damaged wav file": WAV.replace(b"fmt ", b"junk"),
    "sample rate of 0 Hz": patch(WAV, b"fmt ", 12, ZERO),
    "sample rate of 4294967295 Hz": patch(WAV, b"fmt ", 12, b"\xff" * 4),
    "0 channels": patch(WAV, b"fmt ", 10, b"\0\0"),
    "1000 channels": patch(WAV, b"fmt ", 10, struct.pack("<H", 1000)),
    "header is damaged": patch(WAV, b"fmt ", 22, b"\x18"),
    "sph2pipe -p": NIST.replace(b"-s3 pcm", b"-s27 ulaw,embedded-shorten-v2.00"),
    "coding that wordrec does not know": patch(WAV, b"fmt ", 8, b"\xfe\x7f"),
    "sph2pipe": NIST.replace(b"-s3 pcm", b"-s26 pcm,embedded-shorten-v2.00"),
    "states no samples": patch(encode("AU"), b".snd", 8, ZERO),
    "HTK feature file": struct.pack(">iihh", 10, 100000, 52, 6) + bytes(520),
    "truncated": FLAC[:200],
    "ID3 tag": ID3,
    "--raw-rate HZ": PCM.tobytes(),
    "git lfs pull": b"version https://git-lfs.github.com/spec/v1\n",
    "not finite": encode("WAV", "FLOAT", pcm=np.append(PCM, np.inf)),
    "digital silence": encode("WAV", pcm=np.full(RATE, 500)),
    "too short": encode("WAV", pcm=PCM[8000:8100]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_the_file_and_the_cause(save, cause):
    with pytest.raises(DataError, match=rf"word\.raw: .*{cause}"):
        read_recording(save(REFUSED[cause]))


@pytest.mark.parametrize("prefix", [b"", ID3, b"\x1a\x45\xdf\xa3", b"\0\0\0\x08ftyp"])
@pytest.mark.parametrize(
    "text", ["ffconcat version 1.0\nfile other.wav\n", "#EXTM3U\n#EXTINF:1,\nother.wav\n"]
)
def test_playlists_are_not_followed(save, tmp_path, monkeypatch, prefix, text):
    (tmp_path / "other.wav").write_bytes(WAV)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(DataError, match=r"is text|ID3|damaged|no audio track|extra"):
        read_recording(save(prefix + text.encode()), raw_rate_hz=RATE)


@pytest.mark.parametrize("first", [0, -1, 8, 1025, 2048, -257, -1025, -3585])
def test_headerless_pcm_that_starts_like_a_header(save, first):
    pcm = np.concatenate([[first], np.random.default_rng(0).integers(-9, 9, 4000), PCM])
    recording = read_recording(save(pcm.astype("<i2").tobytes()), raw_rate_hz=8000)
    assert recording.rate_hz == 8000
    assert_is(recording.samples, pcm)


def test_htk_period_gives_the_usual_rate(save):
    assert read_recording(save(htk(">", period=227))).rate_hz == 44100


def test_missing_extra_is_named(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(DataError, match=r"word\.raw.*pip install.*formats"):
        read_recording(save(b"\x1a\x45\xdf\xa3" + bytes(100)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["adc big", "htk big", "rf64", "aifc float", "sphere", "flac"])
def test_damaged_headers_give_finite_audio_or_a_refusal(save, kind):
    rng = np.random.default_rng(0)
    for _ in range(100):
        data = np.frombuffer(WHOLE[kind][:8000], np.uint8).copy()
        data[rng.integers(0, 100, 3)] = rng.choice([0, 1, 127, 128, 255], 3)
        try:
            assert np.isfinite(read_recording(save(data.tobytes())).samples).all()
        except DataError as error:
            assert "word.raw" in str(error)


def test_real_forms_hold_the_same_signal(shared):
    pytest.importorskip("av")
    clean, rate = soundfile.read(shared / "audio-forms/clean.wav")
    paths = sorted((shared / "audio-forms/same").iterdir())
    assert len(paths) == 27
    for path in paths:
        recording = read_recording(path)
        samples = resample(recording.samples, recording.rate_hz, rate)
        # The key click is part of its file's signal.
        assert similarity(samples, clean) > (0.95 if "click" in path.name else 0.985), path.name
        is_faulty = path.name.startswith(("last-byte", "piped", "unfinished"))
        assert bool(recording.repairs) == is_faulty, path.name


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("digital-silence.wav", "is digital silence"),
        ("empty.wav", "0 bytes"),
        ("git-lfs-pointer.wav", "Git LFS"),
        ("header-only.wav", "no samples"),
        ("headerless.raw", "--raw-rate"),
        ("nan-sample.wav", "NaN"),
        ("three-milliseconds.wav", "too short"),
    ],
)
def test_real_refusals(shared, name, cause):
    with pytest.raises(DataError, match=f"{name}: .*{cause}"):
        read_recording(shared / "audio-forms/refuse" / name)
