import csv
from itertools import combinations

from wordrec.experiment.results import Result
from wordrec.experiment.statistics import holm
from wordrec.report import study_tables


def test_every_pair_is_corrected_for_though_few_are_shown(make_study):
    study = make_study({(f"s{n}", None): 2 * n for n in range(11)}, speakers="abcdefghijkl")
    pairs = {(pair.better, pair.worse) for pair in study.comparisons}
    assert pairs == set(combinations(study.results, 2))
    assert [pair.p_adjusted for pair in study.comparisons] == holm(
        [pair.p_value for pair in study.comparisons]
    )
    table = study_tables.significance(study)
    assert (len(table.rows), "all 55 pairs" in table.note) == (10, True)


def test_no_column_of_a_report_is_empty(report, cli, tone_model, tones):
    assert "Equal error" not in cli("score", tone_model, tones).out
    for path in report.glob("tables/*.csv"):
        _, *rows = csv.reader(path.read_text("utf-8-sig").splitlines())
        assert all(any(column) for column in zip(*rows, strict=True)), path


def test_a_long_breakdown_keeps_its_hardest_rows(make_study):
    # The three errors are both of Zoe's tokens and one of Max's.
    study = make_study({("a", None): 3}, speakers=["zoe", "max", "ann"])
    table = study_tables.breakdown(study, "speaker", Result.by_speaker, most_rows=2)
    assert table.rows == [["zoe", "2", "0.0"], ["max", "2", "50.0"]]
    assert table.note.startswith("The hardest 2 of 3.")
