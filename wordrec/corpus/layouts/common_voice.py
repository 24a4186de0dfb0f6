"""Mozilla Common Voice: tab-separated lists of the files in `clips/`."""

from collections.abc import Iterator
from pathlib import Path

from wordrec._support.wording import counted
from wordrec.corpus.layouts.list_files import Faults, LineFault, audio_path, numbered_lines
from wordrec.corpus.utterances import SPLIT_NAMES, Corpus, Utterance
from wordrec.errors import DataError

_COLUMNS = ("client_id", "path", "sentence")
_PARTS = ("train.tsv", "dev.tsv", "test.tsv")


def is_common_voice_list(file: Path) -> bool:
    if file.suffix.lower() != ".tsv" or not file.is_file():
        return False
    with file.open("rb") as opened:
        first = opened.read(1000).replace(b"\0", b"").decode("ascii", "ignore").splitlines()[:1]
    headings = set("".join(first).lower().split())
    # With a column of words of its own, it is a manifest that was made from one.
    return headings >= set(_COLUMNS) and not headings & {"word", "words", "label", "text"}


def common_voice_lists(folder: Path) -> list[Path]:
    """The validated clips, or failing that the official parts."""
    for names in (("validated.tsv",), _PARTS):
        if files := [folder / name for name in names if is_common_voice_list(folder / name)]:
            return files
    return []


def read_common_voice(source: Path, files: list[Path], encoding: str | None) -> Corpus:
    if not files:
        raise DataError(f"{source}: has no validated.tsv with the columns {', '.join(_COLUMNS)}")
    folder = files[0].parent
    faults = Faults()
    parts = filter(is_common_voice_list, (folder / name for name in _PARTS))
    splits = {row[2]: SPLIT_NAMES[p.stem] for p in parts for row in _rows(p, encoding, Faults())}
    utterances = []
    bases = [folder / "clips"] if (folder / "clips").is_dir() else [folder]
    for file in files:
        for line, speaker, clip, sentence in _rows(file, encoding, faults):
            with faults.at(file, line):
                if not clip or not sentence:
                    raise LineFault("the path or the sentence is empty")
                # The earliest releases list clips without their extension.
                name = clip.removeprefix("clips/") + ("" if "." in clip else ".mp3")
                path = audio_path(name, bases)
                split = splits.get(clip)
                utterances.append(Utterance(path, sentence, speaker or None, split=split))
    faults.raise_any(source)
    return Corpus(utterances, source, "common-voice")


def _rows(file: Path, encoding: str | None, faults: Faults) -> Iterator[tuple[int, str, str, str]]:
    """Not by the csv module: quotation marks in a sentence are part of it."""
    places: list[int] = []
    for line, text in numbered_lines(file, encoding, keep="\t"):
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
            yield line, speaker, clip, sentence
