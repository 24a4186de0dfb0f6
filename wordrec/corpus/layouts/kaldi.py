"""Kaldi data directories: wav.scp, text, and optionally utt2spk and segments."""

import math
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

from wordrec._support.wording import noted, quoted
from wordrec.audio.reading import duration_s_of
from wordrec.corpus.layouts.list_files import (
    Faults,
    LineFault,
    audio_path,
    check_segment,
    numbered_lines,
    recipe_bases,
)
from wordrec.corpus.utterances import Corpus, Utterance
from wordrec.errors import DataError

# The default of Kaldi's extract-segments.
_MOST_OVERSHOOT_S = 0.5
# An id, then the number of its line and the rest of that line.
_Entries = dict[str, tuple[int, str]]


def read_kaldi(folder: Path, encoding: str | None) -> Corpus:
    for name in ("wav.scp", "text"):
        if not (folder / name).is_file():
            raise DataError(f"{folder}: a Kaldi data directory needs a file named '{name}'")
    faults = Faults()
    present = [n for n in ("wav.scp", "text", "utt2spk", "segments") if (folder / n).exists()]
    tables = {name: _entries(folder / name, encoding, faults) for name in present}
    paths = {}
    bases = recipe_bases(folder)
    for recording, (line, source) in tables["wav.scp"].items():
        with faults.at(folder / "wav.scp", line):
            paths[recording] = audio_path(_file_name(source), bases)

    has_segments = "segments" in tables
    listing = "segments" if has_segments else "wav.scp"
    for key, (line, _) in tables["text"].items():
        if key not in tables[listing]:
            faults.add(folder / "text", line, f"{quoted(key)} is not in {listing}")
    utterances = []
    used = set()
    for key, (line, rest) in tables[listing].items():
        with faults.at(folder / listing, line):
            recording, start_s, end_s = _segment(rest) if has_segments else (key, None, None)
            if recording not in tables["wav.scp"]:
                raise LineFault(f"the recording {quoted(recording)} is not in wav.scp")
            word = _value(tables, "text", key)
            speaker = _value(tables, "utt2spk", key) if "utt2spk" in tables else None
            used.add(recording)
            if recording in paths:
                utterances.append(Utterance(paths[recording], word, speaker, None, start_s, end_s))
    faults.raise_any(folder)
    unused = [recording for recording in paths if recording not in used]
    notes = noted(folder, "no segment is in {}", unused, "recording")
    lengths_s = cache(duration_s_of)
    trimmed = []
    for row, each in enumerate(utterances):
        if each.end_s and 0 < each.end_s - (lengths_s(each.path) or math.inf) <= _MOST_OVERSHOOT_S:
            utterances[row] = replace(each, end_s=None)
            trimmed.append(each.name)
    notes += noted(folder, "ended {} where the recording does, as Kaldi would", trimmed, "segment")
    if any(_has_channel(rest) for _, rest in tables.get("segments", {}).values()):
        notes.append(f"{folder}: files with several channels are read whole, whatever the channel")
    return Corpus(utterances, folder, "kaldi", notes)


def _entries(path: Path, encoding: str | None, faults: Faults) -> _Entries:
    entries: _Entries = {}
    for line, text in numbered_lines(path, encoding):
        key, *rest = text.split(maxsplit=1)
        if key in entries:
            faults.add(path, line, f"{quoted(key)} is also on line {entries[key][0]}")
        else:
            entries[key] = line, "".join(rest)
    return entries


def _value(tables: dict[str, _Entries], name: str, key: str) -> str:
    _, value = tables[name].get(key, (0, ""))
    if not value:
        raise LineFault(f"{quoted(key)} has no entry in {name}, or an empty one")
    return " ".join(value.split())


def _file_name(source: str) -> str:
    if source.endswith("|") or source.startswith("|"):
        raise LineFault(
            f"{quoted(source)} is a shell command, which wordrec never runs; "
            "give the path of the audio file instead"
        )
    if source in ("", "-") or re.search(r"\.ark:[0-9]+\Z", source):
        raise LineFault(f"expected the path of an audio file, and found {quoted(source)}")
    return source


def _has_channel(segment: str) -> bool:
    """After the end, a line of `segments` may number a channel."""
    return bool(re.fullmatch(r"(\S+\s+){3}[0-9]+", segment))


def _segment(fields: str) -> tuple[str, float, float | None]:
    try:
        recording, start, end = fields.split()[: 3 if _has_channel(fields) else None]
        start_s = float(start)
        end_s = None if float(end) == -1 else float(end)
    except ValueError:
        raise LineFault(f"expected a recording, a start and an end: {quoted(fields)}") from None
    check_segment(start_s, end_s)
    return recording, start_s, end_s
