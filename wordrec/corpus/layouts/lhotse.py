"""Lhotse manifests: recordings with supervisions, or cuts that hold both."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from wordrec._support.wording import noted, quoted
from wordrec.corpus.layouts import list_files
from wordrec.corpus.layouts.list_files import Faults, LineFault
from wordrec.corpus.utterances import SPLIT_NAMES, Corpus, Utterance
from wordrec.errors import DataError

LHOTSE_ENDINGS = (".jsonl", ".jsonl.gz")
# A supervision that ends this near its recording's end, less than one sample, runs to the end.
_ROUNDING_S = 1e-5

_Record = dict[str, Any]


def lhotse_files(files: Iterable[Path]) -> list[Path]:
    """The manifests among a folder's files. Cuts repeat the others, so they come second."""
    named = sorted(file for file in files if file.name.lower().endswith(LHOTSE_ENDINGS))
    # A manifest may lie beside a packed copy of itself.
    manifests = [file for file in named if file.with_suffix("") not in named]
    pairs = [file for file in manifests if re.search("recordings|supervisions", file.name)]
    return pairs or [file for file in manifests if "cuts" in file.name]


def with_partner(file: Path) -> list[Path]:
    """A manifest, and the other half of its pair if that lies beside it, packed or not."""
    other = {"recordings": "supervisions", "supervisions": "recordings"}
    name = re.sub("|".join(other), lambda match: other[match[0]], file.name).removesuffix(".gz")
    if name == file.name.removesuffix(".gz"):
        return [file]
    partners = [file.with_name(name + ending) for ending in ("", ".gz")]
    return [file, *[partner for partner in partners if partner.is_file()][:1]]


def read_lhotse(source: Path, files: list[Path], encoding: str | None) -> Corpus:
    faults = Faults()
    recordings: dict[str, _Record | None] = {}  # None stands for one that is already reported.
    labelled = []
    for file, line, record in _records(files, encoding, faults):
        with faults.at(file, line):
            if "sources" in record:
                name = _text(record, "id")
                if recordings.get(name, record) != record:
                    raise LineFault(f"another recording is also named {quoted(name)}")
                recordings[name] = None
                recordings[name] = _checked_recording(record)
            elif "recording_id" in record or "supervisions" in record or "tracks" in record:
                labelled.append((file, line, record))
            else:
                raise LineFault("this is not a Lhotse recording, supervision or cut")
    if not labelled or (not recordings and all("recording_id" in r for _, _, r in labelled)):
        faults.raise_any(source)
        lacking = "recordings" if labelled else "supervisions"
        raise DataError(f"{source}: found no Lhotse {lacking} in it or in a file named to match")

    bases = list_files.recipe_bases(files[0].parent)
    splits = {file: _named_split(file) for file in files}
    utterances = []
    in_cuts = []
    unused = dict.fromkeys(recordings)
    for file, line, record in labelled:
        with faults.at(file, line):
            if record.get("supervisions") == []:
                unused[str(record.get("id", f"line {line}"))] = None
            elif "recording_id" not in record:
                utterances += _cut(record, bases, splits[file])
                in_cuts.append(record["recording"])
            elif (name := _text(record, "recording_id")) not in recordings:
                raise LineFault(f"there is no recording named {quoted(name)}")
            elif recording := recordings[name]:
                unused.pop(name, None)
                utterances.append(_utterance(record, recording, 0.0, bases, splits[file]))
    faults.raise_any(source)
    blank = [utterance.name for utterance in utterances if not utterance.word]
    notes = noted(source, "left out {} with no text", blank, "supervision")
    notes += noted(source, "no supervision is in {}", unused, "recording")
    # Without a split in its name, a second list may be a copy or an older version.
    lists = {file.name: splits[file] for file, _, _ in labelled}
    if len(set(lists.values())) < len(lists):
        notes += noted(source, "took supervisions from {}", lists, "file")
    if any(map(_has_multichannel_file, [*filter(None, recordings.values()), *in_cuts])):
        notes.append(f"{source}: files with several channels are read whole, whatever the channel")
    # Each cut that a supervision overlaps lists it whole, with times that may round differently.
    distinct = {(u.path, u.word, u.speaker, round(u.start_s or 0, 3)): u for u in utterances}
    return Corpus([u for u in distinct.values() if u.word], source, "lhotse", notes)


def _records(
    files: list[Path], encoding: str | None, faults: Faults
) -> Iterator[tuple[Path, int, _Record]]:
    for file in files:
        for line, text in list_files.numbered_lines(file, encoding):
            try:
                record = json.loads(text)
            except (ValueError, RecursionError):
                record = None
            if isinstance(record, dict):
                yield file, line, record
            else:
                faults.add(file, line, f"expected a JSON object, and found {quoted(text)}")


def _named_split(file: Path) -> str | None:
    words = re.findall("[a-z]+", file.name.lower())
    named = {SPLIT_NAMES[word] for word in words if word in SPLIT_NAMES}
    return named.pop() if len(named) == 1 else None


def _text(record: _Record, key: str) -> str:
    value = record.get(key)
    if type(value) not in (str, int) or not str(value).strip():
        raise LineFault(f"'{key}' is missing, empty or not text")
    return str(value).strip()


def _seconds(record: _Record, key: str) -> float:
    value: Any = record.get(key)
    if type(value) not in (int, float) or not abs(value) < 1e9:
        raise LineFault(f"'{key}' is missing or not a number of seconds")
    return float(value)


def _objects(record: _Record, key: str) -> list[_Record]:
    value = record.get(key)
    if not (isinstance(value, list) and value and all(isinstance(item, dict) for item in value)):
        raise LineFault(f"'{key}' is missing, empty or not a list of objects")
    return value


def _checked_recording(recording: _Record) -> _Record:
    for source in _objects(recording, "sources"):
        if (kind := _text(source, "type")) != "file":
            raise LineFault(
                f"the source is of type {quoted(kind)}; wordrec reads only type 'file', "
                "and never runs a command or fetches a URL"
            )
        _text(source, "source")
    for transform in _objects(recording, "transforms") if recording.get("transforms") else ():
        if transform.get("name") != "Resample":  # Which changes neither the times nor the speech.
            raise LineFault(
                f"the recording's transforms include {quoted(str(transform.get('name')))}, "
                "so it is not the audio of its file"
            )
    return recording


def _has_multichannel_file(recording: _Record) -> bool:
    channels = (source.get("channels") for source in recording["sources"])
    return any(isinstance(listed, list) and len(listed) > 1 for listed in channels)


def _cut(cut: _Record, bases: list[Path], split: str | None) -> list[Utterance]:
    if not isinstance(cut.get("recording"), dict):
        raise LineFault("the cut is not of a single recording")
    recording = _checked_recording(cut["recording"])
    offset_s = _seconds(cut, "start")
    return [_utterance(s, recording, offset_s, bases, split) for s in _objects(cut, "supervisions")]


def _utterance(
    supervision: _Record, recording: _Record, offset_s: float, bases: list[Path], split: str | None
) -> Utterance:
    start_s = round(offset_s + _seconds(supervision, "start"), 9)
    end_s = round(start_s + _seconds(supervision, "duration"), 9)
    list_files.check_segment(start_s, end_s)
    path = list_files.audio_path(_text(_source(supervision, recording), "source"), bases)
    is_blank = not str("" if supervision.get("text") is None else supervision["text"]).strip()
    word = "" if is_blank else _text(supervision, "text")
    speaker = None if supervision.get("speaker") in (None, "") else _text(supervision, "speaker")
    whole_s = _seconds(recording, "duration") if "duration" in recording else 0.0
    if start_s == 0 and abs(end_s - whole_s) < _ROUNDING_S:
        return Utterance(path, word, speaker, split=split)
    return Utterance(path, word, speaker, None, start_s, end_s, split=split)


def _source(supervision: _Record, recording: _Record) -> _Record:
    """The file that holds the supervision's channels."""
    sources = recording["sources"]
    if len(sources) > 1:
        channel = supervision.get("channel", 0)
        wanted = channel if isinstance(channel, list) else [channel]
        listed = (source for source in sources if isinstance(source.get("channels"), list))
        sources = [source for source in listed if all(c in source["channels"] for c in wanted)]
    if len(sources) != 1:
        raise LineFault("the supervision's channel is not in exactly one of its recording's files")
    return sources[0]
