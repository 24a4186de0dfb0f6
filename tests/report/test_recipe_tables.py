import numpy as np
import pytest

from wordrec.corpus import Corpus, Utterance
from wordrec.experiment.recipes.reading import load_recipe
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.report.recipe_tables import fill_tables

SNRS = 'columns = { sweep = "test.snr_db", values = ["none", 10] }\n'
SOURCE = 'published_on = "elsewhere"\n'
RANKS = [1, 2, 1, 1, 3, 0, 1, 6]


@pytest.fixture
def filled(tmp_path):
    """A recipe's first table, given the true words' positions in each trial.

    Ann says B, M, A, A and then Bob does.
    """
    corpus = Corpus(Utterance("x.wav", word, who) for who in ("ann", "bob") for word in "BMAA")
    folds = tuple("11122222")

    def fill(text, *ranks_by_trial):
        (tmp_path / "mine.toml").write_text(text, "utf-8")
        recipe = load_recipe(tmp_path / "mine.toml")
        results = [
            Result(trial, corpus.utterances, folds, ("A",) * 8, np.array(ranks), np.zeros(8))
            for trial, ranks in zip(recipe.trials, ranks_by_trial, strict=True)
        ]
        return fill_tables(recipe, Study(corpus, "corpus", tuple(results)))[0]

    return fill


def test_errors_by_speaker_and_position(filled):
    text = 'measure = "error"\nrows.by = "speaker"\ncolumns.by = "position"\n'
    table = filled(text + SOURCE + "published.Theirs = [9, 4, 3, nan, 0]", RANKS)
    assert table.rows == ["ann", "bob", "Theirs", "All"]
    assert table.measured == [
        [25, 0, 0, 0, 0],
        [75, 75, 50, 50, 50],
        [None] * 5,
        [50, 37.5, 25, 25, 25],
    ]
    assert table.to_table().rows[2] == ["Theirs", "- (9.0)", "- (4.0)", "- (3.0)", "-", "- (0.0)"]
    assert table.to_sweep() is None


def test_accuracy_by_group_and_fold(filled):
    table = filled(SOURCE + 'rows.by = "group"\ncolumns.by = "fold"\npublished.All = 9', RANKS)
    assert (table.rows, table.columns) == (
        ["E-set", "M and N", "the rest", "All"],
        ["1", "2", "All"],
    )
    assert table.measured[:3] == [[100, 0, 50], [0, 0, 0], [100, pytest.approx(200 / 3), 75]]
    assert table.to_table().rows[3] == ["All", "66.7", "40.0", "50.0 (9.0)"]
    assert "as published, on elsewhere" in table.to_table().note


def test_a_sweep_is_drawn_from_either_side(filled):
    for text in (SNRS, SNRS.replace("columns", "rows")):
        sweep = filled(text, [1] * 8, RANKS).to_sweep()
        assert sweep.x_values == ["clean", "10 dB"]
        assert [curve.percentages for curve in sweep.curves] == [[100, 50]]
