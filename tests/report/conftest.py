from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from tests.programs import Browser
from wordrec.corpus import Corpus, Utterance
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.experiment.trials import make_trial
from wordrec.report.folder import write_study

RATE_HZ = 8000
WORDS = ["<script>alert(1)</script>", "$x$", "a|b", "\\", "=1+1", "سبعة", "七", "सात", "bell\x07"]


@pytest.fixture(scope="session")
def words():
    return WORDS


@pytest.fixture(scope="session")
def tone(tmp_path_factory):
    """Writes one second that holds a tone from 0.3 s to 0.7 s."""
    folder = tmp_path_factory.mktemp("tones")

    def write(pitch_hz, seed=0):
        times_s = np.arange(RATE_HZ) / RATE_HZ
        samples = 0.3 * np.sin(2 * np.pi * pitch_hz * times_s) * (abs(times_s - 0.5) < 0.2)
        samples += np.random.default_rng(seed).normal(0, 1e-3, RATE_HZ)
        path = folder / f"{pitch_hz}-{seed}.wav"
        soundfile.write(path, samples, RATE_HZ)
        return path

    return write


@pytest.fixture(scope="session")
def make_study(tone):
    """A study in which each trial errs on its first tokens, by a deficit of the row number + 1."""

    def make(errors, words=("no", "yes"), speakers=("ann", "bob")):
        path = tone(500)
        tokens = tuple(Utterance(path, word, speaker) for speaker in speakers for word in words)
        following = dict(zip(words, [*words[1:], words[0]], strict=True))
        rows = np.arange(len(tokens))
        results = []
        for (name, snr_db), count in errors.items():
            trial = replace(make_trial("mfcc", {"test.snr_db": snr_db}), name=name)
            predicted = [following[u.word] for u in tokens[:count]]
            predicted += [u.word for u in tokens[count:]]
            ranks = 1 + (rows < count)
            deficits = (rows + 1.0) * (rows < count)
            folds = ("1",) * len(tokens)
            results.append(Result(trial, tokens, folds, tuple(predicted), ranks, deficits))
        return Study(Corpus(tokens, path.parent), "corpus", tuple(results))

    return make


@pytest.fixture(scope="session")
def report(make_study, tmp_path_factory):
    """The folder of two systems, clean and in noise, on 72 tokens with awkward labels."""
    errors = {("_weak<b>", None): 71, ("_weak<b>", 10): 18, ("good", None): 9, ("good", 10): 17}
    study = make_study(errors, WORDS, [f"@{number}" for number in range(8)])
    folder = tmp_path_factory.mktemp("report")
    write_study(study, folder, command="wordrec compare '<i>'", notice="Made <up> figures")
    return folder


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with closing(Browser(tmp_path_factory.mktemp("profile"))) as browser:
        yield browser
