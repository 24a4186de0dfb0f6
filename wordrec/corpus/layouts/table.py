"""Finding the header and the rows in a table that a spreadsheet saved or a person typed."""

import csv
import difflib
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from wordrec._support.safe_text import from_spreadsheet_text
from wordrec._support.wording import quoted
from wordrec.corpus.layouts.list_files import Faults, LineFault, split_lines
from wordrec.corpus.layouts.names import HEADINGS
from wordrec.errors import DataError

_DELIMITERS = ",;\t|"
_MOST_LINES_ABOVE_HEADER = 100
_TRANSCRIPT_HEADINGS = ("text", "transcript", "transcription")
_TIME_HEADING = re.compile(
    r"(start|begin|onset|offset|end|stop|duration)(?:time)?(?:in)?"
    r"(?:s|secs?|seconds|(ms|msec|milliseconds))"
)


class CsvTable:
    """The rows below the first line that names a path column and a word column.

    `header_line` is that line's number, from 1.
    """

    def __init__(self, text: str, path: Path) -> None:
        self._path = path
        self._lines = split_lines(text, path)
        self.header_line, self.delimiter, header = self._find_header()
        self._width = len(header)  # With any last columns that have no heading.
        self._header = _trimmed(header)
        self._columns = _columns(self._header)
        self._cells: list[list[str]] = []

    def column_names(self) -> list[str | None]:
        """What each place in a row is read as, or None. Beside "word", "label" is nothing."""
        names = {place: column for column, places in self._columns.items() for place in places}
        return [names.get(place) for place in range(self._width)]

    def extra_columns(self) -> list[tuple[str, list[str]]]:
        """The columns that mean nothing to wordrec, with a cell for each row that was read."""
        kept = {"duration", "words"}  # These may be the user's own, whatever else they give.
        used = {p for column, places in self._columns.items() if column not in kept for p in places}
        rows = (self._header, *self._cells)
        places = sorted(set(range(self._width)) - used)
        columns = ([from_spreadsheet_text("".join(r[n : n + 1])) for r in rows] for n in places)
        return [(heading, cells) for heading, *cells in columns]

    def in_milliseconds(self, column: str) -> bool:
        places = self._columns.get(column, [])
        match = places and _TIME_HEADING.fullmatch(_squeezed(self._header[places[0]]))
        return bool(match and match[2])

    def has_transcripts(self) -> bool:
        """Whether the labels' heading, unlike `word` or `class`, suits sentences too."""
        places = self._columns.get("word", [])
        return any(_squeezed(self._header[place]) in _TRANSCRIPT_HEADINGS for place in places)

    def notes(self) -> list[str]:
        """Ignored columns that look meant for wordrec."""
        used = {place for places in self._columns.values() for place in places}
        absent = [column for column in HEADINGS if column not in {*self._columns, "words"}]
        if "words" in self._columns:
            absent = [column for column in absent if column != "word"]
        notes = []
        for place, heading in enumerate(self._header):
            key = _squeezed(heading)[:40]
            meant = [column for column in absent if key.startswith(column)]
            meant += difflib.get_close_matches(key, absent, n=1, cutoff=0.75)
            if meant and place not in used and meant[0] != "duration":
                notes.append(
                    f"{self._path}: the column {quoted(heading)} is ignored; "
                    f"rename it '{meant[0]}' if it is that"
                )
        return notes

    def rows(self, faults: Faults) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row's first line number, and its non-empty cells by column."""
        lines = self._lines[self.header_line :]
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        while True:
            first = self.header_line + reader.line_num
            try:
                cells = next(reader, None)
                if cells is None:
                    return
                self._check_quotes(cells, self._lines[first : self.header_line + reader.line_num])
                cells = _trimmed(cells)
                is_comment = len(cells) == 1 and cells[0].startswith("# ")
                if cells and not self._repeats_header(cells) and not is_comment:
                    row = self._by_column(cells)
                    self._cells.append(cells)
                    yield first + 1, row
            except csv.Error:
                cause = "a quotation mark is not closed, or a cell is huge"
                faults.add(self._path, first + 1, cause)
            except LineFault as fault:
                faults.add(self._path, first + 1, str(fault))

    def _repeats_header(self, cells: list[str]) -> bool:
        """Joining manifests leaves their headers, and byte-order marks, in the middle."""
        return cells[1:] == self._header[1:] and _squeezed(cells[0]) == _squeezed(self._header[0])

    def _check_quotes(self, cells: list[str], lines: list[str]) -> None:
        """A stray quotation mark would swallow the rows below it, so long rows must be exact."""
        if len(lines) > 1 or (cells and cells[-1].endswith(("\n", "\r"))):
            list(csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True))

    def _by_column(self, cells: list[str]) -> dict[str, str]:
        if len(cells) > self._width:
            raise LineFault(
                f"{len(cells)} cells, but the header has {self._width}; a value that holds "
                f"{self.delimiter!r} must be in quotation marks"
            )
        row: dict[str, str] = {}
        for column, places in self._columns.items():
            for place in places:
                if place < len(cells) and cells[place]:
                    value = from_spreadsheet_text(cells[place])
                    if row.setdefault(column, value) != value:
                        headings = " and ".join(quoted(self._header[p]) for p in places)
                        raise LineFault(
                            f"the columns {headings} disagree about the {column}; "
                            f"name only the right one '{column}'"
                        )
        return row

    def _find_header(self) -> tuple[int, str, list[str]]:
        top = self._lines[:_MOST_LINES_ABOVE_HEADER]
        nearest: tuple[int, str, str] | None = None
        for number, line in enumerate(top, 1):
            for delimiter in _DELIMITERS:
                with suppress(csv.Error):
                    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                    named = {"word" if c == "words" else c for c in _columns(cells)}
                    lacking = [c for c in ("path", "word") if c not in named]
                    if not lacking:
                        return number, delimiter, cells
                    if len(lacking) == 1 and nearest is None:
                        nearest = number, line, f"a '{lacking[0]}' column"
        filled = ((n, line, "'path' and 'word'") for n, line in enumerate(top, 1) if line.strip())
        if not (nearest := nearest or next(filled, None)):
            raise DataError(f"{self._path}: is empty")
        number, line, needed = nearest
        raise DataError(
            f"{self._path}: line {number}: expected a header with {needed}, and found "
            f"{quoted(line.strip())}. A manifest's columns are path,word (or words, for "
            "sequences) and optionally speaker,fold,start,end,take,split"
        )


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _squeezed(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def column_of(heading: str) -> str | None:
    """What a heading means to wordrec when no better one stands beside it."""
    return next(iter(_columns([heading])), None)


def _columns(header: list[str]) -> dict[str, list[int]]:
    """Where each known column is. Where it is in several places, they must agree."""
    keys = [_squeezed(heading) for heading in header]
    keys = [match[1] if (match := _TIME_HEADING.fullmatch(key)) else key for key in keys]
    if "onset" in keys:  # Annotation tools pair it with "offset", which elsewhere is the start.
        keys = ["stop" if key == "offset" else key for key in keys]
    columns = {}
    for column, tiers in HEADINGS.items():
        for tier in map(str.split, tiers):
            if places := [place for place, key in enumerate(keys) if key in tier]:
                columns[column] = places
                break
    return columns
