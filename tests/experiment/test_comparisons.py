import numpy as np
import pytest

import wordrec
from wordrec._support.toml_tables import parse_values
from wordrec.corpus import make_splits
from wordrec.experiment.subsets import TrainingCondition, training_subsets
from wordrec.experiment.trials import make_trials

QUICK = {"folds": "speaker:2", "jobs": 1}
CONFOUNDED = "not about features alone"


@pytest.fixture(scope="module")
def corpus(tones):
    return wordrec.load_corpus(tones)


def caveats(study, text):
    return [caveat for caveat in study.caveats if text in caveat]


@pytest.mark.parametrize("system", [None, "mfcc", "dtw"])
def test_feature_sets_keep_their_steps_under_one_back_end(system):
    trials = make_trials(system and [system], {}, {}, features=["mfcc", "fbe", "dcsc"])
    for trial in trials:
        stream = trial.system.main
        preset = wordrec.System.load(trial.name).main
        assert (stream.features, stream.steps) == (preset.features, preset.steps)
        assert stream.backend == wordrec.System.load(system or "dcsc").main.backend


def test_extractors_files_and_exports_are_feature_sets_too(tones, cli, tmp_path):
    (tmp_path / "wide.toml").write_text('base = "mfcc"\nfeatures.frame_ms = 40')
    cli("features", tones, "-o", tmp_path / "theirs.npz", "--system", "mfcc")
    names = f"mfcc,lpc,{tmp_path / 'wide.toml'},{tmp_path / 'theirs.npz'}"
    found = cli("compare", tones, "--features", names, "--folds=speaker:2", "--jobs=1", "--json")
    results = {result["system"]: result for result in found.json["results"]}
    assert list(results) == ["mfcc", "lpc", "wide", "theirs"]
    assert results["theirs"]["dimensions"] == results["mfcc"]["dimensions"] == 39
    assert {key.partition(".")[0] for key in found.json["differing_settings"]} == {
        "features",
        "steps",
    }
    assert CONFOUNDED not in found.err
    (whisper,) = make_trials(["mfcc"], {}, {}, features=["whisper"])
    assert whisper.system.main.steps.principal_components == 64


def test_further_streams_cannot_hide_the_difference():
    with pytest.warns(wordrec.WordrecWarning, match="first stream of 'accurate' alone"):
        (trial,) = make_trials(["accurate"], {}, {}, features=["fbe"])
    assert len(trial.system.streams) == 1


def test_only_a_comparison_that_changes_both_halves_is_caveated(corpus):
    assert not caveats(wordrec.compare(corpus, **QUICK), CONFOUNDED)
    presets = wordrec.compare(corpus, ["dcsc", "mfcc", "fbe"], **QUICK)
    assert [result.trial.name for result in presets.results] == ["dcsc", "mfcc", "fbe"]
    assert {"features.type", "backend.covariance"} < set(presets.differing_settings)
    assert len(caveats(presets, CONFOUNDED)) == 1
    assert not caveats(wordrec.compare(corpus, ["mfcc", "fbe"], **QUICK), CONFOUNDED)
    crossed = wordrec.compare(corpus, ["mfcc", "dcsc"], features=["mfcc", "fbe"], **QUICK)
    assert (len(crossed.results), caveats(crossed, CONFOUNDED)) == (4, [])


def test_sizes_are_those_of_the_model(corpus):
    settings = {"backend.states": 3, "backend.mixtures": 1}
    study = wordrec.compare(corpus, ["dcsc", "mfcc"], settings=settings, **QUICK)
    full = 1 + 50 + 50 * 51 // 2
    diagonal = 1 + 39 + 39
    assert [(row["dimensions"], row["parameters"]) for row in study.rows()] == [
        (50, 5 * (3 * full + 2)),
        (39, 5 * (3 * diagonal + 2)),
    ]


def test_a_sweep_has_a_row_for_each_combination_and_says_how_its_winner_was_picked(corpus):
    sweep = {"backend.states": np.array([1, 3]), "backend.covariance": ["tied", "diagonal"]}
    study = wordrec.compare(corpus, sweep=sweep, **QUICK)
    assert study.differing_settings == list(sweep)
    assert len(caveats(study, "picked on the test folds")) == 1
    row = study.result("dcsc, backend.states: 3, backend.covariance: tied")
    alone = wordrec.evaluate(
        corpus, settings={"backend.states": 3, "backend.covariance": "tied"}, **QUICK
    )
    assert (len(study.results), row.predicted) == (4, alone.predicted)
    for key, style in (("backend.states", "-"), ("backend.covariance", "None")):
        (axes,) = study.plot_sweep(key).axes
        assert [line.get_linestyle() for line in axes.lines] == [style] * 2
    bars = [100 * end for end in row.interval]
    assert any(
        bar[:, 1] == pytest.approx(bars) for c in axes.collections for bar in c.get_segments()
    )


def test_a_learning_curve_trains_on_nested_subsets_and_tests_on_everything(corpus):
    splits = make_splits(corpus, "speaker")
    sizes = [(1, 1), (2, 1), (2, 3)]
    subsets = [
        training_subsets(corpus, splits, TrainingCondition(speakers=a, takes=b)) for a, b in sizes
    ]
    for whole, *parts in zip(splits, *subsets, strict=True):
        assert set(parts[0].train) < set(parts[1].train) < set(parts[2].train) < set(whole.train)
        assert [len(part.train) for part in parts] == [5, 10, 30]
        assert {corpus[row].take for row in parts[2].train} == {0, 1, 2}
        assert all(part.test == whole.test for part in parts)
    study = wordrec.compare(corpus, "mfcc", sweep={"train.speakers": [1, 9]}, **QUICK)
    assert study.results[0].trial.condition == "clean (training: 1 speaker)"
    assert study.differing_settings == ["train.speakers"]
    assert caveats(study, "has only 2")
    assert not caveats(study, "picked on the test folds")


def test_systems_that_share_a_caveat_share_its_line(corpus):
    few = corpus.select([utterance.take == 0 for utterance in corpus])
    study = wordrec.compare(few, settings={"sequences.bigram": False}, **QUICK)
    for text in ("Too little data", "sequences.bigram"):
        (line,) = caveats(study, text)
        assert "'mfcc', 'fbe', 'dcsc'" in line


def test_listed_values_may_be_lists_and_text():
    assert parse_values("a=[],[0.9, 1.1],none,'x,y',true", "") == (
        "a",
        [[], [0.9, 1.1], "none", "x,y", True],
    )
