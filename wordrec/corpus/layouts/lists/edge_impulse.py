"""Edge Impulse's exports, whose `info.labels` gives each file's label and category as JSON."""

import json
from pathlib import Path
from typing import Any

from wordrec._support.wording import noted, quoted
from wordrec.audio.reading import stream_recording
from wordrec.corpus.layouts.faults import LineFault
from wordrec.corpus.layouts.listing import has_audio_extension
from wordrec.corpus.layouts.lists.audio_paths import audio_path
from wordrec.corpus.layouts.name_hints import is_pause
from wordrec.corpus.layouts.text_lines import unpacked_text
from wordrec.corpus.utterances import Corpus, Utterance
from wordrec.errors import DataError

INFO_FILE = "info.labels"
# "split" leaves the choice to Edge Impulse, so no test set is known to hold such a file.
_SPLITS = {"training": "train", "testing": "test", "split": "train"}
_NAME_OF_TYPE = {str: "text", int: "a whole number", list: "a list", dict: "an object"}


def info_files(folder: Path) -> list[Path]:
    """The export's own list, or failing that those of its parts, which repeat it."""
    if (folder / INFO_FILE).is_file():
        return [folder / INFO_FILE]
    parts = (folder / part / INFO_FILE for part in ("training", "testing"))
    return [file for file in parts if file.is_file()]


def read_edge_impulse(source: Path, files: list[Path], encoding: str | None) -> Corpus:
    """Labels are classes, so one with spaces is one word."""
    if not files:
        raise DataError(f"{source}: has no {INFO_FILE}, nor one in training/ or testing/")
    utterances: list[Utterance] = []
    not_audio = []
    unused = []
    for file in files:
        for number, entry in enumerate(_entries(file, encoding), 1):
            try:
                name = _field(entry, "path", str)
                if not has_audio_extension(name):
                    not_audio.append(name)
                elif said := _utterances(entry, audio_path(name, [file.parent])):
                    utterances += said
                else:
                    unused.append(name)
            except LineFault as fault:
                raise DataError(f"{file}: entry {number} of 'files': {fault}") from None

    remedy = "export the data as WAV files"
    notes = noted(source, f"left out {{}} without audio ({remedy})", not_audio, "file")
    notes += noted(source, "left out {} with no label for training or testing", unused, "file")
    return Corpus(utterances, source, "edge-impulse", notes)


def _entries(file: Path, encoding: str | None) -> list[Any]:
    text = unpacked_text(file, encoding)
    try:
        document = json.loads(text)
        if _field(document, "version", int) != 1:
            raise LineFault("only version 1 is known")
        return _field(document, "files", list)
    except (ValueError, RecursionError, LineFault) as error:
        raise DataError(f"{file}: is not a list of Edge Impulse's: {error}") from None


def _field(record: Any, key: str, kind: type) -> Any:
    value = record.get(key) if isinstance(record, dict) else None
    if type(value) is not kind or (kind is str and not str(value).strip()):
        raise LineFault(f"'{key}' is missing, empty or not {_NAME_OF_TYPE[kind]}")
    return value


def _utterances(entry: dict[str, Any], path: Path) -> list[Utterance]:
    category = _field(entry, "category", str)
    if category == "post-processing":
        return []
    if category not in _SPLITS:
        raise LineFault(f"the category {quoted(category)} is not training, testing or split")
    split = _SPLITS[category]

    label = _field(entry, "label", dict)
    kind = _field(label, "type", str)
    if kind == "unlabeled":
        return []
    if kind == "label":
        return [Utterance(path, _field(label, "label", str).strip(), split=split)]
    if kind != "multi-label":
        raise LineFault(f"a label of the type {quoted(kind)} names no word")

    with stream_recording(path) as stream:
        rate_hz = stream.rate_hz
    parts = [_part(part, path, rate_hz, split) for part in _field(label, "labels", list)]
    # Every sample must have a label, so the gaps between words have one too.
    return [part for part in parts if not is_pause(part.word)]


def _part(part: Any, path: Path, rate_hz: int, split: str) -> Utterance:
    """Its indices count samples, and the last sample belongs to the part."""
    first = _field(part, "startIndex", int)
    last = _field(part, "endIndex", int)
    if not 0 <= first <= last < 2**53:
        raise LineFault(f"the samples {first} to {last} are no part of a recording")
    word = _field(part, "label", str).strip()
    return Utterance(path, word, start_s=first / rate_hz, end_s=(last + 1) / rate_hz, split=split)
