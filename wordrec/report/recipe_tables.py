"""A recipe's results in the shape that it asks for, beside any published figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from wordrec.corpus.utterances import natural_key
from wordrec.experiment.caveats import note_of_test_speaker_data
from wordrec.experiment.recipes.axes import Axis
from wordrec.experiment.recipes.papers import Fidelity
from wordrec.experiment.recipes.reading import Recipe
from wordrec.experiment.recipes.table_plans import TablePlan
from wordrec.experiment.results import CANDIDATE_POSITIONS, Result
from wordrec.experiment.study import Study
from wordrec.experiment.trials import strongest_mark
from wordrec.report.curves import Curve, Sweep, is_scale
from wordrec.report.names import corpus_name
from wordrec.report.table import Table, setting_text

# The label of the row or column that pools a breakdown.
_ALL = "All"

# By [row][column], with None where there is no figure.
Percentages = list[list[float | None]]


class _Line(NamedTuple):
    """A row or a column.

    Attributes:
        entry: Its place among the entries of its axis.
        group: In a breakdown, what its tokens have in common. None is all the tokens.
        top: A token is right if its word is among so many of the best candidates.
    """

    label: str
    entry: int = 0
    group: str | None = None
    top: int = 1


@dataclass(frozen=True)
class FilledTable:
    """A table of a recipe, with its figures.

    Attributes:
        rows, columns: Their labels.
        measured_on: Says on what corpus, and with what changes, the recipe was run.
        results: Those of the recipe's trials, in their order.
    """

    plan: TablePlan
    rows: list[str]
    columns: list[str]
    measured: Percentages
    published: Percentages
    measured_on: str
    published_on: str
    results: Sequence[Result]

    @property
    def unit(self) -> str:
        return f"{self.plan.measure.capitalize()} %"

    def to_table(self) -> Table:
        row_labels = self.rows
        column_labels = [label or self.unit for label in self.columns]
        cells = self.plan.cells
        if len({self._mark(places) for places in cells}) > 1:
            row_labels = self._marked(row_labels, cells)
        else:
            column_labels = self._marked(column_labels, _transposed(cells))
        rows = []
        for label, measured, published in zip(
            row_labels, self.measured, self.published, strict=True
        ):
            rows.append([label, *map(_cell, measured, published)])
        return Table(self.plan.title, [self.plan.rows.heading, *column_labels], rows, self._note())

    def _mark(self, places: Sequence[int]) -> str:
        return strongest_mark(self.results[place].trial for place in places)

    def _marked(self, labels: list[str], cells: list[list[int]]) -> list[str]:
        """The lines of a breakdown share their one line of `cells`."""
        return [label + self._mark(places) for label, places in zip(labels, cycle(cells))]

    @property
    def _caveat(self) -> str:
        trials = [self.results[place].trial for places in self.plan.cells for place in places]
        return note_of_test_speaker_data(trials)

    def _note(self) -> str:
        across = f" by {self.plan.columns.heading}" if self.plan.columns.sweep else ""
        sentences = [f"{self.unit}{across}, measured on {self.measured_on}."]
        if self.plan.published:
            sentences.append(f"In brackets: as published, on {self.published_on}.")
        if self._caveat:
            sentences.append(self._caveat)
        if self.plan.note:
            sentences.append(self.plan.note)
        if self.plan.fidelity is not None:
            sentences.append(_fidelity_note(self.plan.fidelity))
        return " ".join(sentences)

    def to_sweep(self) -> Sweep | None:
        """The measured figures as curves over the swept setting, if there is one."""
        plan = self.plan
        if plan.columns.sweep:
            swept = plan.columns
            x_values = self.columns
            other = plan.rows
            curves = self._curves(other, self.rows, self.measured, plan.cells)
        elif plan.rows.sweep:
            swept = plan.rows
            x_values = self.rows
            other = plan.columns
            measured = _transposed(self.measured)
            curves = self._curves(other, self.columns, measured, _transposed(plan.cells))
        else:
            return None
        if len(x_values) < 2:
            return None

        return Sweep(
            title=plan.title,
            x_label=swept.heading,
            x_values=x_values,
            y_label=self.unit,
            curves=curves,
            legend=other.heading or "System",
            is_ordered=is_scale([swept.value_of(entry) for entry in swept.entries]),
            caveat=self._caveat,
        )

    def _curves(
        self, axis: Axis, labels: list[str], measured: Percentages, cells: list[list[int]]
    ) -> list[Curve]:
        """A curve for each line of the `axis` that is not swept. The lists go by those lines."""
        curves = []
        for line, (label, percentages) in enumerate(zip(labels, measured, strict=True)):
            if all(percentage is None for percentage in percentages):
                continue
            name = label or self.unit
            if axis.by:  # The results have no interval for a part of their tokens.
                curves.append(Curve(name + self._mark(cells[0]), percentages, system=name))
                continue
            results = [self.results[place] for place in cells[line]]
            # A curve has its system's colour if it stands for that one system.
            is_one_system = len({result.trial.name for result in results}) == 1
            system = results[0].trial.name if label and is_one_system else name
            intervals = [self._percent_interval(result) for result in results]
            curves.append(
                Curve(name + self._mark(cells[line]), percentages, system, intervals=intervals)
            )
        return curves

    def _percent_interval(self, result: Result) -> tuple[float, float]:
        if self.plan.measure == "word error" and result.word_errors:
            low, high = result.figure_interval
        elif self.plan.measure == "accuracy":
            low, high = result.interval
        else:
            lowest_accuracy, highest_accuracy = result.interval
            low = 1 - highest_accuracy
            high = 1 - lowest_accuracy
        return 100 * low, 100 * high

    def to_json(self) -> dict[str, Any]:
        departures = None
        choices = None
        if self.plan.fidelity is not None:
            departures = [departure._asdict() for departure in self.plan.fidelity.departures]
            choices = [choice._asdict() for choice in self.plan.fidelity.choices]
        return {
            "title": self.plan.title,
            "measure": self.plan.measure,
            "rows": self.rows,
            "columns": self.columns,
            "measured_percent": self.measured,
            "published_percent": self.published,
            "published_on": self.published_on if self.plan.published else None,
            "departures": departures,
            "choices": choices,
        }


def fill_tables(recipe: Recipe, study: Study) -> list[FilledTable]:
    """`study` holds the results of `recipe.trials`, in their order."""
    return [_filled(plan, recipe, study) for plan in recipe.tables]


def _filled(plan: TablePlan, recipe: Recipe, study: Study) -> FilledTable:
    results = [study.results[place] for places in plan.cells for place in places]
    rows = _with_published_rows(_lines(plan.rows, results), plan)
    columns = _lines(plan.columns, results)

    measured: Percentages = []
    published: Percentages = []
    for row in rows:
        measured.append([_measured(plan, study.results, row, column) for column in columns])
        # Columns that are groups have one published figure, for the last of them.
        figures = plan.published.get(row.label, [])
        gaps: list[float | None] = [None] * (len(columns) - len(figures))
        published.append(gaps + figures)

    return FilledTable(
        plan=plan,
        rows=[row.label for row in rows],
        columns=[column.label for column in columns],
        measured=measured,
        published=published,
        measured_on=_measured_on(recipe, study),
        published_on=recipe.published_on,
        results=study.results,
    )


def _lines(axis: Axis, results: Sequence[Result]) -> list[_Line]:
    if axis.by is None:
        return [_Line(entry.label, place) for place, entry in enumerate(axis.entries)]
    if axis.by == "position":
        return [_Line(f"Top {top}", top=top) for top in range(1, CANDIDATE_POSITIONS + 1)]

    groups = {group for result in results for group in _groups(result, axis.by) if group}
    return [*(_Line(group, group=group) for group in sorted(groups, key=natural_key)), _Line(_ALL)]


def _groups(result: Result, by: str) -> Sequence[str | None]:
    """That of each token."""
    if by == "fold":
        return result.folds
    if by == "speaker":
        return [utterance.speaker for utterance in result.utterances]
    return result.columns.get(by, result.groups)


def _with_published_rows(rows: list[_Line], plan: TablePlan) -> list[_Line]:
    """The paper's speakers or folds that this corpus lacks get empty rows, above the total."""
    labels = {row.label for row in rows}
    added = [_Line(label, group=label) for label in plan.published if label not in labels]
    if rows[-1].label == _ALL:
        return [*rows[:-1], *added, rows[-1]]
    return rows + added


def _measured(
    plan: TablePlan, results: Sequence[Result], row: _Line, column: _Line
) -> float | None:
    """One cell's percentage, or None if no token belongs to both its row and its column."""
    result = results[plan.cells[row.entry][column.entry]]
    is_counted = np.ones(result.total, bool)
    for axis, line in ((plan.rows, row), (plan.columns, column)):
        if axis.by and line.group is not None:
            is_counted &= np.array(_groups(result, axis.by), object) == line.group
    ranks = result.ranks[is_counted]
    if not len(ranks):
        return None

    if plan.measure == "word error":
        words = result.word_errors.words[is_counted].sum() if result.word_errors else len(ranks)
        return 100 * float(result.errors[is_counted].sum() / words)
    is_right = (ranks > 0) & (ranks <= max(row.top, column.top))
    return 100 * float(np.mean(is_right if plan.measure == "accuracy" else ~is_right))


def _measured_on(recipe: Recipe, study: Study) -> str:
    totals = " or ".join(dict.fromkeys(f"{result.total:,}" for result in study.results))
    text = (
        f"{corpus_name(study)} ({len(study.corpus.words)} words, "
        f"folds {study.protocol}, {totals} test tokens)"
    )
    if study.skipped:
        text += f", without {len(study.skipped)} unusable recordings"
    if recipe.as_published:
        text += ", run --as-published"
    if recipe.overrides:
        text += ", with " + ", ".join(f"{key}={value}" for key, value in recipe.overrides.items())
    return text


def _fidelity_note(fidelity: Fidelity) -> str:
    departures = ", ".join(
        f"{setting}={setting_text(used)} (paper: {setting_text(published)})"
        for setting, used, published in fidelity.departures
    )
    note = f"Settings that depart from the paper: {departures or 'none'}."
    if fidelity.choices:
        choices = ", ".join(f"{setting}={setting_text(used)}" for setting, used in fidelity.choices)
        note += f" Chosen where it is silent: {choices}."
    return note


def _cell(measured: float | None, published: float | None) -> str:
    text = "-" if measured is None else f"{measured:.1f}"
    return text if published is None else f"{text} ({published:.1f})"


def _transposed(rows: list[list[Any]]) -> list[list[Any]]:
    return [list(column) for column in zip(*rows, strict=True)]
