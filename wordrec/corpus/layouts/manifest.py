"""CSV manifests: reading and writing."""

import os
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from wordrec._support.output import atomic_file
from wordrec._support.safe_text import spreadsheet_text
from wordrec._support.text_files import decode_text
from wordrec._support.wording import quoted
from wordrec.corpus.layouts import list_files
from wordrec.corpus.layouts.list_files import Faults, LineFault
from wordrec.corpus.layouts.open_rows import swallowing_rows
from wordrec.corpus.layouts.strings import with_strings
from wordrec.corpus.layouts.table import CsvTable, column_of
from wordrec.corpus.utterances import SPLIT_NAMES, Corpus, Utterance
from wordrec.errors import DataError

_TIME_COLUMNS = ("start", "end", "duration")
_TO_THE_END = -1  # as in Kaldi
_NO_NUMBER = frozenset({"na", "nan", "n/a", "#n/a", "null", "none", "-", "--", "\u2013", "\u2014"})
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]+)?", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
# Thousands, then a decimal mark that is not the one between the thousands.
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([., '])[0-9]{3}(\1[0-9]{3})*(?!\1)[.,][0-9]+")
_MAX_NUMBER_LENGTH = 50
_WHOLE_NUMBER = re.compile(r"(-?[0-9]{1,18})([.,]0*)?")
# Leading zeros are quoted because some spreadsheets then keep the cell as text.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|\A0[0-9]+\Z')


def read_manifest(path: Path, encoding: str | None) -> Corpus:
    text = decode_text(list_files.manifest_bytes(path), path, encoding)
    table = CsvTable(text, path)
    faults = Faults()
    rows = list(table.rows(faults))
    times = _Times(table, [row for _, row in rows])
    utterances = []
    for line, row in rows:
        with faults.at(path, line):
            utterances.append(_utterance(row, times, path.parent))
    faults.raise_any(path)
    notes = _check_open_rows(utterances, rows, path)
    has_sequences = any(utterance.is_sequence for utterance in utterances)
    filled = (column for column in table.extra_columns() if column[0] or any(column[1]))
    extras = [each for each in filled if not (has_sequences and column_of(each[0]) == "words")]
    corpus = Corpus(utterances, path, "manifest", notes + table.notes(), extras)
    return with_strings(corpus) if table.has_transcripts() and not has_sequences else corpus


def _check_open_rows(
    utterances: Sequence[Utterance],
    rows: Sequence[tuple[int, dict[str, str]]],
    path: Path,
) -> list[str]:
    """Refuse any row that takes in other rows' words for want of a time. Returns notes."""
    faults = Faults()
    notes = []
    for index, other_index, is_certain in swallowing_rows(utterances):
        line, row = rows[index]
        utterance = utterances[index]
        lacking = ["start"] if utterance.start_s is None else []
        if utterance.end_s is None and not _is_given(row, "end"):
            lacking.append("end")
        if not lacking:
            continue
        cause = (
            f"with no {' or '.join(lacking)}, {quoted(utterance.word)} takes in the audio of line "
            f"{rows[other_index][0]} too. Give its times in the columns 'start' and 'end' (0 and "
            "-1 are the recording's own start and end)"
        )
        if is_certain:
            faults.add(path, line, cause)
        else:
            notes.append(f"{path}: line {line}: {cause}, or remove the wrong row")
    faults.raise_any(path)
    return notes[:1]


def write_manifest(corpus: Corpus, path: str | Path) -> None:
    """Write `corpus` atomically as CSV that `load_corpus` reads back as the same audio and labels.

    Paths are relative to the manifest. Columns that no utterance fills are left out. The corpus's
    `extra_columns` come last. Any file at `path` is replaced.
    """
    content = encode_manifest(corpus, Path(path))
    with atomic_file(Path(path)) as file:
        file.write(content)


def encode_manifest(corpus: Corpus, path: Path) -> bytes:
    """What `write_manifest` would put at `path`."""
    folder = Path(os.path.realpath(path.parent))
    header = ("path", "word", "words", "speaker", "fold", "start", "end", "take", "split")
    rows = [
        (
            _relative(u.path, folder),
            *((None, u.word) if u.is_sequence else (u.word, None)),
            *(u.speaker, u.fold, *span, u.take, u.split),
        )
        for u, span in zip(corpus, _written_times(corpus), strict=True)
    ]
    filled = [i for i in range(len(header)) if any(row[i] is not None for row in rows)] or [0, 1]
    columns = [(header[i], [row[i] for row in rows]) for i in filled]
    own = [heading for heading, _ in columns]
    columns += [(_harmless(name, own), list(cells)) for name, cells in corpus.extra_columns]
    table = zip(*([heading, *cells] for heading, cells in columns), strict=True)
    lines = [",".join(map(_cell, row)) + "\n" for row in table]
    for utterance, line in zip(corpus, lines[1:], strict=True):
        if re.search(r"[\x00\ud800-\udfff]", line):
            raise DataError(
                f"{path}: cannot be written: the path or a label of {utterance.name!r} "
                "is not valid Unicode text. Rename it"
            )
    text = "".join(lines)
    # Excel needs the mark to read UTF-8, but it trips plain CSV readers, so ASCII goes without.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def _written_times(corpus: Corpus) -> list[tuple[float | None, float | None]]:
    """Each row's start and end, spelled out wherever an empty cell would pass for a lost time."""
    swallowing = {found.row for found in swallowing_rows(corpus)}
    times = []
    for row, utterance in enumerate(corpus):
        start_s = utterance.start_s
        end_s = utterance.end_s
        if end_s is None and row in swallowing:
            end_s = _TO_THE_END
        if start_s is None and end_s is not None:
            start_s = 0
        times.append((start_s, end_s))
    return times


def _harmless(heading: str, own: list[str]) -> str:
    """An extra column such as "label" must not be read back in place of one that is left out."""
    column = column_of(heading)
    if column == "duration":
        return heading if "start" not in own or "end" in own else f"original {heading}"
    is_outranked = (
        "word" in own and "words" not in own if column in ("word", "words") else column in own
    )
    return heading if column is None or is_outranked else f"original {heading}"


def _relative(audio: Path, folder: Path) -> str:
    if audio.anchor not in ("", folder.anchor):  # Another drive, or a network share.
        return audio.as_posix()
    written = os.path.relpath(audio, folder).replace(os.sep, "/")
    # Unlike an apostrophe, "./" guards against formulas and is still a path to other programs.
    return f"./{written}" if spreadsheet_text(written).startswith("'") else written


def _cell(value: str | float | None) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    cell = spreadsheet_text(value)
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


class _Times:
    """Reads times with the decimal mark that the file as a whole uses."""

    def __init__(self, table: CsvTable, rows: list[dict[str, str]]) -> None:
        self.has_starts = any("start" in row for row in rows)
        self._per_second = {c: 1000 if table.in_milliseconds(c) else 1 for c in _TIME_COLUMNS}
        cells = (
            _plain_number(row[column]) for row in rows for column in _TIME_COLUMNS if column in row
        )
        certain = "".join(cell for cell in cells if not _MAYBE_THOUSANDS.fullmatch(cell))
        self._decimal_marks = {mark for mark in ".," if mark in certain}
        if not self._decimal_marks:
            self._decimal_marks = {"."} if table.delimiter == "," else {".", ","}

    def seconds(self, row: dict[str, str], column: str) -> float | None:
        if column not in row:
            return None
        cell = _plain_number(row[column])
        if len(cell) > _MAX_NUMBER_LENGTH or not _NUMBER.fullmatch(cell):
            raise LineFault(f"the {column}, {quoted(cell)}, is not a number of seconds like 1.25")
        if _MAYBE_THOUSANDS.fullmatch(cell) and (
            cell[-4] not in self._decimal_marks or self._per_second[column] > 1
        ):
            raise LineFault(
                f"in the {column}, {quoted(cell)}, the {cell[-4]!r} may mark decimals or "
                f"thousands; write {cell[:-4]}.{cell[-3:]}0 or {cell[:-4]}{cell[-3:]}"
            )
        return float(cell.replace(",", ".")) / self._per_second[column]


def _plain_number(cell: str) -> str:
    """With ASCII digits, and without thousands marks that are certainly such."""
    cell = unicodedata.normalize("NFKC", cell)
    grouped = _GROUPED.fullmatch(cell)
    return cell.replace(grouped[1], "") if grouped else cell


def _segment(row: dict[str, str], times: _Times) -> tuple[float | None, float | None]:
    # "NA" in both cells is a whole file. In only one, it is a time that was lost.
    if not (_is_given(row, "start") or _is_given(row, "end")):
        return None, None
    start_s = times.seconds(row, "start")
    end_s = times.seconds(row, "end")
    if start_s is None and end_s is not None and times.has_starts:
        raise LineFault("the start is empty, beside an end. Write 0 for the recording's own start")
    if end_s == _TO_THE_END:
        end_s = None
    elif start_s is not None and end_s is None:
        duration_s = times.seconds(row, "duration")
        end_s = None if duration_s is None else round(start_s + duration_s, 9)
    list_files.check_segment(start_s, end_s)
    return start_s, end_s


def _is_given(row: dict[str, str], column: str) -> bool:
    return row.get(column, "na").lower() not in _NO_NUMBER


def _utterance(row: dict[str, str], times: _Times, folder: Path) -> Utterance:
    if "path" not in row:
        raise LineFault("the path is empty")
    # Beside a word, a `words` cell is one of the user's own columns.
    label = row.get("word") or row.get("words", "")
    if not label or ("word" not in row and not label.split()):
        raise LineFault(f"there is no word for {quoted(row['path'])}")
    start_s, end_s = _segment(row, times)
    path = list_files.audio_path(row["path"], [folder])
    speaker = row.get("speaker")
    fold = row.get("fold")
    return Utterance(
        path, label, speaker, fold, start_s, end_s, _take(row), _split(row), "word" not in row
    )


def _take(row: dict[str, str]) -> int | None:
    if "take" not in row or row["take"].lower() in _NO_NUMBER:
        return None
    if not (match := _WHOLE_NUMBER.fullmatch(row["take"])):
        raise LineFault(f"the take, {quoted(row['take'])}, is not a whole number")
    return int(match[1])


def _split(row: dict[str, str]) -> str | None:
    if "split" not in row:
        return None
    if row["split"].lower() not in SPLIT_NAMES:
        raise LineFault(
            f"the split, {quoted(row['split'])}, is not train, validation or test; "
            "other groups belong in a 'fold' column"
        )
    return SPLIT_NAMES[row["split"].lower()]
