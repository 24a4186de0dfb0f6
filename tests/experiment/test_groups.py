"""Results by a column of the corpus, over swept folds, and averaged over test conditions."""

import csv
import json
from itertools import product

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import fisher_exact

import wordrec
from wordrec import DataError, SettingError
from wordrec.corpus import Corpus, write_manifest
from wordrec.experiment.statistics import accuracy_interval, group_p_value, holm, paired_p_value

pytestmark = pytest.mark.filterwarnings("ignore::wordrec.errors.WordrecWarning")
ACCENTS = {"ann": "North", "bob": " ｎorth. ", "cyd": "=South", "dee": "=South"}
# In this noise there are errors to divide.
QUICK = ("--system", "mfcc", "--test-snr", -5, "--jobs", 1)


@pytest.fixture(scope="module")
def manifest(tones, tmp_path_factory):
    corpus = wordrec.load_corpus(tones)
    columns = {
        "Accent": [ACCENTS[each.speaker] for each in corpus],
        "condition": [["near", "far", "far", ""][each.take] for each in corpus],
        "group": ["patient" if each.speaker == "ann" else "control" for each in corpus],
        "address": ["private"] * len(corpus),
    }
    path = tmp_path_factory.mktemp("manifest") / "manifest.csv"
    write_manifest(Corpus(corpus, extra_columns=columns.items()), path)
    return path


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def simulated(rng, speakers, tokens, error_odds, in_both):
    """Two groups' (errors, words) for each speaker, of whom the last `in_both` are in both."""
    first, second = speakers
    count = first + second + in_both
    rates = expit(rng.normal(-2.5, 1, count) + np.log(error_odds)[:, None])
    words = np.array([1 + rng.gamma(3, mean / 3, count).astype(int) for mean in tokens])
    words[0, first : first + second] = words[1, :first] = 0
    return np.stack([rng.binomial(words, rates), words], axis=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("speakers", "tokens", "in_both"),
    [
        ((12, 12), (50, 50), 0),
        ((6, 40), (50, 50), 0),
        ((8, 20), (15, 100), 0),
        ((0, 0), (30, 30), 15),
        ((5, 10), (30, 30), 8),
    ],
    ids=["even", "a small group", "fewer tokens too", "within speakers", "partly within"],
)
def test_equal_groups_are_found_to_differ_in_about_one_run_in_twenty(speakers, tokens, in_both):
    rng = np.random.default_rng(0)
    runs = [simulated(rng, speakers, tokens, [1, 1], in_both) for _ in range(800)]
    false_rate = np.mean([group_p_value(*counts) < 0.05 for counts in runs])
    assert 0.03 <= false_rate <= 0.07


@pytest.mark.parametrize(("speakers", "in_both"), [((20, 20), 0), ((0, 0), 12)])
def test_a_real_difference_is_found(speakers, in_both):
    rng = np.random.default_rng(0)
    runs = [simulated(rng, speakers, (50, 50), [1, 4], in_both) for _ in range(20)]
    assert np.mean([group_p_value(*counts) < 0.05 for counts in runs]) >= 0.85


def test_with_tokens_as_units_in_equal_groups_it_is_fishers_exact_test():
    is_wrong = np.repeat([1, 0, 1, 0], [5, 45, 14, 36])
    is_first = np.arange(100) < 50
    counts = [np.array([is_wrong * each, each]) for each in (is_first, ~is_first)]
    assert group_p_value(*counts) == pytest.approx(fisher_exact([[5, 45], [14, 36]])[1], abs=0.008)


def test_groups_agree_with_the_decisions_which_keep_only_those_columns(cli, manifest, tmp_path):
    by = ("--by", "accent", "--by", "condition")
    found = cli("evaluate", manifest, *QUICK, *by, "--json", "-o", tmp_path, "--no-audio").json
    rows = rows_of(tmp_path / "decisions.csv")
    assert list(rows[0])[-3:] == ["confidence", "accent", "corpus_condition"]
    assert 0 < found["correct"] < found["total"]
    groups = [("accent", "accent", "North", "North"), ("accent", "accent", "=South", "'=South")]
    groups += [("condition", "corpus_condition", name, name) for name in ("near", "far")]
    for column, heading, name, cell in groups:
        is_right = np.array([row["correct"] == "1" for row in rows if row[heading] == cell])
        speakers = [row["speaker"] for row in rows if row[heading] == cell]
        group = found["by"][column].pop(name)
        assert (group["correct"], group["total"]) == (is_right.sum(), len(is_right))
        assert group["accuracy"] == pytest.approx(is_right.mean())
        clusters = np.unique(speakers, return_inverse=True)[1]
        assert group["interval"] == pytest.approx(accuracy_interval(is_right, clusters))
    assert found["by"] == {"accent": {}, "condition": {}}

    (pair,) = found["by_comparisons"]["accent"]
    assert ({pair["better"], pair["worse"]}, pair["significant"]) == ({"North", "=South"}, False)
    assert "20 of the 80 tested have no condition" in (tmp_path / "report.html").read_text()
    assert "North" in (tmp_path / "figures" / "accuracy-by-accent.svg").read_text()

    again = cli("run", tmp_path / "recipe.toml", manifest, "-o", tmp_path / "again", "--json").json
    assert again["results"][0]["by_comparisons"] == found["by_comparisons"]


def test_score_and_python_break_results_down_too(cli, manifest, tone_model):
    found = cli("score", tone_model, manifest, "--by", "group", "--json").json
    assert {name: each["total"] for name, each in found["by"]["group"].items()} == {
        "control": 60,
        "patient": 20,
    }
    assert found["by"]["group"]["patient"]["interval"] is None  # one speaker
    assert "Accuracy by group" in cli("score", tone_model, manifest, "--by", "group").out

    result = wordrec.evaluate(manifest, "mfcc", by="accent", jobs=1)
    assert (result.by["accent"]["North"].total, result.by["accent"]["North"].units) == (40, 2)
    assert {row["speaker"] for row in result.rows() if row["accent"] == "North"} == {"ann", "bob"}
    ticks = result.plot_groups().axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["=South", "North"]
    with pytest.raises(DataError, match="by='age'"):
        result.plot_groups("age")


def test_a_skipped_file_moves_no_other_into_another_group(manifest, tmp_path):
    corpus = wordrec.load_corpus(manifest)
    (tmp_path / "empty.wav").touch()
    bad = wordrec.Utterance(tmp_path / "empty.wav", "0", "ann")
    cells = ["none", *(utterance.speaker for utterance in corpus)]
    with_bad = Corpus([bad, *corpus], extra_columns=[("who", cells)])
    result = wordrec.evaluate(with_bad, "mfcc", by="who", skip_bad=True, jobs=1)
    assert all(row["who"] == row["speaker"] for row in result.rows())


def test_a_column_that_is_missing_is_named_with_those_that_there_are(cli, manifest):
    outcome = cli("evaluate", manifest, "--by", "accents")
    assert outcome.status == 1
    assert "no column 'accents'" in outcome.err and "Did you mean 'Accent'?" in outcome.err
    assert "Reading audio" not in outcome.err


def test_a_recipe_cannot_break_down_by_a_missing_column(cli, manifest, tmp_path):
    (tmp_path / "r.toml").write_text('rows.by = "severity"')
    outcome = cli("run", tmp_path / "r.toml", manifest, "-o", tmp_path / "out")
    assert (outcome.status, "no column 'severity'" in outcome.err) == (1, True)


def test_a_column_that_is_empty_for_all_who_are_tested_gives_no_groups(tones, tmp_path):
    corpus = wordrec.load_corpus(tones)
    cells = ["" if utterance.speaker == "dee" else "mild" for utterance in corpus]
    corpus = Corpus(corpus, tones, extra_columns=[("severity", cells)])
    result = wordrec.evaluate(corpus, "mfcc", by="severity", folds="test:dee", jobs=1)
    assert (result.by, result.by_comparisons) == ({"severity": {}}, {"severity": []})
    assert result.save(tmp_path, audio=False).is_file()


def test_in_a_recipe_the_manifests_group_wins_over_the_letters_sets(cli, manifest, tmp_path):
    corpus = wordrec.load_corpus(manifest)
    letters = [wordrec.Utterance(u.path, "ABMNE"[int(u.word)], u.speaker) for u in corpus]
    write_manifest(Corpus(letters, extra_columns=corpus.extra_columns), tmp_path / "with.csv")
    write_manifest(Corpus(letters), tmp_path / "without.csv")

    def rows(by, name):
        (tmp_path / "r.toml").write_text(f'system = "mfcc"\nrows.by = "{by}"')
        options = ("-o", tmp_path / "out", "--json", "--no-audio", "--jobs", 1)
        return cli("run", tmp_path / "r.toml", tmp_path / name, *options).json["tables"][0]["rows"]

    assert rows("group", "with.csv") == ["control", "patient", "All"]
    sets = ["E-set", "M and N", "the rest", "All"]
    assert rows("letter_set", "with.csv") == rows("group", "without.csv") == sets


def test_folds_can_be_swept_and_only_results_on_the_same_folds_are_paired(cli, tones, tmp_path):
    command = ["compare", tones, "--features", "mfcc,fbe", "--test-snr", -5, "--jobs", 1, "--json"]
    sweep = ("--sweep", "folds=speaker,speaker-dependent")
    found = cli(*command, *sweep, "-o", tmp_path, "--no-audio").json
    assert [result["total"] for result in found["results"]] == [80, 40, 80, 40]
    for place, folds in enumerate(["speaker", "speaker-dependent"]):
        alone = cli(*command, "--folds", folds).json["results"]
        condition = {"condition": f"-5 dB (folds: {folds})"}
        assert found["results"][place::2] == [result | condition for result in alone]
    assert len(found["comparisons"]) == 2
    assert "average" not in found and not any("optimistic" in each for each in found["caveats"])
    assert len(rows_of(tmp_path / "tables" / "accuracy.csv")) == 4

    again = cli("run", tmp_path / "recipe.toml", tones, "-o", tmp_path / "again", "--json").json
    assert again["results"] == found["results"]
    assert cli(*command, *sweep, "--folds", "speaker").status == 2


def test_a_recipe_sweeps_folds(cli, tones, tmp_path):
    recipe = tmp_path / "r.toml"
    sweep = '{ sweep = "folds", values = ["test:ann", "multi-speaker"] }'
    recipe.write_text(f'system = "mfcc"\nrows.by = "speaker"\ncolumns = {sweep}')
    found = cli("run", recipe, tones, "-o", tmp_path / "out", "--json", "--jobs", 1).json
    cells = found["tables"][0]["measured_percent"]
    assert [row[0] is None for row in cells] == [False, True, True, True, False]
    assert all(row[1] is not None for row in cells)
    with pytest.raises(SettingError, match="swept but not tuned"):
        wordrec.evaluate(tones, tune={"folds": ["speaker", "speaker:2"]})


@pytest.mark.parametrize("is_named", [True, False])
def test_a_noise_sweep_is_averaged_with_one_test_for_each_pair(tones, is_named):
    corpus = [
        wordrec.Utterance(u.path, u.word, u.speaker if is_named else None)
        for u in wordrec.load_corpus(tones)
    ]
    study = wordrec.compare(corpus, ["mfcc", "fbe", "dtw"], test_snr_db=[None, 0, -5], jobs=1)
    errors = {}
    for average in study.average.results:
        parts = [result for result in study.results if result.trial.name == average.trial.name]
        assert average.accuracy == pytest.approx(np.mean([part.accuracy for part in parts]))
        errors[average.trial.name] = sum(part.errors for part in parts)

    pairs = study.average.comparisons
    clusters = study.results[0].clusters
    expected = [
        paired_p_value(errors[pair.worse.trial.name], errors[pair.better.trial.name], clusters)
        for pair in pairs
    ]
    assert (len(pairs), len(study.comparisons)) == (3, 9)
    assert [pair.p_adjusted for pair in pairs] == holm(expected)
    assert len(json.loads(json.dumps(study.to_json()))["average"]["comparisons"]) == 3


def test_a_learning_curve_has_no_average(tones):
    sweep = {"train.takes": [2, 4]}
    assert wordrec.compare(tones, "mfcc", sweep=sweep, jobs=1).average is None
    assert wordrec.compare(tones, "mfcc", sweep=sweep, test_snr_db=[9, 0], jobs=1).average is None


@pytest.mark.parametrize("columns", [60, 80, 120])
def test_printed_tables_fit_the_terminal_and_lose_no_figure(cli, tones, monkeypatch, columns):
    command = ["compare", tones, "--features", "mfcc,fbe", "--sweep", "backend.states=3,4"]
    command += ["--test-snr", "clean,5,0,-5", "--folds", "speaker:2", "--details", "--jobs", 1]
    monkeypatch.setenv("COLUMNS", "5000")
    wide = cli(*command).out
    monkeypatch.setenv("COLUMNS", str(columns))
    narrow = cli(*command).out
    assert max(map(len, narrow.splitlines())) <= columns < max(map(len, wide.splitlines()))

    def figures(text):
        return sorted(
            word for word in text.split() if word.lstrip("+-")[:1].isdigit() and "." in word
        )

    assert figures(narrow) == figures(wide)
    for system, states in product(("mfcc", "fbe"), (3, 4)):
        assert f"{system}, backend.states: {states}" in wide
