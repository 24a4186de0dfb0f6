"""What is wrong with the lines of a list or a label file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wordrec._support.wording import counted
from wordrec.errors import DataError

_MOST_FAULTS_SHOWN = 100


class LineFault(Exception):
    """What is wrong with one line. `Faults.at` adds the file and the line's number."""


class Faults:
    """Collects faulty lines, so that the user sees them all at once."""

    def __init__(self) -> None:
        self._shown: list[tuple[Path, int, str]] = []
        self._count = 0

    def add(self, file: Path, line: int, cause: str) -> None:
        self._count += 1
        if self._count <= _MOST_FAULTS_SHOWN:
            self._shown.append((file, line, cause))

    @contextmanager
    def at(self, file: Path, line: int) -> Iterator[None]:
        """Collect a LineFault that the block raises, and go on."""
        try:
            yield
        except LineFault as fault:
            self.add(file, line, str(fault))

    def raise_any(self, source: Path) -> None:
        if not self._count:
            return
        lines = [f"{file}: line {line}: {cause}" for file, line, cause in sorted(self._shown)]
        if self._count == 1:
            raise DataError(lines[0])
        if self._count > len(lines):
            lines.append(f"and {self._count - len(lines):,} more")
        raise DataError("\n  ".join([f"{source}: {counted(self._count, 'problem')}:", *lines]))


def check_segment(start_s: float | None, end_s: float | None) -> None:
    """Raises LineFault unless these times can be part of a recording."""
    for name, time_s in (("start", start_s), ("end", end_s)):
        if time_s is not None and not (math.isfinite(time_s) and time_s >= 0):
            raise LineFault(f"the {name}, {time_s:g}, is not a time from 0 seconds upwards")
    if end_s is not None and end_s <= (start_s or 0):
        raise LineFault(f"the end, {end_s:g} s, is not after the start, {start_s or 0:g} s")
