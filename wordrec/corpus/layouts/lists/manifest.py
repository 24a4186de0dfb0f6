"""Reading a CSV manifest."""

import re
from pathlib import Path

from wordrec._support.wording import quoted
from wordrec.corpus.layouts.faults import Faults, LineFault
from wordrec.corpus.layouts.lists.audio_paths import audio_path
from wordrec.corpus.layouts.lists.csv_headings import column_of
from wordrec.corpus.layouts.lists.csv_table import Cells, CsvTable, Row
from wordrec.corpus.layouts.lists.manifest_times import ManifestTimes, has_number
from wordrec.corpus.layouts.lists.missing_times import overlaps_from_missing_times
from wordrec.corpus.layouts.text_lines import unpacked_text
from wordrec.corpus.layouts.word_strings import as_strings_if_they_vary
from wordrec.corpus.utterances import SPLIT_NAMES, Corpus, Utterance

_WHOLE_NUMBER = re.compile(r"(-?[0-9]{1,18})([.,]0*)?")


def read_manifest(path: Path, encoding: str | None) -> Corpus:
    """The corpus that a manifest lists, which may be empty. The error names every faulty line."""
    table = CsvTable(unpacked_text(path, encoding), path)
    faults = Faults()
    rows = list(table.rows(faults))
    times = ManifestTimes(table, rows)
    utterances = []
    for row in rows:
        with faults.at(path, row.line):
            utterances.append(_utterance(row.cells, times, path.parent))
    faults.raise_any(path)

    notes = _check_missing_times(utterances, rows, path) + table.ignored_column_notes()
    has_sequences = any(utterance.is_sequence for utterance in utterances)
    extra_columns = []
    for heading, cells in table.extra_columns(rows):
        gave_labels = has_sequences and column_of(heading) == "words"
        if (heading or any(cells)) and not gave_labels:
            extra_columns.append((heading, cells))

    corpus = Corpus(utterances, path, "manifest", notes, extra_columns)
    if table.has_transcripts() and not has_sequences:
        return as_strings_if_they_vary(corpus)
    return corpus


def _utterance(cells: Cells, times: ManifestTimes, folder: Path) -> Utterance:
    if "path" not in cells:
        raise LineFault("the path is empty")
    # Beside a word, a `words` cell is one of the user's own columns.
    is_sequence = "word" not in cells
    label = cells.get("words", "").strip() if is_sequence else cells["word"]
    if not label:
        raise LineFault(f"there is no word for {quoted(cells['path'])}")
    start_s, end_s = times.segment_s(cells)
    return Utterance(
        audio_path(cells["path"], [folder]),
        label,
        speaker=cells.get("speaker"),
        fold=cells.get("fold"),
        start_s=start_s,
        end_s=end_s,
        take=_take(cells),
        split=_split(cells),
        is_sequence=is_sequence,
    )


def _take(cells: Cells) -> int | None:
    if not has_number(cells, "take"):
        return None
    match = _WHOLE_NUMBER.fullmatch(cells["take"])
    if not match:
        raise LineFault(f"the take, {quoted(cells['take'])}, is not a whole number")
    return int(match[1])


def _split(cells: Cells) -> str | None:
    if "split" not in cells:
        return None
    if cells["split"].lower() not in SPLIT_NAMES:
        raise LineFault(
            f"the split, {quoted(cells['split'])}, is not train, validation or test; "
            "other groups belong in a 'fold' column"
        )
    return SPLIT_NAMES[cells["split"].lower()]


def _check_missing_times(utterances: list[Utterance], rows: list[Row], path: Path) -> list[str]:
    """Refuse any row that takes in other rows' words for want of a time.

    Returns a note of the first that only may do so.
    """
    faults = Faults()
    notes = []
    for overlap in overlaps_from_missing_times(utterances):
        row = rows[overlap.row]
        utterance = utterances[overlap.row]
        lacking = []
        if utterance.start_s is None:
            lacking.append("start")
        if utterance.end_s is None and not has_number(row.cells, "end"):
            lacking.append("end")
        if not lacking:
            continue

        cause = (
            f"with no {' or '.join(lacking)}, {quoted(utterance.word)} takes in the audio of line "
            f"{rows[overlap.inner_row].line} too. Give its times in the columns 'start' and 'end' "
            "(0 and -1 are the recording's own start and end)"
        )
        if overlap.is_certain:
            faults.add(path, row.line, cause)
        else:
            notes.append(f"{path}: line {row.line}: {cause}, or remove the wrong row")
    faults.raise_any(path)
    return notes[:1]
