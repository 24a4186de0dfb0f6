"""A table as CSV, Markdown and LaTeX, with every cell kept as text."""

import csv
import io
import re
from collections.abc import Callable
from functools import cache

from wordrec._support.safe_text import spreadsheet_text, terminal_text
from wordrec.report.table import Table

_SIGNED_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?")
_MARKDOWN_SPECIAL = re.compile(r"[\\`*_\[\]<>|&~$#]")
_LATEX_ESCAPES = str.maketrans(
    {
        "&": r"\&",
        "%": r"\%",
        "$": r"\$",
        "#": r"\#",
        "_": r"\_",
        "{": r"\{",
        "}": r"\}",
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        # After the end of a row, these three would be read as its options.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
)
# The folders of a path in a sentence, but not "3/4" or "and/or". A caption goes into a paper,
# where the author's folders have no place.
_FOLDERS = re.compile(
    r"""
    (?<![^\s=('"])                                              # at the start of a word or value,
    (?: (?:[A-Za-z]:|~|\.\.?)? [/\\] (?:[^\s/\\]+[/\\])* (?=\w) # from a root, a home or a dot,
      | (?:[^\s/\\=]+[/\\])+ (?=[^\s/\\]+\.[a-z])               # or before a name with an extension
    )
    """,
    re.VERBOSE,
)


def as_csv(table: Table) -> str:
    """The header and rows alone. Signed figures stay numbers; labels never become formulas."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(spreadsheet_text, table.header))
    figure_cell = cache(_figure_cell)  # A large table repeats the same few figures.
    for row in table.rows:
        labels = map(spreadsheet_text, row[: table.label_columns])
        figures = map(figure_cell, row[table.label_columns :])
        writer.writerow([*labels, *figures])
    return text.getvalue()


def as_markdown(table: Table) -> str:
    """A GitHub-flavoured table under its title."""
    header, *rows = _escaped_rows(table, _markdown_text)
    rule = _alignments(table, left=":--", right="--:")
    lines = [f"### {_markdown_text(table.title)}", ""]
    lines += [f"| {' | '.join(row)} |" for row in [header, rule, *rows]]
    if table.note:
        lines += ["", _markdown_text(table.note)]
    return "\n".join(lines) + "\n"


def as_latex(table: Table, label: str = "table") -> str:
    """A `table` environment labelled `tab:LABEL`, for a document that loads booktabs."""
    caption = f"{table.title}. {table.note}" if table.note else table.title
    caption = _latex_text(_FOLDERS.sub("", caption))
    alignments = "".join(_alignments(table, left="l", right="r"))
    header, *rows = (" & ".join(row) + r" \\" for row in _escaped_rows(table, _latex_text))
    lines = [
        r"% Needs \usepackage{booktabs}",
        r"\begin{table}",
        r"\centering",
        r"\caption{" + caption + "}",
        r"\label{tab:" + label + "}",
        r"\begin{tabular}{" + alignments + "}",
        r"\toprule",
        header,
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _figure_cell(text: str) -> str:
    return text if _SIGNED_NUMBER.fullmatch(text) else spreadsheet_text(text)


def _alignments(table: Table, left: str, right: str) -> list[str]:
    """Labels go to the left of their columns, and numbers to the right."""
    return [left if column < table.label_columns else right for column in range(len(table.header))]


def _escaped_rows(table: Table, escape: Callable[[str], str]) -> list[list[str]]:
    """The header, then the rows."""
    cached_escape = cache(escape)
    return [list(map(cached_escape, row)) for row in [table.header, *table.rows]]


def _markdown_text(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", terminal_text(text))


def _latex_text(text: str) -> str:
    escaped = terminal_text(text).translate(_LATEX_ESCAPES)
    # Hyphens in a row, as in an option's name, would be joined into a dash.
    return re.sub("-(?=-)", "-{}", escaped)
