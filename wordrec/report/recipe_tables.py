"""A recipe's results in the shape that it asks for, beside any published figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wordrec.corpus.utterances import natural_key
from wordrec.experiment.recipes.axes import Axis
from wordrec.experiment.recipes.papers import Fidelity
from wordrec.experiment.recipes.reading import Recipe, TablePlan
from wordrec.experiment.results import CANDIDATE_POSITIONS, Result
from wordrec.experiment.study import Study
from wordrec.report.curves import is_scale
from wordrec.report.tables import Sweep, Table, corpus_name, written

_ALL = "All"

Percentages = list[list[float | None]]


class _Line(NamedTuple):
    """A row or column: its entry of the axis, its test tokens, and how many candidates count."""

    label: str
    entry: int = 0
    tokens: np.ndarray | bool = True
    top: int = 1


@dataclass(frozen=True)
class FilledTable:
    """`measured` and `published` are percentages by [row][column], None where there is none.

    `results` are those of the plan's cells.
    """

    plan: TablePlan
    rows: list[str]
    columns: list[str]
    measured: Percentages
    published: Percentages
    published_on: str
    provenance: str
    results: list[list[Result]]

    @property
    def unit(self) -> str:
        return f"{self.plan.measure.capitalize()} %"

    def to_table(self) -> Table:
        each = zip(self.rows, self.measured, self.published, strict=True)
        rows = [[label, *map(_cell, measured, published)] for label, measured, published in each]
        across = f" by {self.plan.columns.heading}" if self.plan.columns.sweep else ""
        notes = [f"{self.unit}{across}, {self.provenance}."]
        if self.plan.published:
            notes.append(f"In brackets: as published, on {self.published_on}.")
        if self.plan.note:
            notes.append(self.plan.note)
        if self.plan.fidelity:
            notes += _fidelity_notes(self.plan.fidelity)
        header = [self.plan.rows.heading, *(label or self.unit for label in self.columns)]
        return Table(self.plan.title, header, rows, " ".join(notes))

    def to_sweep(self) -> Sweep | None:
        """The measured figures as curves over the swept setting, if there is one."""
        across = self.plan.columns
        x_values = self.columns
        labels = self.rows
        lines = self.measured
        other = self.plan.rows
        cells = self.results
        if not across.sweep:
            other = self.plan.columns
            cells = [list(column) for column in zip(*cells, strict=True)]
            across = self.plan.rows
            x_values = self.rows
            labels = self.columns
            lines = [list(column) for column in zip(*lines, strict=True)]
        if not across.sweep or len(x_values) < 2:
            return None
        named = zip(labels, lines, strict=True)
        curves = {label or self.unit: line for label, line in named if set(line) - {None}}
        by_label = {e.label or self.unit: own for e, own in zip(other.entries, cells, strict=True)}
        systems = {
            label: own[0].trial.name
            for label, own in by_label.items()
            if label != self.unit and len({result.trial.name for result in own}) == 1
        }
        intervals = {label: list(map(self._interval, own)) for label, own in by_label.items()}
        return Sweep(
            self.plan.title,
            across.heading,
            x_values,
            self.unit,
            curves,
            other.heading or "System",
            systems,
            intervals={} if other.by else intervals,
            is_ordered=is_scale([across.value_of(entry) for entry in across.entries]),
        )

    def _interval(self, result: Result) -> tuple[float, float]:
        if self.plan.measure == "word error" and result.word_errors:
            low, high = result.figure_interval
        elif self.plan.measure == "accuracy":
            low, high = result.interval
        else:
            high, low = (1 - end for end in result.interval)
        return 100 * low, 100 * high

    def to_json(self) -> dict[str, Any]:
        fidelity = self.plan.fidelity
        return {
            "title": self.plan.title,
            "measure": self.plan.measure,
            "rows": self.rows,
            "columns": self.columns,
            "measured_percent": self.measured,
            "published_percent": self.published,
            "published_on": self.published_on if self.plan.published else None,
            "departures": fidelity and [each._asdict() for each in fidelity.departures],
            "choices": fidelity
            and [{"setting": key, "used": used} for key, used in fidelity.choices],
        }


def fill_tables(recipe: Recipe, study: Study) -> list[FilledTable]:
    """`study` holds the results of `recipe.trials`, in their order."""
    provenance = (
        f"measured on {corpus_name(study)} ({len(study.corpus.words)} words, "
        f"folds {study.protocol}, {study.results[0].total:,} test tokens)"
    )
    if study.skipped:
        provenance += f", without {len(study.skipped)} unusable recordings"
    if recipe.as_published:
        provenance += ", run --as-published"
    if recipe.overrides:
        provenance += ", with " + ", ".join(f"{k}={v}" for k, v in recipe.overrides.items())
    return [_filled(plan, study.results, recipe.published_on, provenance) for plan in recipe.tables]


def _fidelity_notes(fidelity: Fidelity) -> list[str]:
    changes = (map(written, each) for each in fidelity.departures)
    departures = ", ".join(f"{key}={used} (paper: {published})" for key, used, published in changes)
    choices = ", ".join(f"{key}={written(used)}" for key, used in fidelity.choices)
    notes = [f"Settings that depart from the paper: {departures or 'none'}."]
    return [*notes, f"Chosen where it is silent: {choices}."] if choices else notes


def _filled(
    plan: TablePlan, results: Sequence[Result], published_on: str, provenance: str
) -> FilledTable:
    rows = _lines(plan.rows, results[0])
    columns = _lines(plan.columns, results[0])
    # A paper's own speakers or folds get rows of their own, above the total.
    labels = {row.label for row in rows}
    foreign = [_Line(label, tokens=False) for label in plan.published if label not in labels]
    rows = [*rows[:-1], *foreign, rows[-1]] if rows[-1].label == _ALL else rows + foreign
    measured = [[_measured(plan, results, row, column) for column in columns] for row in rows]
    figures = [plan.published.get(row.label, []) for row in rows]
    published: Percentages = [[*[None] * (len(columns) - len(own)), *own] for own in figures]
    row_labels, column_labels = ([line.label for line in lines] for lines in (rows, columns))
    cells = [[results[place] for place in row] for row in plan.cells]
    return FilledTable(
        plan, row_labels, column_labels, measured, published, published_on, provenance, cells
    )


def _lines(axis: Axis, result: Result) -> list[_Line]:
    """Every result of a study has the same tokens, so any one gives a breakdown's lines."""
    if axis.by is None:
        return [_Line(entry.label, place) for place, entry in enumerate(axis.entries)]
    if axis.by == "position":
        return [_Line(f"Top {top}", top=top) for top in range(1, CANDIDATE_POSITIONS + 1)]
    keys: Sequence[str | None] = result.folds
    if axis.by == "speaker":
        keys = [utterance.speaker for utterance in result.utterances]
    elif axis.by == "group":
        keys = result.groups
    labels = sorted({key for key in keys if key is not None}, key=natural_key)
    owners = np.array(keys, object)
    return [*(_Line(label, tokens=owners == label) for label in labels), _Line(_ALL)]


def _measured(
    plan: TablePlan, results: Sequence[Result], row: _Line, column: _Line
) -> float | None:
    result = results[plan.cells[row.entry][column.entry]]
    tokens = np.ones(result.total, bool) & row.tokens & column.tokens
    if not len(ranks := result.ranks[tokens]):
        return None
    if plan.measure == "word error":
        words = result.word_errors.words[tokens].sum() if result.word_errors else len(ranks)
        return 100 * float(result.errors[tokens].sum() / words)
    is_right = (ranks > 0) & (ranks <= max(row.top, column.top))
    return 100 * float(np.mean(is_right if plan.measure == "accuracy" else ~is_right))


def _cell(measured: float | None, published: float | None) -> str:
    text = "-" if measured is None else f"{measured:.1f}"
    return text if published is None else f"{text} ({published:.1f})"
