import re
import shutil
import string
import subprocess
import sys
from pathlib import Path

import espeakng_loader
import numpy as np
import pytest
import soundfile
from pocketsphinx import Decoder

from wordrec._support.progress import listening
from wordrec.corpus.demo_voices import synthesise_letters
from wordrec.errors import DataError, SettingError


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.wav")}


@pytest.fixture(scope="module")
def letters(tmp_path_factory):
    folder = tmp_path_factory.mktemp("letters")
    synthesise_letters(folder, voices=10)
    return folder


@pytest.mark.slow
def test_layout_is_isolets_with_both_sexes_in_each_fold(letters):
    names = [path.as_posix() for path in contents(letters)]
    assert len(names) == 10 * 26 * 2
    for name in names:
        assert re.fullmatch(r"isolet[1-5]/([fm][a-z]{3}0)/\1-[A-Z][12]-t\.wav", name)
    assert len({path.name for path in letters.glob("isolet*/*")}) == 10
    for fold in range(1, 6):
        assert sorted(path.name[0] for path in letters.glob(f"isolet{fold}/*")) == ["f", "m"]
    assert "synthetic" in (letters / "README.txt").read_text()


def test_words_lie_in_faint_noise(letters):
    for path in letters.rglob("*1-t.wav"):
        info = soundfile.info(path)
        assert (info.samplerate, info.channels, info.subtype) == (16_000, 1, "PCM_16")
        assert 0.3 < info.duration < 1.6
        samples, _ = soundfile.read(path)
        assert 0.2 < np.abs(samples).max() < 0.7
        for edge in (samples[:1200], samples[-1200:]):
            assert 0 < edge.std() < samples.std() / 30


def pitch_and_length(path):
    samples, rate = soundfile.read(path)
    loud = np.flatnonzero(np.abs(samples) > 0.1 * np.abs(samples).max())
    middle = samples[(loud[0] + loud[-1]) // 2 - 400 :][:800]
    lags = np.arange(45, 270)
    period = lags[np.argmax([middle[lag:] @ middle[:-lag] for lag in lags])]
    return rate / period, loud[-1] - loud[0]


def test_takes_differ_in_pitch_and_rate(letters):
    log_ratios = [
        np.log(pitch_and_length(path)) - np.log(pitch_and_length(str(path).replace("1-t.", "2-t.")))
        for path in letters.rglob("*-[AEIO]1-t.wav")
    ]
    assert (np.median(np.abs(log_ratios), axis=0) > 0.1).all()


def test_another_recogniser_hears_the_letters_names(letters):
    decoder = Decoder(lm=None, loglevel="FATAL")
    # Without "a(2)", the dictionary's "a" would also stand for the article.
    words = ["a(2)", *string.ascii_lowercase[1:], "uh", "ah", "zed"]
    share = 1 / len(words)
    decoder.add_fsg("letters", decoder.create_fsg("", 0, 1, [(0, 1, share, w) for w in words]))
    decoder.activate_search("letters")

    def heard(path):
        decoder.start_utt()
        decoder.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
        decoder.end_utt()
        return decoder.hyp().hypstr.upper() if decoder.hyp() else ""

    for letter in "AIOW":
        answers = [heard(path) for path in sorted(letters.rglob(f"*-{letter}1-t.wav"))]
        assert max(answers, key=answers.count) == letter, answers


def test_the_seed_decides_the_audio_and_nothing_is_printed(letters, tmp_path, capfd):
    finished = []
    with listening(lambda _, done, total: done and finished.append(Path.cwd())):
        synthesise_letters(tmp_path / "same", voices=2)
    synthesise_letters(tmp_path / "other", voices=1, seed=1)
    first = contents(letters)
    assert contents(tmp_path / "same").items() <= first.items()
    assert not contents(tmp_path / "other").items() & first.items()
    assert finished == [Path.cwd()] * 2
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_every_voice_speaks_from_a_long_installation_path(tmp_path):
    site = tmp_path / ("long é " * 20).strip() / ("path" * 40)
    shutil.copytree(Path(espeakng_loader.__file__).parent, site / "espeakng_loader")
    script = (
        "import sys, pathlib; sys.path.insert(0, sys.argv[1]); import espeakng_loader\n"
        "assert len(espeakng_loader.get_data_path()) > 300\n"
        "from wordrec.corpus.demo_voices import synthesise_letters\n"
        "synthesise_letters(pathlib.Path('letters'), takes=1)"
    )
    result = subprocess.run([sys.executable, "-c", script, site], cwd=tmp_path, capture_output=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, b"", b"")
    assert len(contents(tmp_path / "letters")) == 30 * 26


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "espeakng_loader", None)
    with pytest.raises(DataError, match=r"\[synthesis\]"):
        synthesise_letters(tmp_path / "letters")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("setting", [{"voices": 0}, {"voices": 31}, {"takes": 0}])
def test_impossible_counts_are_refused(tmp_path, setting):
    with pytest.raises(SettingError, match=next(iter(setting))):
        synthesise_letters(tmp_path, **setting)
