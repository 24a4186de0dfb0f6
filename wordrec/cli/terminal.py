"""Printing: results to standard output, and messages for the person to standard error."""

import json
import os
import shutil
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TextIO

from wordrec._support.safe_text import terminal_text

if TYPE_CHECKING:
    from wordrec.report.table import Table

# For output that goes to no terminal, unless COLUMNS is set.
_PIPE_WIDTH = 100


def say(line: str = "") -> None:
    """One line of results. Labels and paths cannot steer the terminal."""
    print(terminal_text(line), flush=True)


def tell(message: str) -> None:
    """A message for the person, which may span lines. The work goes on if nobody reads it."""
    lines = [terminal_text(line) for line in message.split("\n")]
    try:
        print("\n".join(lines), file=sys.stderr, flush=True)
    except BrokenPipeError:
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Send all that is still written to a broken stream to the null device."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say_json(value: Any) -> None:
    """One line of JSON."""
    print(json.dumps(value, allow_nan=False), flush=True)


def say_unusable_file(path: str, error: Exception, *, as_json: bool) -> None:
    """Report one of a command's many files. In JSON it keeps its line, like any other file."""
    tell(f"error: {error}")
    if as_json:
        say_json({"path": path, "error": str(error)})


def say_tables(tables: Iterable["Table"]) -> None:
    """Each table with its title and note. Cells are plain text, and never rich's markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    from wordrec.cli.table_layout import blocks

    console = Console(highlight=False, width=shutil.get_terminal_size((_PIPE_WIDTH, 24)).columns)
    for table in tables:
        header, *rows = (list(map(terminal_text, row)) for row in [table.header, *table.rows])
        console.print(Text(terminal_text(table.title), "bold"))
        for number, block in enumerate(blocks(header, rows, table.label_columns, console.width)):
            grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
            for column, width in zip(*block, strict=True):
                grid.add_column(
                    Text(header[column]),
                    justify="left" if column < table.label_columns else "right",
                    overflow="fold",
                    width=width,
                )
            for row in rows:
                grid.add_row(*(Text(row[column]) for column in block.columns))
            if number:
                console.print()
            console.print(grid)
        if table.note:
            console.print(Text(terminal_text(table.note), "dim"))
        console.print()
