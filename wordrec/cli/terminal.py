"""Results to standard output; progress, warnings and errors to standard error."""

import io
import json
import math
import os
import sys
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from wordrec._support.progress import listening
from wordrec._support.text import terminal_text
from wordrec.errors import WordrecWarning

if TYPE_CHECKING:
    from wordrec.report.tables import Table

# A warning that differs only in the file that it names is given this many times.
_MOST_REPEATS = 10
# Away from a terminal, a stage says how far it is after this long, and then ever less often.
_FIRST_REPORT_S = 10.0
_LONGEST_SILENCE_S = 600.0


def say(line: str = "") -> None:
    """One line of results. Labels and paths cannot steer the terminal."""
    print(terminal_text(line), flush=True)


def tell(message: str) -> None:
    """A message for the person, which may span lines. The work goes on if nobody reads it."""
    try:
        print("\n".join(map(terminal_text, message.split("\n"))), file=sys.stderr, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def say_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def say_tables(tables: Iterable["Table"]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    console = Console(highlight=False)
    for table in tables:
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for place, name in enumerate(table.header):
            side: Any = "left" if place < table.label_columns else "right"
            grid.add_column(Text(terminal_text(name)), justify=side, overflow="fold")
        for row in table.rows:
            grid.add_row(*(Text(terminal_text(cell)) for cell in row))
        console.print(Text(terminal_text(table.title), "bold"), soft_wrap=True)
        # A pipe has no width, and a number must never be broken over lines to fit one.
        Console(width=None if console.is_terminal else 10_000).print(grid)
        if table.note:
            console.print(Text(terminal_text(table.note), "dim"), soft_wrap=True)
        console.print()


class _Progress:
    """A bar for the stage under way; or, away from a terminal, a few lines about each stage."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._began_s = self._due_s = 0.0

    def __call__(self, stage: str, done: int, total: int) -> None:
        if not sys.stderr.isatty():
            self._log(stage, done, total)
            return
        if done == 0:
            self._start(stage, total)
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=done)
        if done == total:
            self.stop()

    def _log(self, stage: str, done: int, total: int) -> None:
        now_s = time.monotonic()
        if done == 0:
            self._began_s = now_s
            self._due_s = now_s + _FIRST_REPORT_S
            tell(f"{stage}...")
        elif done < total and now_s >= self._due_s:
            spent_s = now_s - self._began_s
            self._due_s = now_s + min(spent_s, _LONGEST_SILENCE_S)
            left = _duration(spent_s * (total - done) / done)
            tell(f"{stage}: {100 * done // total}% done, about {left} left")

    def _start(self, stage: str, total: int) -> None:
        from rich.console import Console
        from rich.progress import Progress, TimeElapsedColumn

        self.stop()
        columns: Any = (*Progress.get_default_columns(), "left, after", TimeElapsedColumn())
        self._bar = Progress(
            *columns,
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            # By default it forgets steps after 30 s, and has no estimate if they take longer.
            speed_estimate_period=math.inf,
        )
        self._bar.add_task(stage, total=total)
        # The estimate starts from the first sample, so there would be none until the second step.
        self._bar.advance(self._bar.task_ids[0], 0)
        self._bar.start()

    def stop(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"


@contextmanager
def session() -> Iterator[None]:
    """Show progress and warnings while a command runs."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    shown: dict[tuple[str, int], set[str]] = {}

    def show(message: Warning | str, category: type, filename: str, line: int, *_: Any) -> None:
        alike = shown.setdefault((filename, line), set())
        if str(message) not in alike and len(alike) <= _MOST_REPEATS:
            alike.add(str(message))
            is_last = len(alike) > _MOST_REPEATS
            tell("warning: there are more like these" if is_last else f"warning: {message}")

    progress = _Progress()
    with warnings.catch_warnings(), listening(progress):
        warnings.simplefilter("always", WordrecWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            yield
        finally:
            progress.stop()
