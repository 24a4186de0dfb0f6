"""Reading a manifest's times, whichever marks it uses for decimals and thousands."""

import re
import unicodedata

from wordrec._support.wording import quoted
from wordrec.corpus.layouts.faults import LineFault, check_segment
from wordrec.corpus.layouts.lists.csv_table import Cells, CsvTable, Row

# As in Kaldi, an end of -1 is the recording's end.
TO_THE_END = -1

_TIME_COLUMNS = ("start", "end", "duration")
_NO_NUMBER = frozenset({"na", "nan", "n/a", "#n/a", "null", "none", "-", "--", "\u2013", "\u2014"})
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]+)?", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"([1-9][0-9]{0,2})([.,])([0-9]{3})")
# Thousands, then a decimal mark that is not the one between the thousands.
_WITH_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([., '])[0-9]{3}(\1[0-9]{3})*(?!\1)[.,][0-9]+")
_MAX_NUMBER_LENGTH = 50


def has_number(cells: Cells, column: str) -> bool:
    """Whether the cell is neither empty nor a mark such as "NA"."""
    return column in cells and cells[column].lower() not in _NO_NUMBER


class ManifestTimes:
    """Reads each row's times with the decimal mark that the file as a whole uses."""

    def __init__(self, table: CsvTable, rows: list[Row]) -> None:
        self._has_starts = any("start" in row.cells for row in rows)
        self._in_milliseconds = set(filter(table.in_milliseconds, _TIME_COLUMNS))
        self._decimal_marks = _decimal_marks(rows, table.delimiter)

    def segment_s(self, cells: Cells) -> tuple[float | None, float | None]:
        """The start and the end. None stands for the recording's own."""
        # "NA" in both cells is a whole file. In only one, it is a time that was lost.
        if not (has_number(cells, "start") or has_number(cells, "end")):
            return None, None
        start_s = self._seconds(cells, "start")
        end_s = self._seconds(cells, "end")
        if start_s is None and end_s is not None and self._has_starts:
            raise LineFault(
                "the start is empty, beside an end. Write 0 for the recording's own start"
            )

        if end_s == TO_THE_END:
            end_s = None
        elif start_s is not None and end_s is None:
            duration_s = self._seconds(cells, "duration")
            end_s = None if duration_s is None else round(start_s + duration_s, 9)
        check_segment(start_s, end_s)
        return start_s, end_s

    def _seconds(self, cells: Cells, column: str) -> float | None:
        if column not in cells:
            return None
        text = _plain_number(cells[column])
        if len(text) > _MAX_NUMBER_LENGTH or not _NUMBER.fullmatch(text):
            raise LineFault(f"the {column}, {quoted(text)}, is not a number of seconds like 1.25")

        in_milliseconds = column in self._in_milliseconds
        if ambiguous := _MAYBE_THOUSANDS.fullmatch(text):
            before, mark, after = ambiguous.groups()
            if in_milliseconds or mark not in self._decimal_marks:
                raise LineFault(
                    f"in the {column}, {quoted(text)}, the {mark!r} may mark decimals or "
                    f"thousands; write {before}.{after}0 or {before}{after}"
                )
        number = float(text.replace(",", "."))
        return number / 1000 if in_milliseconds else number


def _decimal_marks(rows: list[Row], delimiter: str) -> set[str]:
    """Those of the times in which the mark cannot stand between thousands."""
    marks = set()
    for row in rows:
        for column in row.cells.keys() & _TIME_COLUMNS:
            text = _plain_number(row.cells[column])
            if not _MAYBE_THOUSANDS.fullmatch(text):
                marks |= {".", ","}.intersection(text)
    if marks:
        return marks
    return {"."} if delimiter == "," else {".", ","}


def _plain_number(cell: str) -> str:
    """With ASCII digits, and without thousands marks that are certainly such."""
    cell = unicodedata.normalize("NFKC", cell)
    match = _WITH_THOUSANDS.fullmatch(cell)
    return cell.replace(match[1], "") if match else cell
