"""The example program, its WAV reader and the resampler."""

import io
import json
import re
import struct
import subprocess

import numpy as np
import pytest
import soundfile
import soxr

import wordrec
from benchmarks.devices import json_lines, pcm
from tests.programs import needed
from tests.tones import RATE_HZ, labelled, spoken

pytestmark = pytest.mark.slow
LABELS = ['say "no"', "back\\slash ??/ */", "سبعة", "七1", "%s\x07"]


@pytest.fixture(scope="module")
def model():
    arrays, words = labelled()
    words = [LABELS[int(word)] for word in words]
    return wordrec.train(arrays, words, sample_rate_hz=RATE_HZ, system="few-takes", jobs=1)


@pytest.fixture(scope="module")
def program(model, compiled):
    return compiled(model)


def test_labels_stay_text_and_each_format_and_rate_is_heard_as_in_python(model, program, tmp_path):
    forms = [
        (8000, "PCM_16"),
        (44100, "PCM_24"),
        (16000, "PCM_32"),
        (48000, "FLOAT"),
        (7000, "PCM_16"),
    ]
    paths = [tmp_path / f'"{number}".wav' for number in range(5)]
    for number, (rate_hz, subtype) in enumerate(forms):
        samples = soxr.resample(spoken(number, take=9), RATE_HZ, rate_hz)
        soundfile.write(
            paths[number], samples, rate_hz, subtype, format=["WAV", "WAVEX"][number % 2]
        )
    lines = json_lines(program, *paths)
    assert [(line["path"], line["word"]) for line in lines] == list(
        zip(map(str, paths), LABELS, strict=True)
    )
    for line, heard in zip(lines, model.recognize_all(paths), strict=True):
        assert [a["word"] for a in line["alternatives"]] == [a.word for a in heard.alternatives]
        gaps = np.diff([a["score"] for a in line["alternatives"]])
        assert gaps == pytest.approx(
            np.diff([a.score for a in heard.alternatives]), rel=0.01, abs=0.01
        )


def test_a_damaged_file_gives_a_line_and_never_a_crash(program, tmp_path):
    generator = np.random.default_rng(0)
    paths = [tmp_path / f"{n}.wav" for n in range(1500)]
    for number, path in enumerate(paths):
        subtype = ["PCM_16", "PCM_24", "FLOAT"][number % 3]
        form = ["WAV", "WAVEX"][number % 2]
        soundfile.write(path, spoken(1)[1500:2500], RATE_HZ, subtype, format=form)
        data = np.fromfile(path, np.uint8)
        places = generator.integers(4, 110, generator.integers(1, 5))
        data[places] = generator.choice([0, 1, 127, 128, 255, number % 256], len(places))
        data[: generator.integers(120) if number % 7 == 0 else None].tofile(path)
    done = subprocess.run([program, *paths], capture_output=True, text=True)
    assert done.returncode == 1
    for line in done.stderr.splitlines():
        assert line.startswith(("error: ", "warning: ")), done.stderr[-3000:]
    lines = list(map(json.loads, done.stdout.splitlines()))
    assert len(lines) == len(paths) and 300 < sum("error" in line for line in lines) < 1200


@pytest.mark.parametrize(
    ("samples", "subtype", "cause"),
    [
        (spoken(1), "IMA_ADPCM", "not PCM"),
        (np.append(spoken(1), 1e300), "DOUBLE", "far beyond full scale"),
        (np.resize(spoken(1), 31 * RATE_HZ), "PCM_16", "too long"),
        (np.append(spoken(1), np.nan), "FLOAT", "not finite"),
    ],
)
def test_what_it_cannot_read_is_named(samples, subtype, cause, program, tmp_path):
    soundfile.write(path := tmp_path / "odd.wav", samples, RATE_HZ, subtype)
    done = subprocess.run([program, path], capture_output=True, text=True)
    assert done.returncode == 1 and str(path) in done.stderr
    assert cause in json.loads(done.stdout)["error"]


def test_it_rejects_only_when_asked(program, tmp_path):
    soundfile.write(
        path := tmp_path / "hiss.wav", np.random.default_rng(0).normal(0, 0.1, 6000), RATE_HZ
    )
    assert json_lines(program, path)[0]["word"] in LABELS
    assert json_lines(program, "--reject", path)[0]["word"] is None
    assert subprocess.run([program, "--threshold", "2", path], capture_output=True).returncode == 2


def wav_bytes(samples, subtype="PCM_16", rate_hz=RATE_HZ, form="WAV"):
    file = io.BytesIO()
    soundfile.write(file, samples, rate_hz, subtype, format=form)
    return file.getvalue()


def with_field(data, chunk, offset, layout, value):
    """With a number changed that lies `offset` bytes from the start of a chunk's name."""
    changed = bytearray(data)
    struct.pack_into(layout, changed, data.index(chunk) + offset, value)
    return bytes(changed)


def with_length(data, length):
    return with_field(data, b"data", 4, "<I", length)


def heard_in(program, data, folder):
    (folder / "given.wav").write_bytes(data)
    (line,) = json_lines(program, folder / "given.wav")
    return line


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_24", "ULAW", "ALAW", "DOUBLE"])
def test_each_coding_is_decoded_as_libsndfile_decodes_it(subtype, program, tmp_path):
    coded = wav_bytes(spoken(2, take=9), subtype)
    decoded = wav_bytes(soundfile.read(io.BytesIO(coded))[0], "FLOAT")
    assert heard_in(program, coded, tmp_path) == heard_in(program, decoded, tmp_path)


TAG = b"LIST" + struct.pack("<I", 4000) + bytes(range(250)) * 16
ALTERATIONS = {
    "piped by ffmpeg": lambda data: with_length(data, 0xFFFFFFFF),
    "piped by sox": lambda data: with_length(data, 0x7FFFEFFF),
    "piped by arecord": lambda data: with_length(data, 0x80000000),
    "never finished": lambda data: with_length(data, 0),
    "length of the first block": lambda data: with_length(data, 3000),
    "20 bits in three bytes": lambda data: with_field(data, b"fmt ", 22, "<H", 20),
    "tags after the samples": lambda data: data + TAG,
}


@pytest.mark.parametrize("alteration", ALTERATIONS)
def test_a_header_as_recorders_leave_it_changes_nothing(alteration, program, tmp_path):
    clean = wav_bytes(spoken(2, take=9)[:-1], "PCM_24")
    altered = ALTERATIONS[alteration](clean)
    assert heard_in(program, altered, tmp_path) == heard_in(program, clean, tmp_path)


def test_a_file_that_is_cut_short_is_heard_with_a_warning(program, tmp_path):
    (path := tmp_path / "cut.wav").write_bytes(wav_bytes(spoken(2, take=9))[:-101])
    done = subprocess.run([program, path], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["word"] == LABELS[2]
    assert "shorter than its header says" in done.stderr


@pytest.mark.parametrize("other", ["silent", "hiss", "antiphase"])
def test_the_word_is_found_in_either_channel(other, program, tmp_path):
    word = np.frombuffer(pcm(spoken(2, take=9)), "<i2")
    hiss = np.random.default_rng(0).normal(0, 3000, len(word)).astype("<i2")
    unused = {"silent": 0 * word, "hiss": hiss, "antiphase": -word}[other]
    alone = heard_in(program, wav_bytes(word), tmp_path)
    for channels in ([word, unused], [unused, word]):
        assert heard_in(program, wav_bytes(np.stack(channels, 1)), tmp_path) == alone


@pytest.fixture(scope="module")
def stream():
    samples = np.concatenate([np.pad(spoken(number, take=9), RATE_HZ) for number in (3, 1)])
    samples += np.random.default_rng(0).normal(0, 1e-3, len(samples))
    return np.frombuffer(pcm(samples), "<i2") / 32768


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
def test_a_wav_stream_is_heard_as_its_raw_samples_are(subtype, stream, program):
    listen = [program, "--threshold", 0, "-"]
    expected = json_lines(*listen, given=pcm(stream))
    assert [line["word"] for line in expected] == [LABELS[3], LABELS[1]]
    piped = with_length(wav_bytes(stream, subtype), 0x80000000)
    assert json_lines(*listen, given=piped) == expected


@pytest.mark.parametrize(
    ("channels", "options", "cause"),
    [
        (1, {"rate_hz": 44100}, "1 channel at 44100 Hz, and must be mono at 8000 Hz"),
        (2, {}, "2 channels"),
        (1, {"subtype": "IMA_ADPCM"}, "not PCM"),
        (1, {"form": "FLAC"}, "not a WAV"),
        (1, {"form": "AU"}, "not a WAV"),
    ],
)
def test_a_stream_in_another_form_is_refused(channels, options, cause, stream, program):
    given = wav_bytes(np.stack([stream] * channels, 1), **options)
    done = subprocess.run([program, "-"], input=given, capture_output=True)
    assert (done.returncode, done.stdout) == (1, b"")
    assert cause in done.stderr.decode()


def test_the_readme_records_at_the_models_rate(program):
    readme = (program.parent / "README.md").read_text("utf-8")
    assert re.findall(r"arecord .*-r (\S+)", readme) == [str(RATE_HZ)]


def test_the_source_avoids_what_microsofts_compiler_lacks(program):
    like_msvc = ["-D_MSC_VER=1930", "-Drestrict=unknown_keyword", "-Werror=vla"]
    command = ["cc", "-std=c99", "-fsyntax-only", *like_msvc, *program.parent.glob("*.c")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_compiler_that_would_drop_infinities_is_stopped(program):
    command = ["cc", "-Ofast", "-fsyntax-only", program.parent / "trellis.c"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode and "without -ffast-math" in done.stderr


def test_the_example_keeps_no_buffer_in_static_memory(program, tmp_path):
    compiled = tmp_path / "main.o"
    subprocess.run(["cc", "-c", program.parent / "main.c", "-o", compiled], check=True)
    table = subprocess.check_output([needed("size"), compiled], text=True)
    _, data_bytes, zeroed_bytes = map(int, table.splitlines()[1].split()[:3])
    assert data_bytes + zeroed_bytes < 1000
