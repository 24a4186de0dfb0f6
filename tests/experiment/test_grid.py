import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import wordrec
from tests import vowels
from tests.tones import write_corpus
from wordrec import DataError, SettingError, WordrecWarning
from wordrec.corpus import Corpus, make_splits
from wordrec.experiment import store, tasks
from wordrec.experiment.grid import run_grid
from wordrec.experiment.runner import RunOptions
from wordrec.experiment.trials import make_trial
from wordrec.pipeline.front_end.specs import FrontEnd

SERIAL = RunOptions(jobs=1)
NOISY = {"test.snr_db": -3}


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("WORDREC_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def corpus(tones):
    return wordrec.load_corpus(tones)


@pytest.fixture
def calls(monkeypatch):
    counts = Counter()

    def count(owner, name):
        original = getattr(owner, name)

        def counted(*arguments, **keywords):
            counts[name] += 1
            return original(*arguments, **keywords)

        monkeypatch.setattr(owner, name, counted)

    count(store, "examine")
    count(store, "read_recording")
    count(store, "CachedSignal")
    count(FrontEnd, "features")
    count(tasks, "fit")
    return counts


def decisions(study):
    return [(result.predicted, result.deficits.tolist()) for result in study.results]


@pytest.mark.slow
def test_a_fold_is_decided_as_by_a_model_that_saw_only_its_training_side(corpus):
    settings = {"steps.principal_components": 2, "backend.states": 1, "backend.mixtures": 1}
    result = run_grid(corpus, [make_trial("mfcc", settings)], "speaker:2", SERIAL).results[0]
    predicted = []
    deficits = []
    for split in make_splits(corpus, "speaker:2"):
        model = wordrec.train(corpus.select(split.train), system="mfcc", settings=settings)
        for utterance in corpus.select(split.test):
            ranked = model.recognize(utterance).alternatives
            predicted.append(ranked[0].word)
            deficits.append(ranked[0].score - dict(ranked)[utterance.word])
    assert list(result.predicted) == predicted
    np.testing.assert_allclose(result.deficits, deficits, atol=1e-4)


def test_an_experiment_doubts_a_sound_with_no_voice_as_the_saved_model_does(tmp_path):
    utterances = []
    for take, word in enumerate(list(vowels.FORMANTS_HZ) * 8):
        samples = vowels.said([word], seed=take)
        if take == 23:
            samples = vowels.placed(vowels.hiss(1.8, 0.002), {0.6: vowels.hiss(0.4, 0.1, seed=1)})
        soundfile.write(tmp_path / f"{take}.wav", samples, vowels.RATE_HZ)
        utterances.append(wordrec.Utterance(tmp_path / f"{take}.wav", word, fold=str(take // 18)))
    corpus = wordrec.Corpus(utterances)
    options = RunOptions(jobs=1, confidence=True)
    result = run_grid(corpus, [make_trial("mfcc", {})], "test:1", options).results[0]
    heard = wordrec.train(corpus[:18], system="mfcc").recognize_all(corpus[18:])
    np.testing.assert_allclose(result.confidences, [word.confidence for word in heard], rtol=1e-3)
    assert result.confidences[-1] < 0.05 < 0.5 < result.confidences[:-1].min()


def test_no_work_is_done_twice(corpus, calls):
    trials = [make_trial("mfcc", {"backend.states": n} | c) for n in (2, 3) for c in ({}, NOISY)]
    first = run_grid(corpus, trials, "speaker:2", SERIAL)
    probes = 2  # one check of each system before the work starts
    signals = 2 * 80  # once for the pauses, which decide the features, and once for those
    assert calls == {"examine": 80, "CachedSignal": signals, "features": 160 + probes, "fit": 4}
    calls.clear()
    assert decisions(run_grid(corpus, trials, "speaker:2", SERIAL)) == decisions(first)
    assert calls == {"examine": 80, "features": probes}


def test_an_interrupted_run_resumes_with_the_same_result(corpus, calls, monkeypatch):
    trials = [make_trial("mfcc", NOISY)]
    fresh = run_grid(corpus, trials, "speaker", replace(SERIAL, cache=False))
    fit = tasks.fit

    def fit_until_interrupted(*arguments):
        if calls["fit"] == 3:
            raise KeyboardInterrupt
        return fit(*arguments)

    calls.clear()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(tasks, "fit", fit_until_interrupted)
        run_grid(corpus, trials, "speaker", SERIAL)
    assert decisions(run_grid(corpus, trials, "speaker", SERIAL)) == decisions(fresh)
    assert calls["fit"] == 4


def test_damaged_entries_are_computed_again(corpus, cache):
    trials = [make_trial("mfcc", NOISY)]
    first = run_grid(corpus, trials, "speaker:2", SERIAL)
    for number, entry in enumerate(sorted(cache.iterdir())):
        data = bytearray(entry.read_bytes())
        data[len(data) // 2 : len(data) // 2 + 64] = bytes(range(64))
        entry.write_bytes(data if number % 2 else data[:100])
    assert decisions(run_grid(corpus, trials, "speaker:2", SERIAL)) == decisions(first)


def test_a_cache_with_no_room_or_no_folder_changes_nothing(corpus, cache, tmp_path, monkeypatch):
    trials = [make_trial("mfcc", NOISY)]
    first = run_grid(corpus, trials, "speaker:2", replace(SERIAL, cache=False))
    assert not cache.exists()
    monkeypatch.setenv("WORDREC_CACHE_MB", "0")
    assert decisions(run_grid(corpus, trials, "speaker:2", SERIAL)) == decisions(first)
    assert not list(cache.iterdir())
    (tmp_path / "file").touch()
    monkeypatch.setenv("WORDREC_CACHE", str(tmp_path / "file" / "cache"))
    with pytest.warns(WordrecWarning, match="Nothing will be cached"):
        assert decisions(run_grid(corpus, trials, "speaker:2", SERIAL)) == decisions(first)


def test_the_cache_follows_content_and_labels_and_not_paths(tmp_path, calls):
    def run(folder):
        calls.clear()
        run_grid(wordrec.load_corpus(folder), [make_trial("mfcc", {})], "speaker:2", SERIAL)
        return calls["fit"]

    folder = write_corpus(tmp_path / "a")
    assert run(folder) == 2
    moved = folder.rename(tmp_path / "b")
    assert run(moved) == 0
    shutil.copy(moved / "recordings/0_ann_0.wav", moved / "recordings/0_ann_1.wav")
    assert run(moved) == 2
    (moved / "recordings/0_dee_3.wav").rename(moved / "recordings/1_aaa_0.wav")
    assert run(moved) == 2


@pytest.mark.slow
def test_worker_processes_reach_the_same_decisions(corpus):
    trials = [make_trial(name, NOISY) for name in ("dcsc", "dtw", "mfcc")]
    one, two = (
        run_grid(corpus, trials, "speaker:3", RunOptions(jobs=n, cache=False)) for n in (1, 2)
    )
    assert decisions(one) == decisions(two)
    assert any(result.accuracy < 1 for result in one.results)


def test_a_word_absent_from_training_counts_as_wrong_and_is_reported(corpus):
    lopsided = Corpus(u for u in corpus if u.word != "2" or u.speaker == "ann")
    with pytest.warns(WordrecWarning, match="no training tokens of '2'"):
        result = run_grid(lopsided, [make_trial("mfcc", {})], "speaker", SERIAL).results[0]
    assert (result.correct, result.total) == (len(lopsided) - 4, len(lopsided))
    assert result.untrained_words() == ["2"]
    assert result.errors_by_position()[-1] == 4 / len(lopsided)


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"features.high_hz": 5000}, SettingError),
        ({"test.band_hz": [300, 5000]}, SettingError),
        ({"test.snr_db": 5, "test.noise": "missing.wav"}, DataError),
    ],
)
def test_a_bad_trial_stops_the_grid_before_any_work(settings, error, corpus, calls):
    with pytest.raises(error):
        run_grid(corpus, [make_trial("mfcc", {}), make_trial("mfcc", settings)], None, SERIAL)
    assert calls["CachedSignal"] == calls["fit"] == 0
