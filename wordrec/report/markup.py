"""A table as CSV, Markdown and LaTeX, with every cell kept as text."""

import csv
import io
import re
import tomllib
from collections.abc import Callable
from functools import cache
from pathlib import Path

from wordrec._support.text import spreadsheet_text, terminal_text, text_template
from wordrec.report.tables import Table

_SIGNED_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?")
# The folders of a path: one that starts at a root or a dot, or that ends in a file's extension.
_FOLDERS = re.compile(
    r"(?<![^\s=('\"])(?:(?:[A-Za-z]:|~|\.\.?)?[/\\](?:[^\s/\\]+[/\\])*(?=\w)|(?:[^\s/\\=]+[/\\])+(?=[^\s/\\]+\.[a-z]))"
)
_MARKDOWN_SPECIAL = re.compile(r"[\\`*_\[\]<>|&~$#]")
_LATEX_TABLE = Path(__file__).with_name("templates") / "table.tex"
_ESCAPES_FILE = _LATEX_TABLE.with_name("latex_escapes.toml")
_LATEX_ESCAPES = str.maketrans(tomllib.loads(_ESCAPES_FILE.read_text("utf-8")))


def as_csv(table: Table) -> str:
    """The header and rows alone. Signed figures stay numbers; labels never become formulas."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(spreadsheet_text, table.header))
    guarded = cache(lambda cell: cell if _SIGNED_NUMBER.fullmatch(cell) else spreadsheet_text(cell))
    for row in table.rows:
        labels = row[: table.label_columns]
        figures = row[table.label_columns :]
        writer.writerow([*map(spreadsheet_text, labels), *map(guarded, figures)])
    return text.getvalue()


def as_markdown(table: Table) -> str:
    """A GitHub-flavoured table under its title."""
    header, *rows = _escaped(table, _markdown_text)
    rule = [":--" if side == "l" else "--:" for side in _sides(table)]
    grid = "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *rows])
    parts = [f"### {_markdown_text(table.title)}", grid, _markdown_text(table.note)]
    return "\n\n".join(filter(None, parts)) + "\n"


def as_latex(table: Table, label: str = "table") -> str:
    """A `table` environment labelled `tab:LABEL`, for a document that loads booktabs."""
    caption = _latex_text(_FOLDERS.sub("", ". ".join(filter(None, [table.title, table.note]))))
    parts = {"caption": caption, "label": label, "sides": _sides(table)}
    return text_template(_LATEX_TABLE).render(parts, rows=_escaped(table, _latex_text))


def _sides(table: Table) -> str:
    return ("l" * table.label_columns).ljust(len(table.header), "r")[: len(table.header)]


def _escaped(table: Table, escape: Callable[[str], str]) -> list[list[str]]:
    once = cache(escape)
    return [list(map(once, row)) for row in [table.header, *table.rows]]


def _markdown_text(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", terminal_text(text))


def _latex_text(text: str) -> str:
    # Hyphens in a row, as in an option's name, would be joined into a dash.
    return re.sub("-(?=-)", "-{}", terminal_text(text).translate(_LATEX_ESCAPES))
