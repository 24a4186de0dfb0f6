import csv

import numpy as np
import pytest
import soundfile

from data_prep import arabic_commands
from data_prep._folds import deal_speakers
from wordrec.corpus import load_corpus

SPEAKERS = {"train": [9, 1, 4], "val": [2, 7], "test": [3]}


def samples_of(path):
    return soundfile.read(path, dtype="int16")[0]


@pytest.fixture
def source(tmp_path):
    root = tmp_path / "source"
    random = np.random.default_rng(0)
    (root / "background_noise").mkdir(parents=True)
    soundfile.write(root / arabic_commands.NOISE, random.uniform(-1, 1, 61 * 16_000), 16_000)
    (root / "LICENSE").write_text("Attribution 4.0")
    for part, speakers in SPEAKERS.items():
        rows = ["file,class"]
        for word in ("zoom in", "no"):
            (root / "dataset" / word).mkdir(parents=True, exist_ok=True)
            for name in (f"{s:08}_NO_{take:02}.wav" for s in speakers for take in (1, 5, 6, 10)):
                soundfile.write(root / "dataset" / word / name, random.uniform(-1, 1, 400), 16_000)
                rows.append(f"dataset/{word}/{name},{word}")
        (root / f"{part}.csv").write_text("\n".join(rows))
    return root


def test_early_takes_of_the_training_speakers_are_kept(source, tmp_path):
    out = tmp_path / "out"
    arabic_commands.main([str(out), "--source", str(source)])
    corpus = load_corpus(out / "arabic-commands")
    assert len(corpus) == 2 * 5 * 2
    folds = {int(utterance.speaker): utterance.fold for utterance in corpus}
    assert folds == {1: "1", 2: "2", 4: "3", 7: "4", 9: "1"}
    for utterance in corpus:
        assert utterance.path.name.endswith(("01.flac", "05.flac"))
        original = source / "dataset" / utterance.word / f"{utterance.path.stem}.wav"
        assert np.array_equal(samples_of(utterance.path), samples_of(original))
    boiler = samples_of(source / arabic_commands.NOISE)
    assert np.array_equal(samples_of(out / "noise/boiler.flac"), boiler[:960_000])
    for licence in ("arabic-commands/LICENSE", "noise/boiler.LICENSE"):
        assert (out / licence).read_text() == "Attribution 4.0"


def test_noise_in_another_form_becomes_mono_at_16_khz(source, tmp_path):
    tone = 0.5 * np.sin(2 * np.pi * 1000 * np.arange(44_100) / 44_100)
    soundfile.write(source / arabic_commands.NOISE, np.c_[tone, tone], 44_100)
    arabic_commands.main([str(tmp_path), "--source", str(source)])
    noise, rate = soundfile.read(tmp_path / "noise/boiler.flac")
    assert (rate, noise.shape, np.abs(np.fft.rfft(noise)).argmax()) == (16_000, (16_000,), 1000)


def test_a_damaged_source_is_named_and_leaves_nothing(source, tmp_path, refused):
    arguments = (arabic_commands, tmp_path / "out", "--source", source)
    clip = "dataset/zoom in/00000009_NO_05.wav"
    soundfile.write(source / clip, np.zeros(400), 8000)
    assert f"{clip}: expected 1 channel at 16000 Hz" in refused(*arguments)
    (source / clip).unlink()
    assert f"{clip}: missing" in refused(*arguments)
    (source / "val.csv").write_text("file,class\ndataset/../00000001_NO_01.wav,..")
    assert "val.csv, line 2" in refused(*arguments)
    assert not any((tmp_path / "out").iterdir())


def test_the_dealing_gives_the_measured_corpus_its_folds(shared):
    with (shared / "corpora/arabic-commands/manifest.csv").open() as file:
        folds = {row["speaker"]: int(row["fold"]) for row in csv.DictReader(file)}
    assert deal_speakers(folds, arabic_commands.FOLDS) == folds
