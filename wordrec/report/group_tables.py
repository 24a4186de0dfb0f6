"""A study's results by a column of its corpus: as tables, and as points for a figure."""

from wordrec.experiment.groups import MOST_GROUPS_TESTED
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.report.curves import Curve, Sweep, percent_interval
from wordrec.report.names import result_name
from wordrec.report.table import Table, p_value_text, percent, percent_range, with_rows


def group_tables(study: Study) -> list[Table]:
    """Those of every column."""
    return [table for column in study.results[0].columns for table in tables_by(study, column)]


def tables_by(study: Study, column: str) -> list[Table]:
    """The groups' figures, and the tests between them. A sweep of conditions gives its average."""
    study = study.average or study
    return with_rows([_figures(study, column), _differences(study, column)])


def _figures(study: Study, column: str) -> Table:
    first = study.results[0]
    rows = []
    for result in study.results:
        for name, group in result.by[column].items():
            interval = percent_range(group.interval) if group.interval else "-"
            speakers = str(group.units) if first.unit == "speaker" else ""
            counts = [speakers, str(group.total)]
            rows.append(
                [result_name(study, result), name, percent(group.figure), interval, *counts]
            )

    header = ["System", column, f"{first.measure} %", "95% interval (%)", "Speakers"]
    header.append("Strings" if first.word_errors else "Tokens")
    note = f"Intervals treat each {first.unit} as one observation."
    if blank := first.columns[column].count(None):
        note += f" {blank:,} of the {first.total:,} tested have no {column}, and are left out."
    if len(first.by[column]) > MOST_GROUPS_TESTED:
        note += f" Differences are tested only among {MOST_GROUPS_TESTED} groups or fewer."
    title = f"{first.measure} by {column}"
    return Table(title, header, rows, note, label_columns=2).without_empty_columns()


def _differences(study: Study, column: str) -> Table:
    rows = []
    for result in study.results:
        for pair in result.by_comparisons[column]:
            row = [result_name(study, result), pair.better, pair.worse]
            row += [f"+{percent(pair.difference)}", p_value_text(pair.p_adjusted)]
            rows.append([*row, "yes" if pair.is_significant else "no"])
    first = study.results[0]
    note = f"Permutation test by {first.unit}, at the 5% level."
    if len(first.by_comparisons[column]) > 1:
        note += " p has Holm's correction for each system's pairs."
    header = ["System", "Better", "Worse", "Lead (points)", "p", "Significant"]
    return Table(f"Differences by {column}", header, rows, note, label_columns=3)


def group_sweep(study: Study, column: str) -> Sweep:
    """A point for each result in each group."""
    study = study.average or study
    names = list(dict.fromkeys(name for result in study.results for name in result.by[column]))
    measure = study.results[0].measure
    return Sweep(
        title=f"{measure} by {column}",
        x_label=column,
        x_values=names,
        y_label=f"{measure} %",
        curves=[_curve(study, result, column, names) for result in study.results],
        is_ordered=False,
    )


def _curve(study: Study, result: Result, column: str, names: list[str]) -> Curve:
    groups = [result.by[column].get(name) for name in names]
    return Curve(
        name=result_name(study, result),
        percentages=[100 * group.figure if group else None for group in groups],
        system=result.trial.name,
        condition=result.trial.condition,
        intervals=[percent_interval(group.interval) if group else None for group in groups],
    )
