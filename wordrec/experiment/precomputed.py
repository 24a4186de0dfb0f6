"""Matching features that were computed elsewhere to the utterances of a corpus."""

import hashlib
import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, takewhile
from pathlib import Path
from typing import NamedTuple

from wordrec._support.wording import counted, some
from wordrec.corpus import Utterance, has_audio_extension
from wordrec.corpus.feature_files import Entry, Place, list_features, read_features
from wordrec.errors import DataError, SettingError

# Lists of segments round their times.
_TIME_TOLERANCE_S = 0.006

_Parts = tuple[str, ...]


class Matched(NamedTuple):
    """Where each utterance's features lie, and a digest of their values."""

    places: list[Place]
    digest: str


def match_features(path: str, utterances: Sequence[Utterance]) -> Matched:
    """Every matrix is read, so that each fault is known before the work starts."""
    if not path:
        raise SettingError("features.path is needed, to say where the precomputed features are")
    entries = list_features(Path(path).absolute())
    found = list(_entries_of(utterances, entries))
    if lacking := [u.name for u, own in zip(utterances, found, strict=True) if not own]:
        raise DataError(
            f"{path}: has no features for {len(lacking):,} of "
            f"{counted(len(utterances), 'utterance')}: {some(lacking, 3)}. A key should be the "
            f"recording's name, or its path in the corpus. The keys there are "
            f"{some([entry.key for entry in entries], 3)}"
        )
    owners: dict[Place, Utterance] = {}
    for utterance, own in zip(utterances, found, strict=True):
        if len(own) > 1:
            keys = some([entry.key for entry in own], 3)
            raise DataError(f"{path}: several keys fit {utterance.name}: {keys}")
        if (other := owners.setdefault(own[0].place, utterance)).name != utterance.name:
            raise DataError(
                f"{path}: the key '{own[0].key}' fits both {other.name} and {utterance.name}. "
                "Name each by its path in the corpus, or add an index.csv with key,path,start,end"
            )
    places = [own[0].place for own in found]
    digest = hashlib.sha256()
    width = 0
    for own, matrix in zip(found, read_features(places), strict=True):
        width = width or matrix.shape[1]
        if matrix.shape[1] != width:
            raise DataError(
                f"{path}: '{own[0].key}' has shape {matrix.shape}, where others have {width} "
                "columns. If they are (dimensions, frames), transpose them"
            )
        digest.update(repr(matrix.shape).encode() + matrix.tobytes())
    return Matched(places, digest.hexdigest())


def _parts(path: str) -> _Parts:
    """Its folders and name, without an audio file's extension."""
    text = unicodedata.normalize("NFC", path).replace("\\", "/")
    text = text.rpartition(".")[0] if has_audio_extension(text) else text
    return tuple(part for part in text.split("/") if part not in ("", ".", ".."))


def _entries_of(utterances: Sequence[Utterance], entries: list[Entry]) -> Iterator[list[Entry]]:
    """For each utterance, the entries whose paths end most like its own."""
    by_key: dict[str, list[Entry]] = defaultdict(list)
    # Every ending of each entry's path, as corpora often give many files one name.
    by_ending: dict[_Parts, list[tuple[_Parts, Entry]]] = defaultdict(list)
    for entry in entries:
        parts = _parts(entry.audio or entry.key)
        by_key[entry.key].append(entry)
        for start in range(len(parts)):
            by_ending[parts[start:]].append((parts, entry))
    paths = [_parts(os.path.abspath(each.path)) for each in utterances]  # noqa: PTH100
    levels = zip(*(parts[:-1] for parts in paths), strict=False)
    root = len(list(takewhile(lambda folders: len(set(folders)) == 1, levels)))
    for utterance, path in zip(utterances, paths, strict=True):
        endings = [path[start:] for start in range(len(path))]
        # A shorter ending than the path in the corpus counts only if it is all that the entry has.
        tiers = (
            [e for p, e in by_ending.get(end, ()) if len(end) >= len(path) - root or p == end]
            for end in endings
        )
        fitting = ([e for e in tier if _has_times_of(e, utterance)] for tier in tiers)
        joined = (
            [entry for entry in by_key.get(mark.join(end), ()) if entry.audio is None]
            for end in endings
            for mark in "-_"
        )
        yield next((own for own in chain(fitting, joined) if own), [])


def _has_times_of(entry: Entry, utterance: Utterance) -> bool:
    if entry.audio is None:
        return True
    ends = ((entry.start_s, utterance.start_s), (entry.end_s, utterance.end_s))
    return all(abs((theirs or 0) - (ours or 0)) <= _TIME_TOLERANCE_S for theirs, ours in ends)
