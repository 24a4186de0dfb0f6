"""Writing a corpus as a CSV manifest."""

import os
import re
from collections.abc import Collection
from pathlib import Path

from wordrec._support.output import atomic_file
from wordrec._support.safe_text import spreadsheet_text
from wordrec.corpus.layouts.lists.csv_headings import column_of
from wordrec.corpus.layouts.lists.manifest_times import TO_THE_END
from wordrec.corpus.layouts.lists.missing_times import overlaps_from_missing_times
from wordrec.corpus.utterances import Corpus, Utterance
from wordrec.errors import DataError

_Value = str | float | None

_COLUMNS = ("path", "word", "words", "speaker", "fold", "start", "end", "take", "split")
# Leading zeros are quoted because some spreadsheets then keep the cell as text.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|\A0[0-9]+\Z')
_NOT_UNICODE_TEXT = re.compile(r"[\x00\ud800-\udfff]")


def write_manifest(corpus: Corpus, path: str | Path) -> None:
    """Write `corpus` atomically as CSV that `load_corpus` reads back as the same audio and labels.

    Paths are relative to the manifest. Columns that no utterance fills are left out. The corpus's
    `extra_columns` come last. Any file at `path` is replaced. The new one is not marked as
    wordrec's, so `wordrec prepare` does not replace it.
    """
    content = encode_manifest(corpus, Path(path))
    with atomic_file(Path(path)) as file:
        file.write(content)


def encode_manifest(corpus: Corpus, path: Path) -> bytes:
    """What `write_manifest` would put at `path`."""
    folder = Path(os.path.realpath(path.parent))
    overlapping = {overlap.row for overlap in overlaps_from_missing_times(corpus)}
    rows = [
        _values(utterance, folder, overlaps_others=index in overlapping)
        for index, utterance in enumerate(corpus)
    ]
    columns = [name for name in _COLUMNS if any(row[name] is not None for row in rows)]
    columns = columns or ["path", "word"]
    extra_headings = [_extra_heading(heading, columns) for heading, _ in corpus.extra_columns]

    lines = [_line([*columns, *extra_headings])]
    for index, row in enumerate(rows):
        values = [row[name] for name in columns]
        values += [cells[index] for _, cells in corpus.extra_columns]
        line = _line(values)
        if _NOT_UNICODE_TEXT.search(line):
            raise DataError(
                f"{path}: cannot be written: the path or a label of {corpus[index].name!r} "
                "is not valid Unicode text. Rename it"
            )
        lines.append(line)

    text = "".join(lines)
    # Excel needs the mark to read UTF-8, but it trips plain CSV readers, so ASCII goes without.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def csv_cell(text: str, delimiter: str = ",") -> str:
    """A cell that spreadsheets keep as text, and that wordrec reads back as `text`.

    What a spreadsheet would run as a formula gets an apostrophe, which reading removes.
    """
    cell = spreadsheet_text(text)
    if delimiter in cell or _NEEDS_QUOTES.search(cell):
        return '"' + cell.replace('"', '""') + '"'
    return cell


def guarded_path(relative_path: str) -> str:
    """Unlike an apostrophe, "./" guards against formulas and is still a path to other programs."""
    needs_guard = spreadsheet_text(relative_path).startswith("'")
    return f"./{relative_path}" if needs_guard else relative_path


def _values(utterance: Utterance, folder: Path, *, overlaps_others: bool) -> dict[str, _Value]:
    # Times are spelled out wherever an empty cell would pass for a lost time.
    start_s = utterance.start_s
    end_s = utterance.end_s
    if end_s is None and overlaps_others:
        end_s = TO_THE_END
    if start_s is None and end_s is not None:
        start_s = 0
    return {
        "path": _written_path(utterance.path, folder),
        "word": None if utterance.is_sequence else utterance.word,
        "words": utterance.word if utterance.is_sequence else None,
        "speaker": utterance.speaker,
        "fold": utterance.fold,
        "start": start_s,
        "end": end_s,
        "take": utterance.take,
        "split": utterance.split,
    }


def _written_path(audio: Path, folder: Path) -> str:
    if audio.anchor not in ("", folder.anchor):  # Another drive, or a network share.
        return audio.as_posix()
    return guarded_path(os.path.relpath(audio, folder).replace(os.sep, "/"))


def _extra_heading(heading: str, columns: Collection[str]) -> str:
    """An extra column such as "label" must not be read back in place of one that is left out."""
    column = column_of(heading)
    if column is None:
        is_ignored = True
    elif column == "duration":
        is_ignored = "start" not in columns or "end" in columns
    elif column in ("word", "words"):
        is_ignored = "word" in columns and "words" not in columns
    else:
        is_ignored = column in columns
    return heading if is_ignored else f"original {heading}"


def _line(values: list[_Value]) -> str:
    return ",".join(_cell(value) for value in values) + "\n"


def _cell(value: _Value) -> str:
    if value is None:
        return ""
    return csv_cell(value) if isinstance(value, str) else str(value)
