"""The example program, its WAV reader and the resampler."""

import json
import subprocess

import numpy as np
import pytest
import soundfile
import soxr

import wordrec
from benchmarks.devices import json_lines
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
        assert [own["word"] for own in line["alternatives"]] == [a.word for a in heard.alternatives]
        gaps = np.diff([own["score"] for own in line["alternatives"]])
        assert gaps == pytest.approx(
            np.diff([a.score for a in heard.alternatives]), rel=0.01, abs=0.01
        )


def test_a_damaged_file_gives_a_line_and_never_a_crash(program, tmp_path):
    generator, paths = np.random.default_rng(0), [tmp_path / f"{n}.wav" for n in range(1500)]
    for number, path in enumerate(paths):
        subtype, form = ["PCM_16", "PCM_24", "FLOAT"][number % 3], ["WAV", "WAVEX"][number % 2]
        soundfile.write(path, spoken(1)[1500:2500], RATE_HZ, subtype, format=form)
        data = np.fromfile(path, np.uint8)
        places = generator.integers(4, 110, generator.integers(1, 5))
        data[places] = generator.choice([0, 1, 127, 128, 255, number % 256], len(places))
        data[: generator.integers(120) if number % 7 == 0 else None].tofile(path)
    done = subprocess.run([program, *paths], capture_output=True, text=True)
    assert done.returncode == 1
    assert all(line.startswith("error: ") for line in done.stderr.splitlines()), done.stderr[-3000:]
    lines = list(map(json.loads, done.stdout.splitlines()))
    assert len(lines) == len(paths) and 300 < sum("error" in line for line in lines) < 1200


@pytest.mark.parametrize(
    ("samples", "subtype", "cause"),
    [
        (np.stack([spoken(1)] * 2, 1), "PCM_16", "not mono"),
        (spoken(1), "ULAW", "not PCM"),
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
