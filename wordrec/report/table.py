"""A table of text cells in no particular format, and how figures and settings are written in it."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

_EMPTY_CELLS = ("", "-")


class Table(NamedTuple):
    """Plain text cells. The first `label_columns` name things, and the rest are numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    label_columns: int = 1

    def without_empty_columns(self) -> "Table":
        """A table that is empty throughout keeps all its columns."""
        kept = [column for column in range(len(self.header)) if not self._is_empty(column)]
        if not kept:
            return self
        return self._replace(
            header=[self.header[column] for column in kept],
            rows=[[row[column] for column in kept] for row in self.rows],
            label_columns=sum(column < self.label_columns for column in kept),
        )

    def _is_empty(self, column: int) -> bool:
        return all(row[column] in _EMPTY_CELLS for row in self.rows)


def with_rows(tables: Iterable[Table]) -> list[Table]:
    """The tables that have something to show."""
    return [table for table in tables if table.rows]


def percent(fraction: float) -> str:
    return f"{100 * fraction:z.1f}"


def percent_range(interval: tuple[float, float]) -> str:
    low, high = interval
    return f"{percent(low)} to {percent(high)}"


def p_value_text(p_value: float) -> str:
    return "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def setting_text(value: Any) -> str:
    """A setting's value as --set takes it."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return f"{value:.12g}"
    return json.dumps(value, separators=(",", ":"))
