"""Mozilla Common Voice: tab-separated lists of the files in `clips/`."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from wordrec._support.wording import counted
from wordrec.corpus.layouts.faults import Faults, LineFault
from wordrec.corpus.layouts.lists.audio_paths import audio_path
from wordrec.corpus.layouts.text_lines import ascii_head, numbered_lines
from wordrec.corpus.utterances import SPLIT_NAMES, Corpus, Utterance
from wordrec.errors import DataError

_COLUMNS = ("client_id", "path", "sentence")
# What speakers may say of themselves, by the headings of any release, and by wordrec's.
_SPEAKER_COLUMNS = {"gender": "sex", "age": "age", "accent": "accent", "accents": "accent"}
_SPLIT_LISTS = ("train.tsv", "dev.tsv", "test.tsv")


class _Row(NamedTuple):
    line: int
    speaker: str
    clip: str
    sentence: str
    of_speaker: dict[str, str]


def is_common_voice_list(file: Path) -> bool:
    if file.suffix.lower() != ".tsv":
        return False
    first_line = ascii_head(file).partition("\n")[0]
    headings = set(first_line.lower().split())
    # With a column of words of its own, it is a manifest that was made from one.
    return headings >= set(_COLUMNS) and not headings & {"word", "words", "label", "text"}


def common_voice_lists(folder: Path) -> list[Path]:
    """The validated clips, or failing that the lists of the official split."""
    validated = folder / "validated.tsv"
    return [validated] if is_common_voice_list(validated) else _split_lists(folder)


def read_common_voice(source: Path, files: list[Path], encoding: str | None) -> Corpus:
    if not files:
        raise DataError(f"{source}: has no validated.tsv with the columns {', '.join(_COLUMNS)}")
    folder = files[0].parent
    clips_folder = folder / "clips" if (folder / "clips").is_dir() else folder
    split_of_clip = {}
    for file in _split_lists(folder):
        for row in _rows(file, encoding, Faults()):
            split_of_clip[row.clip] = SPLIT_NAMES[file.stem]

    faults = Faults()
    utterances = []
    of_speakers = []
    for file in files:
        for row in _rows(file, encoding, faults):
            with faults.at(file, row.line):
                utterances.append(_utterance(row, clips_folder, split_of_clip.get(row.clip)))
                of_speakers.append(row.of_speaker)
    faults.raise_any(source)
    headings = dict.fromkeys(heading for cells in of_speakers for heading in cells)
    columns = [(heading, [cells.get(heading, "") for cells in of_speakers]) for heading in headings]
    return Corpus(utterances, source, "common-voice", extra_columns=columns)


def _split_lists(folder: Path) -> list[Path]:
    return [folder / name for name in _SPLIT_LISTS if is_common_voice_list(folder / name)]


def _rows(file: Path, encoding: str | None, faults: Faults) -> Iterator[_Row]:
    """Not by the csv module: quotation marks in a sentence are part of it."""
    places: list[int] = []
    for line, text in numbered_lines(file, encoding, keep_tabs=True):
        cells = [cell.strip() for cell in text.split("\t")]
        if not places:
            headings = [cell.lower() for cell in cells]
            if not set(headings) >= set(_COLUMNS):
                raise DataError(f"{file}: expected the columns {', '.join(_COLUMNS)}, with tabs")
            places = [headings.index(column) for column in _COLUMNS]
        elif len(cells) <= max(places):
            faults.add(file, line, f"has only {counted(len(cells), 'cell')}")
        else:
            speaker, clip, sentence = (cells[place] for place in places)
            of_speaker = {
                _SPEAKER_COLUMNS[heading]: cell
                for heading, cell in zip(headings, cells, strict=False)
                if cell and heading in _SPEAKER_COLUMNS
            }
            yield _Row(line, speaker, clip, sentence, of_speaker)


def _utterance(row: _Row, clips_folder: Path, split: str | None) -> Utterance:
    if not row.clip or not row.sentence:
        raise LineFault("the path or the sentence is empty")
    name = row.clip.removeprefix("clips/")
    if "." not in name:  # The earliest releases list clips without their extension.
        name += ".mp3"
    path = audio_path(name, [clips_folder])
    return Utterance(path, row.sentence, row.speaker or None, split=split)
