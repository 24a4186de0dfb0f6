"""Adding and removing a manifest's rows, in its owner's form, and leaving its other bytes alone."""

import csv
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from wordrec._support.safe_text import spreadsheet_text
from wordrec._support.text_files import BYTE_ORDER_MARK, decode_text, marked_encoding, read_bytes
from wordrec._support.wording import quoted
from wordrec.corpus.layouts.list_files import MAX_MANIFEST_BYTES, Faults, split_lines
from wordrec.corpus.layouts.manifest import read_manifest
from wordrec.corpus.layouts.table import CsvTable
from wordrec.corpus.utterances import Utterance
from wordrec.errors import DataError

# Old Windows tools end a file with Ctrl-Z.
_END_OF_FILE = "\x1a"
# Leading zeros are quoted because some spreadsheets then keep the cell as text.
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|\A0[0-9]+\Z')


class ManifestText:
    """A manifest as it lies on disk. Nothing here writes to it.

    Attributes:
        path: Where it is.
        data: Its bytes.
        corpus: What it lists, which may be nothing. Row numbers are indices into this.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.data = read_bytes(path, max_bytes=MAX_MANIFEST_BYTES)
        self.corpus = read_manifest(path, None)
        marked = marked_encoding(self.data)
        self._encoding = marked or "UTF-8"
        self._mark = BYTE_ORDER_MARK if marked else ""
        text = decode_text(self.data, path)
        self._tail = text[len(text.rstrip(_END_OF_FILE)) :]
        self._lines = split_lines(text, path)

    def edited(self, removed_rows: Collection[int], added: Sequence[Utterance]) -> bytes:
        """The bytes without some rows, and with a row at the end for each whole file of `added`.

        The header gains a `speaker` column if one is needed. No other column is added.
        """
        table = CsvTable("".join(self._lines), self.path)
        delimiter = table.delimiter
        lines = list(self._lines)
        header = table.header_line - 1
        line_end = _line_end(lines[header]) or "\n"

        first_lines = [number - 1 for number, _ in table.rows(Faults())]
        for row in removed_rows:
            first = first_lines[row]
            for line in range(first, first + _lines_in_row(self._lines[first:], delimiter)):
                lines[line] = ""

        columns = table.column_names()
        if "word" in columns:  # beside which `words` is one of the owner's own columns
            columns = [None if column == "words" else column for column in columns]
        if "speaker" not in columns and any(utterance.speaker for utterance in added):
            columns.append("speaker")
            lines = _with_heading(lines, header, f"{delimiter}speaker")

        text = "".join(lines)
        if added and not _line_end(text):
            text += line_end
        text += "".join(_row(u, columns, delimiter, self.path.parent) + line_end for u in added)
        return _encoded(self._mark + text + self._tail, self._encoding, self.path)


def _encoded(text: str, encoding: str, path: Path) -> bytes:
    try:
        return text.encode(encoding)
    except UnicodeEncodeError as error:
        raise DataError(
            f"{path}: cannot list the new takes: a name holds {quoted(text[error.start])}, "
            "which is not valid Unicode text. Rename it"
        ) from None


def _lines_in_row(lines: list[str], delimiter: str) -> int:
    """A quoted cell may hold line breaks."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    next(reader)
    return reader.line_num


def _with_heading(lines: list[str], header: int, addition: str) -> list[str]:
    """Earlier rows stay a cell short. Joined manifests repeat the header, and each copy changes."""
    headings = lines[header].strip()
    return [
        line.rstrip("\r\n") + addition + _line_end(line)
        if line.lstrip(BYTE_ORDER_MARK).strip() == headings
        else line
        for line in lines
    ]


def _line_end(text: str) -> str:
    return next((end for end in ("\r\n", "\n", "\r") if text.endswith(end)), "")


def _cells(utterance: Utterance, folder: Path) -> dict[str, str]:
    path = utterance.path.relative_to(folder).as_posix()
    return {
        # Unlike an apostrophe, "./" guards against formulas and is still a path to other programs.
        "path": f"./{path}" if spreadsheet_text(path).startswith("'") else path,
        "word": utterance.word,
        "words": utterance.word,
        "speaker": utterance.speaker or "",
        "fold": utterance.fold or "",
        "take": "" if utterance.take is None else str(utterance.take),
        "split": utterance.split or "",
    }


def _row(utterance: Utterance, columns: Sequence[str | None], delimiter: str, folder: Path) -> str:
    cells = _cells(utterance, folder)
    texts = (spreadsheet_text(cells.get(column or "", "")) for column in columns)
    return delimiter.join(
        '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
        for text in texts
    )
