"""Lhotse manifests: recordings with supervisions, or cuts that hold both."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from wordrec._support.wording import noted, quoted
from wordrec.corpus.layouts.faults import Faults, LineFault, check_segment
from wordrec.corpus.layouts.lists.audio_paths import audio_path, recipe_bases
from wordrec.corpus.layouts.text_lines import numbered_lines
from wordrec.corpus.utterances import SPLIT_NAMES, Corpus, Utterance
from wordrec.errors import DataError

LHOTSE_ENDINGS = (".jsonl", ".jsonl.gz")
_PARTNERS = {"recordings": "supervisions", "supervisions": "recordings"}
_HALF_OF_A_PAIR = re.compile("|".join(_PARTNERS))
# A supervision that ends this near its recording's end, less than one sample, runs to the end.
_ROUNDING_S = 1e-5

_Record = dict[str, Any]
# By their ids. None stands for a recording whose fault is already reported.
_Recordings = dict[str, _Record | None]


class _Entry(NamedTuple):
    file: Path
    line: int
    record: _Record

    @property
    def is_supervision(self) -> bool:
        return "recording_id" in self.record


def lhotse_files(files: Iterable[Path]) -> list[Path]:
    """The manifests among a folder's files. Cuts repeat the others, so they come second."""
    named = sorted(file for file in files if file.name.lower().endswith(LHOTSE_ENDINGS))
    # A manifest may lie beside a packed copy of itself.
    manifests = [file for file in named if file.with_suffix("") not in named]
    pairs = [file for file in manifests if _HALF_OF_A_PAIR.search(file.name)]
    return pairs or [file for file in manifests if "cuts" in file.name]


def with_partner(file: Path) -> list[Path]:
    """A manifest, and the other half of its pair if that lies beside it, packed or not."""
    name = file.name.removesuffix(".gz")
    partner_name = _HALF_OF_A_PAIR.sub(lambda match: _PARTNERS[match[0]], name)
    if partner_name != name:
        for partner in (file.with_name(partner_name), file.with_name(f"{partner_name}.gz")):
            if partner.is_file():
                return [file, partner]
    return [file]


def read_lhotse(source: Path, files: list[Path], encoding: str | None) -> Corpus:
    faults = Faults()
    recordings, labels = _recordings_and_labels(_entries(files, encoding, faults), faults)
    if not labels or (not recordings and all(entry.is_supervision for entry in labels)):
        faults.raise_any(source)
        lacking = "recordings" if labels else "supervisions"
        raise DataError(f"{source}: found no Lhotse {lacking} in it or in a file named to match")

    bases = recipe_bases(files[0].parent)
    splits = {file: _split_named_by(file) for file in files}
    utterances = []
    recordings_in_cuts = []
    unused = dict.fromkeys(recordings)
    for entry in labels:
        record = entry.record
        split = splits[entry.file]
        with faults.at(entry.file, entry.line):
            if record.get("supervisions") == []:
                unused[str(record.get("id", f"line {entry.line}"))] = None
            elif not entry.is_supervision:
                utterances += _utterances_of_cut(record, bases, split)
                recordings_in_cuts.append(record["recording"])
            elif recording := _recording_of(record, recordings):
                unused.pop(_text(record, "recording_id"), None)
                utterances.append(_utterance(record, recording, bases, split))
    faults.raise_any(source)

    blank = [utterance.name for utterance in utterances if not utterance.word]
    notes = noted(source, "left out {} with no text", blank, "supervision")
    notes += noted(source, "no supervision is in {}", unused, "recording")
    # Without a split in its name, a second list may be a copy or an older version.
    split_of_list = {entry.file.name: splits[entry.file] for entry in labels}
    if len(set(split_of_list.values())) < len(split_of_list):
        notes += noted(source, "took supervisions from {}", split_of_list, "file")
    all_recordings = [*filter(None, recordings.values()), *recordings_in_cuts]
    if any(_has_multichannel_file(recording) for recording in all_recordings):
        notes.append(f"{source}: files with several channels are read whole, whatever the channel")
    utterances = _distinct_and_labelled(utterances)
    return Corpus(utterances, source, "lhotse", notes, _sex_column(labels, utterances))


def _sex_column(labels: list[_Entry], utterances: list[Utterance]) -> list[tuple[str, list[str]]]:
    """The one further column, if any supervision gives its speaker's `gender`."""
    sexes = {
        str(supervision.get("speaker")).strip(): str(supervision["gender"])
        for entry in labels
        for supervision in entry.record.get("supervisions", [entry.record])
        if supervision.get("gender")
    }
    cells = [sexes.get(utterance.speaker or "", "") for utterance in utterances]
    return [("sex", cells)] if any(cells) else []


def _entries(files: list[Path], encoding: str | None, faults: Faults) -> Iterator[_Entry]:
    for file in files:
        for line, text in numbered_lines(file, encoding):
            try:
                record = json.loads(text)
            except (ValueError, RecursionError):
                record = None
            if isinstance(record, dict):
                yield _Entry(file, line, record)
            else:
                faults.add(file, line, f"expected a JSON object, and found {quoted(text)}")


def _recordings_and_labels(
    entries: Iterable[_Entry], faults: Faults
) -> tuple[_Recordings, list[_Entry]]:
    """The labels are supervisions and cuts."""
    recordings: _Recordings = {}
    labels = []
    for entry in entries:
        record = entry.record
        with faults.at(entry.file, entry.line):
            if "sources" in record:
                name = _text(record, "id")
                if recordings.get(name, record) != record:
                    raise LineFault(f"another recording is also named {quoted(name)}")
                recordings[name] = None  # It stays so if the check fails.
                _check_recording(record)
                recordings[name] = record
            elif entry.is_supervision or "supervisions" in record or "tracks" in record:
                labels.append(entry)
            else:
                raise LineFault("this is not a Lhotse recording, supervision or cut")
    return recordings, labels


def _recording_of(supervision: _Record, recordings: _Recordings) -> _Record | None:
    name = _text(supervision, "recording_id")
    if name not in recordings:
        raise LineFault(f"there is no recording named {quoted(name)}")
    return recordings[name]


def _distinct_and_labelled(utterances: list[Utterance]) -> list[Utterance]:
    """Each cut that a supervision overlaps lists it whole, at times that may round differently."""
    distinct = {}
    for utterance in utterances:
        if utterance.word:
            rounded_start_s = round(utterance.start_s or 0, 3)
            distinct[utterance.path, utterance.word, utterance.speaker, rounded_start_s] = utterance
    return list(distinct.values())


def _split_named_by(file: Path) -> str | None:
    words = re.findall("[a-z]+", file.name.lower())
    splits = {SPLIT_NAMES[word] for word in words if word in SPLIT_NAMES}
    return splits.pop() if len(splits) == 1 else None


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


def _check_recording(recording: _Record) -> None:
    for source in _objects(recording, "sources"):
        kind = _text(source, "type")
        if kind != "file":
            raise LineFault(
                f"the source is of type {quoted(kind)}; wordrec reads only type 'file', "
                "and never runs a command or fetches a URL"
            )
        _text(source, "source")
    if not recording.get("transforms"):
        return
    for transform in _objects(recording, "transforms"):
        if transform.get("name") != "Resample":  # This changes neither the times nor the speech.
            raise LineFault(
                f"the recording's transforms include {quoted(str(transform.get('name')))}, "
                "so it is not the audio of its file"
            )


def _has_multichannel_file(recording: _Record) -> bool:
    return any(len(_channels_of(source) or []) > 1 for source in recording["sources"])


def _channels_of(source: _Record) -> list[Any] | None:
    channels = source.get("channels")
    return channels if isinstance(channels, list) else None


def _utterances_of_cut(cut: _Record, bases: list[Path], split: str | None) -> list[Utterance]:
    recording = cut.get("recording")
    if not isinstance(recording, dict):
        raise LineFault("the cut is not of a single recording")
    _check_recording(recording)
    offset_s = _seconds(cut, "start")
    return [
        _utterance(supervision, recording, bases, split, offset_s)
        for supervision in _objects(cut, "supervisions")
    ]


def _utterance(
    supervision: _Record,
    recording: _Record,
    bases: list[Path],
    split: str | None,
    offset_s: float = 0.0,
) -> Utterance:
    """Its word is empty if the supervision has no text."""
    start_s = round(offset_s + _seconds(supervision, "start"), 9)
    end_s = round(start_s + _seconds(supervision, "duration"), 9)
    check_segment(start_s, end_s)
    path = audio_path(_text(_source(supervision, recording), "source"), bases)

    text = supervision.get("text")
    word = "" if text is None or not str(text).strip() else _text(supervision, "text")
    speaker = None if supervision.get("speaker") in (None, "") else _text(supervision, "speaker")

    whole_s = _seconds(recording, "duration") if "duration" in recording else 0.0
    if start_s == 0 and abs(end_s - whole_s) < _ROUNDING_S:
        return Utterance(path, word, speaker, split=split)
    return Utterance(path, word, speaker, start_s=start_s, end_s=end_s, split=split)


def _source(supervision: _Record, recording: _Record) -> _Record:
    """The file that holds the supervision's channels."""
    sources = recording["sources"]
    if len(sources) > 1:
        channel = supervision.get("channel", 0)
        wanted = channel if isinstance(channel, list) else [channel]
        sources = [source for source in sources if _has_channels(source, wanted)]
    if len(sources) != 1:
        raise LineFault("the supervision's channel is not in exactly one of its recording's files")
    return sources[0]


def _has_channels(source: _Record, wanted: list[Any]) -> bool:
    channels = _channels_of(source)
    return channels is not None and all(channel in channels for channel in wanted)
