from dataclasses import replace

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, PredefinedSplit

import wordrec
from tests.tones import labelled
from wordrec.corpus import make_splits
from wordrec.estimators import WordClassifier
from wordrec.experiment import tasks, tuning
from wordrec.experiment.tuning import Race

pytestmark = pytest.mark.slow
# So little detail makes errors even on the tones, and so gives tuning something to choose.
POOR = {"features.coefficients": 2, "backend.mixtures": 1, "steps.deltas": 0}
GRID = {"backend.states": [1, 2, 4], "steps.subtract_mean": [0.0, 1.0]}


@pytest.fixture(scope="module")
def corpus(tones):
    return wordrec.load_corpus(tones)


def simulated(seed, candidates=20, folds=5, speakers=30, tokens=26):
    """The accuracy of a sweep's winner and of tuning, where every candidate's is 0.9 in truth."""
    generator = np.random.default_rng(seed)
    # Each candidate suits some speakers better than others, and that is what tuning can overfit.
    rates = generator.beta(3, 27, (candidates, speakers, 1))
    inner, outer = generator.random((2, candidates, speakers, tokens)) < rates
    tuned = []
    for fold in range(folds):
        race = Race(candidates)
        training = np.flatnonzero(np.arange(speakers) % folds != fold)
        for held_out in (training[first::3] for first in range(3)):
            race.record({n: inner[n, held_out].ravel() for n in race.alive}, len(held_out) * tokens)
        tuned.append(1 - outer[race.leader, fold::folds].mean())
    return 1 - outer.mean(axis=(1, 2)).min(), np.mean(tuned)


def test_among_equal_candidates_a_sweeps_winner_is_biased_and_tuning_is_not():
    runs = np.array([simulated(seed) for seed in range(400)]) - 0.9
    of_sweep, of_tuning = runs.mean(axis=0)
    errors = runs.std(axis=0) / np.sqrt(len(runs))
    print(f"Bias in points: {100 * of_sweep:+.2f} and {100 * of_tuning:+.2f}, +-{100 * errors}")
    assert of_sweep > 0.02
    assert abs(of_tuning) < 3 * errors[1] < 0.003


def test_a_race_drops_the_hopeless_and_keeps_the_close():
    race = Race(3)
    race.record(
        {n: (np.arange(200) < wrong).astype(int) for n, wrong in enumerate([12, 10, 60])}, 200
    )
    assert (race.alive, race.leader) == ([0, 1], 1)
    race.record({n: (np.arange(200) < wrong).astype(int) for n, wrong in enumerate([5, 9])}, 200)
    assert race.leader == 0


def test_with_nothing_dropped_it_is_scikit_learns_nested_search(corpus, monkeypatch):
    monkeypatch.setattr(tuning, "HOPELESS_Z", np.inf)
    result = wordrec.evaluate(corpus, "mfcc", settings=POOR, tune=GRID, folds="speaker", jobs=1)
    system = wordrec.System.load("mfcc", {**POOR, "training.calibrate": False})
    grid = {key.replace(".", "__"): values for key, values in GRID.items()}
    choices = []
    predicted = []
    for split in make_splits(corpus, "speaker"):
        training = corpus.select(split.train)
        by_speaker = PredefinedSplit([training.speakers.index(u.speaker) for u in training])
        search = GridSearchCV(WordClassifier(system), grid, cv=by_speaker)
        search.fit([u.path for u in training], [u.word for u in training])
        assert np.ptp(search.cv_results_["mean_test_score"]) > 0.1
        choices.append({key.replace("__", "."): v for key, v in search.best_params_.items()})
        predicted += list(search.predict([corpus[row].path for row in split.test]))
    assert (list(result.tuned), list(result.predicted)) == (choices, predicted)


@pytest.fixture
def folds_run(monkeypatch):
    """For each model that is trained, its training rows and then those of each test."""
    folds = []
    call = tasks.FoldTask.__call__

    def noted(task):
        folds.append([task.data.rows.tolist()] + [t.rows.tolist() for t in task.tests.values()])
        return call(task)

    monkeypatch.setattr(tasks.FoldTask, "__call__", noted)
    return folds


def test_no_model_of_a_fold_meets_its_test_speaker_and_inner_folds_share_none(corpus, folds_run):
    options = {"settings": POOR, "tune": GRID, "jobs": 1, "cache": False}
    wordrec.evaluate(corpus, "mfcc", folds="test:bob", **options)
    *inner, final = [[set(corpus.select(rows).speakers) for rows in fold] for fold in folds_run]
    assert final == [{"ann", "cyd", "dee"}, {"bob"}]
    assert 6 <= len(inner) < 18
    assert all(not train & test and "bob" not in train | test for train, test in inner)


def test_no_inner_fold_trains_on_a_copy_of_what_it_tests(folds_run):
    takes, words = labelled(takes=[0, 1])
    speakers = ["ann", "bob"] * (len(takes) // 2)
    # A third speaker has nothing but copies of the first one's recordings.
    originals = [*range(len(takes)), *range(0, len(takes), 2)]
    wordrec.train(
        [takes[row].copy() for row in originals],
        [words[row] for row in originals],
        speakers=speakers + ["cyd"] * speakers.count("ann"),
        sample_rate_hz=8000,
        system="dtw",
        tune={"features.coefficients": [4, 8]},
        jobs=1,
    )
    assert folds_run
    for train, test in folds_run:
        assert {originals[row] for row in train}.isdisjoint(originals[row] for row in test)


def test_the_test_labels_and_conditions_cannot_move_a_choice(corpus):
    wrong = wordrec.Corpus(
        replace(u, word=str((int(u.word) + 1) % 5)) if u.speaker == "bob" else u for u in corpus
    )
    options = {"settings": POOR, "tune": GRID, "folds": "test:bob", "jobs": 1}
    results = [
        result
        for given in (corpus, wrong)
        for result in wordrec.compare(given, "mfcc", test_snr_db=[None, 0], **options).results
    ]
    assert all(result.tuned == results[0].tuned for result in results)
    assert results[2].accuracy < 0.2 < results[0].accuracy


def test_train_keeps_what_it_chose(tones, cli, tmp_path):
    flags = [f"--set={key}={value}" for key, value in POOR.items()] + ["--system=mfcc", "--json"]
    flags += ["--set=steps.subtract_mean=1", "--tune=backend.states=1,4", "--jobs=1"]
    outcome = cli("train", tones, "-o", tmp_path / "m", *flags)
    assert outcome.json["tuned"] == {"backend.states": 4}
    assert wordrec.load(tmp_path / "m").system.main.backend.states == 4


def test_one_take_of_each_word_cannot_be_tuned_on():
    with pytest.raises(wordrec.DataError, match="at least two of a word"):
        wordrec.train(*labelled(takes=[0]), sample_rate_hz=8000, tune=GRID, jobs=1)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--tune backend.states", "needs KEY=A,B"),
        ("--tune backend.states=3,0", "backend.states must be"),
        ("--tune backend.stats=3,4", "Did you mean 'states'"),
        ("--tune test.snr_db=3,4", "swept but not tuned"),
        ("--tune backend.states=3,4 --set backend.states=5", "both set and tuned"),
        ("--tune backend.states=3,4 --sweep backend.states=5,6", "both swept and tuned"),
        ("--sweep backend.states=3 --sweep backend.states=4", "twice"),
        ("--features mfc", "Did you mean 'mfcc'"),
        ("--features accurate", "not one feature set"),
    ],
)
def test_a_senseless_request_is_refused_before_the_corpus_is_read(cli, flags, cause):
    outcome = cli("compare", "no-such-corpus", *flags.split())
    assert (outcome.status, cause in outcome.err) == (2, True), outcome.err
