"""Kaldi data directories: wav.scp, text, and optionally utt2spk, spk2gender and segments."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from wordrec._support.wording import noted, quoted
from wordrec.audio.reading import duration_s_of
from wordrec.corpus.layouts.faults import Faults, LineFault, check_segment
from wordrec.corpus.layouts.lists.audio_paths import audio_path, recipe_bases
from wordrec.corpus.layouts.text_lines import Line, numbered_lines
from wordrec.corpus.utterances import Corpus, Utterance
from wordrec.errors import DataError

# The default of Kaldi's extract-segments.
_MOST_OVERSHOOT_S = 0.5


class _Table(NamedTuple):
    """A file whose lines each begin with an id. `entries` has the rest of each line, by its id."""

    file: Path
    entries: dict[str, Line]

    def value(self, key: str) -> str:
        if key not in self.entries or not self.entries[key].text:
            raise LineFault(f"{quoted(key)} has no entry in {self.file.name}, or an empty one")
        return " ".join(self.entries[key].text.split())


class _Segment(NamedTuple):
    recording: str
    start_s: float | None = None
    end_s: float | None = None


def read_kaldi(folder: Path, encoding: str | None) -> Corpus:
    for name in ("wav.scp", "text"):
        if not (folder / name).is_file():
            raise DataError(f"{folder}: a Kaldi data directory needs a file named '{name}'")
    faults = Faults()

    def optional_table(name: str) -> _Table | None:
        return _read_table(folder / name, encoding, faults) if (folder / name).exists() else None

    recordings = _read_table(folder / "wav.scp", encoding, faults)
    transcripts = _read_table(folder / "text", encoding, faults)
    speakers = optional_table("utt2spk")
    segments = optional_table("segments")
    paths = _audio_paths(recordings, faults)

    # Without `segments`, each recording is one utterance, of the same id.
    listed = segments or recordings
    for key, line in transcripts.entries.items():
        if key not in listed.entries:
            faults.add(transcripts.file, line.number, f"{quoted(key)} is not in {listed.file.name}")

    utterances = []
    used = set()
    for key, line in listed.entries.items():
        with faults.at(listed.file, line.number):
            recording, start_s, end_s = _segment(line.text) if segments else _Segment(key)
            if recording not in recordings.entries:
                raise LineFault(f"the recording {quoted(recording)} is not in wav.scp")
            word = transcripts.value(key)
            speaker = speakers.value(key) if speakers else None
            used.add(recording)
            if recording in paths:  # Otherwise its line of wav.scp is among the faults.
                path = paths[recording]
                utterances.append(Utterance(path, word, speaker, start_s=start_s, end_s=end_s))
    faults.raise_any(folder)

    unused = [recording for recording in paths if recording not in used]
    notes = noted(folder, "no segment is in {}", unused, "recording")
    trimmed = _trim_overshoots(utterances)
    notes += noted(folder, "ended {} where the recording does, as Kaldi would", trimmed, "segment")
    if segments and any(_has_channel(line.text) for line in segments.entries.values()):
        notes.append(f"{folder}: files with several channels are read whole, whatever the channel")
    columns = []
    if sexes := optional_table("spk2gender"):
        by_speaker = {speaker: line.text.strip() for speaker, line in sexes.entries.items()}
        columns.append(("sex", [by_speaker.get(each.speaker or "", "") for each in utterances]))
    return Corpus(utterances, folder, "kaldi", notes, columns)


def _read_table(file: Path, encoding: str | None, faults: Faults) -> _Table:
    entries: dict[str, Line] = {}
    for number, text in numbered_lines(file, encoding):
        key = text.split(maxsplit=1)[0]
        if key in entries:
            faults.add(file, number, f"{quoted(key)} is also on line {entries[key].number}")
        else:
            entries[key] = Line(number, text.removeprefix(key).lstrip())
    return _Table(file, entries)


def _audio_paths(recordings: _Table, faults: Faults) -> dict[str, Path]:
    bases = recipe_bases(recordings.file.parent)
    paths = {}
    for recording, line in recordings.entries.items():
        with faults.at(recordings.file, line.number):
            _check_is_file(line.text)
            paths[recording] = audio_path(line.text, bases)
    return paths


def _check_is_file(source: str) -> None:
    if source.endswith("|") or source.startswith("|"):
        raise LineFault(
            f"{quoted(source)} is a shell command, which wordrec never runs; "
            "give the path of the audio file instead"
        )
    if source in ("", "-") or re.search(r"\.ark:[0-9]+\Z", source):
        raise LineFault(f"expected the path of an audio file, and found {quoted(source)}")


def _has_channel(segment: str) -> bool:
    """After the end, a line of `segments` may number a channel."""
    return bool(re.fullmatch(r"(\S+\s+){3}[0-9]+", segment))


def _segment(text: str) -> _Segment:
    fields = text.split()
    if _has_channel(text):
        fields.pop()
    try:
        recording, start, end = fields
        start_s = float(start)
        end_s = None if float(end) == -1 else float(end)
    except ValueError:
        raise LineFault(f"expected a recording, a start and an end: {quoted(text)}") from None
    check_segment(start_s, end_s)
    return _Segment(recording, start_s, end_s)


def _trim_overshoots(utterances: list[Utterance]) -> list[str]:
    """End with its recording, in place, each segment that runs a little over. Returns names."""
    cached_duration_s = cache(duration_s_of)
    trimmed = []
    for row, utterance in enumerate(utterances):
        if utterance.end_s is None:
            continue
        duration_s = cached_duration_s(utterance.path)
        if duration_s and 0 < utterance.end_s - duration_s <= _MOST_OVERSHOOT_S:
            utterances[row] = replace(utterance, end_s=None)
            trimmed.append(utterance.name)
    return trimmed
