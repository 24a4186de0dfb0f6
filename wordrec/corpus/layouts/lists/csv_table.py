"""Finding the header and the rows in a table that a spreadsheet saved or a person typed."""

import csv
import difflib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from wordrec._support.safe_text import from_spreadsheet_text
from wordrec._support.wording import quoted
from wordrec.corpus.layouts.faults import Faults, LineFault
from wordrec.corpus.layouts.lists.csv_headings import (
    HEADINGS,
    TRANSCRIPT_HEADINGS,
    column_places,
    heading_key,
    is_in_milliseconds,
)
from wordrec.corpus.layouts.text_lines import split_lines
from wordrec.errors import DataError

# A row's cells that are not empty, by the column that wordrec reads them as.
Cells = dict[str, str]

_DELIMITERS = ",;\t|"
_MOST_LINES_ABOVE_HEADER = 100
# These may be the user's own notes, whatever wordrec takes from them.
_KEPT_AS_EXTRAS = ("duration", "words")
_LONGEST_HEADING_COMPARED = 40


class Row(NamedTuple):
    """Lines are numbered from 1. A row spans several if a quoted cell holds a line break.

    `written` has every cell as the file has it, but for spaces and empty cells at the end.
    """

    line: int
    last_line: int
    cells: Cells
    written: list[str]


class _Header(NamedTuple):
    line: int
    delimiter: str
    headings: list[str]


class CsvTable:
    """The rows below the first line that names a path column and a word column.

    Attributes:
        lines: Every line of the text, with its end.
        header_line: The header's number, from 1.
        delimiter: What stands between its cells.
    """

    def __init__(self, text: str, path: Path) -> None:
        self._path = path
        self.lines = split_lines(text, path)
        header = _find_header(self.lines[:_MOST_LINES_ABOVE_HEADER], path)
        self.header_line = header.line
        self.delimiter = header.delimiter
        self._width = len(header.headings)  # With any last columns that have no heading.
        self._headings = _trimmed(header.headings)
        self._places_of = column_places(self._headings)

    def rows(self, faults: Faults) -> Iterator[Row]:
        """Without empty rows, comments and copies of the header. Bad rows go to `faults`."""
        body = self.lines[self.header_line :]
        reader = csv.reader(body, delimiter=self.delimiter, skipinitialspace=True)
        while reader.line_num < len(body):
            line = self.header_line + reader.line_num + 1
            try:
                written = next(reader)
                last_line = self.header_line + reader.line_num
                self._check_quotes(written, self.lines[line - 1 : last_line])
                written = _trimmed(written)
                if written and not self._repeats_header(written) and not _is_comment(written):
                    yield Row(line, last_line, self._by_column(written), written)
            except csv.Error:
                faults.add(self._path, line, "a quotation mark is not closed, or a cell is huge")
            except LineFault as fault:
                faults.add(self._path, line, str(fault))

    def column_names(self) -> list[str | None]:
        """What each place in a row is read as, or None. Beside "word", "label" is nothing."""
        names: list[str | None] = [None] * self._width
        for column, places in self._places_of.items():
            for place in places:
                names[place] = column
        return names

    def extra_columns(self, rows: list[Row]) -> list[tuple[str, list[str]]]:
        """The heading and the cells of each column that is the user's own."""
        extras = []
        for place, column in enumerate(self.column_names()):
            if column is None or column in _KEPT_AS_EXTRAS:
                cells = [_text_at(row.written, place) for row in rows]
                extras.append((_text_at(self._headings, place), cells))
        return extras

    def in_milliseconds(self, column: str) -> bool:
        headings = self._headings_of(column)
        return bool(headings) and is_in_milliseconds(headings[0])

    def has_transcripts(self) -> bool:
        """Whether the labels' heading, unlike `word` or `class`, suits sentences too."""
        keys = (heading_key(heading) for heading in self._headings_of("word"))
        return any(key in TRANSCRIPT_HEADINGS for key in keys)

    def ignored_column_notes(self) -> list[str]:
        """Of the columns that look meant for wordrec, such as "strat"."""
        absent = [name for name in HEADINGS if name not in self._places_of]
        # The header has one of these two, and so lacks neither.
        absent = [name for name in absent if name not in ("word", "words")]
        notes = []
        for heading, column in zip(self._headings, self.column_names(), strict=False):
            meant = None if column else _resembled(heading, absent)
            if meant and meant != "duration":
                notes.append(
                    f"{self._path}: the column {quoted(heading)} is ignored; "
                    f"rename it '{meant}' if it is that"
                )
        return notes

    def _headings_of(self, column: str) -> list[str]:
        return [self._headings[place] for place in self._places_of.get(column, [])]

    def _repeats_header(self, written: list[str]) -> bool:
        """Joining manifests leaves their headers, and byte-order marks, in the middle."""
        if written[1:] != self._headings[1:]:
            return False
        return heading_key(written[0]) == heading_key(self._headings[0])

    def _check_quotes(self, written: list[str], lines: list[str]) -> None:
        """A stray quotation mark would swallow the rows below it, so long rows must be exact."""
        if len(lines) > 1 or (written and written[-1].endswith(("\n", "\r"))):
            list(csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True))

    def _by_column(self, written: list[str]) -> Cells:
        if len(written) > self._width:
            raise LineFault(
                f"{len(written)} cells, but the header has {self._width}; a value that holds "
                f"{self.delimiter!r} must be in quotation marks"
            )
        cells: Cells = {}
        for column, places in self._places_of.items():
            for place in places:
                text = _text_at(written, place)
                if text and cells.setdefault(column, text) != text:
                    headings = " and ".join(map(quoted, self._headings_of(column)))
                    raise LineFault(
                        f"the columns {headings} disagree about the {column}; "
                        f"name only the right one '{column}'"
                    )
        return cells


def _find_header(lines: list[str], path: Path) -> _Header:
    near_miss = None
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            try:
                headings = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                continue
            lacking = _lacking_columns(headings)
            if not lacking:
                return _Header(number, delimiter, headings)
            if len(lacking) == 1 and near_miss is None:
                near_miss = _no_header(path, number, line, f"a '{lacking[0]}' column")
    if near_miss is not None:
        raise near_miss

    for number, line in enumerate(lines, 1):
        if line.strip():
            raise _no_header(path, number, line, "'path' and 'word'")
    raise DataError(f"{path}: is empty")


def _lacking_columns(headings: list[str]) -> list[str]:
    present = column_places(headings)
    lacking = []
    if "path" not in present:
        lacking.append("path")
    if "word" not in present and "words" not in present:
        lacking.append("word")
    return lacking


def _no_header(path: Path, number: int, line: str, needed: str) -> DataError:
    return DataError(
        f"{path}: line {number}: expected a header with {needed}, and found "
        f"{quoted(line.strip())}. A manifest's columns are path,word (or words, for "
        "sequences) and optionally speaker,fold,start,end,take,split"
    )


def _resembled(heading: str, columns: list[str]) -> str | None:
    key = heading_key(heading)[:_LONGEST_HEADING_COMPARED]
    for column in columns:
        if key.startswith(column):
            return column
    close = difflib.get_close_matches(key, columns, n=1, cutoff=0.75)
    return close[0] if close else None


def _trimmed(written: list[str]) -> list[str]:
    cells = [cell.strip() for cell in written]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_comment(written: list[str]) -> bool:
    return len(written) == 1 and written[0].startswith("# ")


def _text_at(written: list[str], place: int) -> str:
    return from_spreadsheet_text(written[place]) if place < len(written) else ""
