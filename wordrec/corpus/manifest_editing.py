"""Adding and removing a manifest's rows, in its owner's form, and leaving its other bytes alone."""

from collections.abc import Collection, Sequence
from pathlib import Path

from wordrec._support.text_files import BYTE_ORDER_MARK, decode_text, marked_encoding, read_bytes
from wordrec._support.wording import quoted
from wordrec.corpus.layouts.faults import Faults
from wordrec.corpus.layouts.lists.csv_table import CsvTable
from wordrec.corpus.layouts.lists.manifest import read_manifest
from wordrec.corpus.layouts.lists.manifest_writing import csv_cell, guarded_path
from wordrec.corpus.layouts.text_lines import END_OF_FILE, MAX_MANIFEST_BYTES
from wordrec.corpus.utterances import Utterance
from wordrec.errors import DataError


class ManifestText:
    """A manifest as it lies on disk, in UTF-8 or with a byte-order mark. Nothing here writes to it.

    Attributes:
        path: Where it is.
        data: Its bytes.
        corpus: What it lists, which may be nothing. Row numbers are indices into this.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.data = read_bytes(path, max_bytes=MAX_MANIFEST_BYTES)
        self.corpus = read_manifest(path, None)
        text = decode_text(self.data, path)
        self._table = CsvTable(text, path)
        self._end_of_file = text.removeprefix(text.rstrip(END_OF_FILE))

    def edited(self, removed_rows: Collection[int], added: Sequence[Utterance]) -> bytes:
        """The bytes without some rows, and with a row at the end for each whole file of `added`.

        The header gains a `speaker` column if one is needed. No other column is added.
        """
        table = self._table
        header = table.lines[table.header_line - 1]
        lines = self._lines_without(removed_rows)

        columns = table.column_names()
        if "word" in columns:  # Beside it, `words` is one of the owner's own columns.
            columns = [None if column == "words" else column for column in columns]
        if "speaker" not in columns and any(utterance.speaker for utterance in added):
            columns.append("speaker")
            lines = _with_heading(lines, header, f"{table.delimiter}speaker")

        text = "".join(lines)
        line_end = _line_end(header) or "\n"
        if added and not _line_end(text):
            text += line_end
        new_lines = [self._row(utterance, columns) + line_end for utterance in added]
        return self._encoded(text + "".join(new_lines) + self._end_of_file)

    def _lines_without(self, removed_rows: Collection[int]) -> list[str]:
        rows = list(self._table.rows(Faults()))
        removed_lines: set[int] = set()
        for index in removed_rows:
            removed_lines.update(range(rows[index].line, rows[index].last_line + 1))
        numbered = enumerate(self._table.lines, 1)
        return [line for number, line in numbered if number not in removed_lines]

    def _row(self, utterance: Utterance, columns: Sequence[str | None]) -> str:
        texts: dict[str | None, str] = {
            "path": guarded_path(utterance.path.relative_to(self.path.parent).as_posix()),
            "word": utterance.word,
            "words": utterance.word,
            "speaker": utterance.speaker or "",
            "fold": utterance.fold or "",
            "take": "" if utterance.take is None else str(utterance.take),
            "split": utterance.split or "",
        }
        delimiter = self._table.delimiter
        return delimiter.join(csv_cell(texts.get(column, ""), delimiter) for column in columns)

    def _encoded(self, text: str) -> bytes:
        encoding = marked_encoding(self.data)
        if encoding:
            text = BYTE_ORDER_MARK + text
        try:
            return text.encode(encoding or "utf-8")
        except UnicodeEncodeError as error:
            raise DataError(
                f"{self.path}: cannot list the new takes: a name holds "
                f"{quoted(text[error.start])}, which is not valid Unicode text. Rename it"
            ) from None


def _with_heading(lines: list[str], header: str, addition: str) -> list[str]:
    """Earlier rows stay a cell short. Joined manifests repeat the header, and each copy changes."""
    changed = []
    for line in lines:
        if line.lstrip(BYTE_ORDER_MARK).strip() == header.strip():
            line = line.rstrip("\r\n") + addition + _line_end(line)
        changed.append(line)
    return changed


def _line_end(text: str) -> str:
    for end in ("\r\n", "\n", "\r"):
        if text.endswith(end):
            return end
    return ""
