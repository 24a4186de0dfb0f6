"""Progress on standard error: a bar at a terminal, and a few lines about each stage in a log."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from wordrec._support.progress import listening
from wordrec.cli.terminal import tell

if TYPE_CHECKING:
    from rich.progress import Progress

# In a log, a stage says how far it is after this long, and then ever less often.
_FIRST_REPORT_S = 10.0
_LONGEST_SILENCE_S = 600.0


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the progress that the library reports inside the block."""
    bar = _Bar()
    log = _Log()

    def show(stage: str, done: int, total: int) -> None:
        display = bar if sys.stderr.isatty() else log
        display.update(stage, done, total)

    try:
        with listening(show):
            yield
    finally:
        bar.stop()


class _Bar:
    """A bar for the stage under way, which is erased when the stage ends."""

    def __init__(self) -> None:
        self._progress: Progress | None = None

    def update(self, stage: str, done: int, total: int) -> None:
        if done == 0:
            self._start(stage, total)
        if self._progress is not None:
            self._progress.update(self._progress.task_ids[0], completed=done)
        if done == total:
            self.stop()

    def stop(self) -> None:
        if self._progress is not None:
            self._progress.stop()
            self._progress = None

    def _start(self, stage: str, total: int) -> None:
        from rich.console import Console
        from rich.progress import Progress, TimeElapsedColumn

        self.stop()
        self._progress = Progress(
            *Progress.get_default_columns(),
            "left, after",
            TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            # By default it forgets steps after 30 s, and has no estimate if they take longer.
            speed_estimate_period=math.inf,
        )
        task = self._progress.add_task(stage, total=total)
        # The estimate starts from the first sample, so there would be none until the second step.
        self._progress.advance(task, 0)
        self._progress.start()


class _Log:
    """A line when a stage begins, and another whenever the time spent on it has doubled."""

    def __init__(self) -> None:
        self._began_s = 0.0
        self._next_report_s = 0.0

    def update(self, stage: str, done: int, total: int) -> None:
        now_s = time.monotonic()
        if done == 0:
            self._began_s = now_s
            self._next_report_s = now_s + _FIRST_REPORT_S
            tell(f"{stage}...")
        elif done < total and now_s >= self._next_report_s:
            spent_s = now_s - self._began_s
            self._next_report_s = now_s + min(spent_s, _LONGEST_SILENCE_S)
            left_s = spent_s * (total - done) / done
            tell(f"{stage}: {100 * done // total}% done, about {_duration_text(left_s)} left")


def _duration_text(duration_s: float) -> str:
    if duration_s < 90:
        return f"{math.ceil(duration_s)} s"
    if duration_s < 90 * 60:
        return f"{duration_s / 60:.0f} min"
    return f"{duration_s / 3600:.1f} h"
