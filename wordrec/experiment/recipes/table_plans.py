"""A recipe's tables before they have results: the trial in each cell, and the published figures."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from wordrec.errors import SettingError
from wordrec.experiment.recipes.axes import Axis, axis_of
from wordrec.experiment.recipes.documents import TABLE_DEFAULTS, TABLE_KEYS, with_inherited
from wordrec.experiment.recipes.papers import Fidelity
from wordrec.experiment.recipes.toml_values import (
    faults_in,
    optional_text,
    require_choice,
    require_list,
    require_text,
)
from wordrec.experiment.recipes.trials import Coordinate, TrialList, TrialTemplate
from wordrec.experiment.results import CANDIDATE_POSITIONS
from wordrec.settings import check_keys

_MEASURES = ("accuracy", "error", "word error")
_MAX_CELLS = 10_000


@dataclass(frozen=True)
class TablePlan:
    """One table of a recipe.

    On connected speech, the measures "accuracy" and "error" count whole strings.

    Attributes:
        cells: `cells[row][column]` is the place of that cell's trial in `Recipe.trials`.
        published: Percentages by row label, one for each column, None where there is none.
            Columns by fold, speaker or group have just one, for all the tokens together.
        fidelity: How the table's systems stand to the recipe's paper, if it names one.
    """

    title: str
    measure: str
    rows: Axis
    columns: Axis
    cells: list[list[int]]
    published: dict[str, list[float | None]]
    note: str
    fidelity: Fidelity | None


def plan_tables(document: Mapping[str, Any], title: str, trials: TrialList) -> list[TablePlan]:
    """The document's [[tables]], or the one table that it is. Their trials go into `trials`."""
    if "tables" not in document:
        return [_plan({**document, "title": title}, trials)]
    for key in ("note", "published"):
        if key in document:
            raise SettingError(f"{key} belongs in one of the [[tables]]")

    plans = []
    for number, table in enumerate(require_list(document["tables"], "tables"), 1):
        check_keys(table, TABLE_KEYS, f"tables[{number}]")
        with faults_in(f"table {number}"):
            whole_table = with_inherited(table, document, TABLE_DEFAULTS)
            whole_table.setdefault("title", f"{title} ({number})")
            plans.append(_plan(whole_table, trials))
    return plans


def _plan(table: Mapping[str, Any], trials: TrialList) -> TablePlan:
    rows = axis_of(table.get("rows"), "rows")
    columns = axis_of(table.get("columns"), "columns")
    _check_axes(rows, columns, trials.overrides)

    template = TrialTemplate.from_table(table)
    places = []
    fidelities = []
    for row in rows.entries:
        row_places = []
        for column in columns.entries:
            cell = trials.add_cell(template, Coordinate(rows, row), Coordinate(columns, column))
            row_places.append(cell.place)
            if cell.fidelity is not None:
                fidelities.append(cell.fidelity)
        places.append(row_places)

    return TablePlan(
        title=require_text(table["title"], "title"),
        measure=require_choice(table.get("measure", "accuracy"), _MEASURES, "measure"),
        rows=rows,
        columns=columns,
        cells=places,
        published=_published(table["published"], rows, columns) if "published" in table else {},
        note=optional_text(table, "note"),
        fidelity=Fidelity.joined(fidelities) if fidelities else None,
    )


def _check_axes(rows: Axis, columns: Axis, overrides: Mapping[str, Any]) -> None:
    if rows.by and rows.by == columns.by:
        raise SettingError(f"rows and columns are both by {rows.by}")
    if varied_twice := rows.keys & columns.keys:
        raise SettingError(f"rows and columns both vary {min(varied_twice)}")
    if overridden := (rows.keys | columns.keys) & overrides.keys():
        raise SettingError(
            f"--set cannot change {min(overridden)}, which the table varies. "
            "Copy the recipe and edit it"
        )
    if len(rows.entries) * len(columns.entries) > _MAX_CELLS:
        raise SettingError(f"a table can have at most {_MAX_CELLS:,} cells")


def _published(figures: Any, rows: Axis, columns: Axis) -> dict[str, list[float | None]]:
    width = CANDIDATE_POSITIONS if columns.by == "position" else len(columns.entries)
    published = {}
    for label, given in _by_row_label(figures, rows).items():
        row = given if isinstance(given, list) else [given]
        if len(row) != width:
            raise SettingError(f"published row '{label}' has {len(row)} figures, and needs {width}")
        published[label] = [_percentage(figure) for figure in row]
    return published


def _by_row_label(figures: Any, rows: Axis) -> Mapping[str, Any]:
    """A breakdown's figures are given by label, and those of other rows in their order."""
    if rows.by:
        if not isinstance(figures, Mapping):
            raise SettingError(
                f"published must give each {rows.by}'s label, as in {{ All = 97.6 }}"
            )
        return figures
    if len(require_list(figures, "published")) != len(rows.entries):
        raise SettingError(f"published has {len(figures)} rows, and the table {len(rows.entries)}")
    return {entry.label: row for entry, row in zip(rows.entries, figures, strict=True)}


def _percentage(figure: Any) -> float | None:
    if isinstance(figure, float) and math.isnan(figure):
        return None
    if type(figure) in (int, float) and 0 <= figure <= 100:
        return float(figure)
    raise SettingError(f"a published figure is from 0 to 100, or nan for none, not {figure!r}")
