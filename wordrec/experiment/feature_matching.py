"""Matching features that were computed elsewhere to the utterances of a corpus."""

import hashlib
import os
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from wordrec._support.wording import counted, some
from wordrec.corpus import Utterance, has_audio_extension
from wordrec.corpus.feature_files import Entry, Place, list_features, read_features
from wordrec.errors import DataError, SettingError

# Lists of segments round their times.
_TIME_TOLERANCE_S = 0.006
# A key that can hold no slash has one of these between its folders and its name.
_KEY_SEPARATORS = "-_"

# A path's folders, and then its name without an audio file's extension.
_Parts = tuple[str, ...]


class Matched(NamedTuple):
    """Where each utterance's features lie, and a digest of their values."""

    places: list[Place]
    digest: str


def match_features(path: str, utterances: Sequence[Utterance]) -> Matched:
    """Every matrix is read, so that each fault is known before the work starts."""
    if not path:
        raise SettingError("features.path is needed, to say where the precomputed features are")
    entries = _entry_of_each(utterances, path)
    return Matched([entry.place for entry in entries], _checked_digest(entries, path))


def _entry_of_each(utterances: Sequence[Utterance], path: str) -> list[Entry]:
    """Each utterance must fit exactly one entry, which no other recording fits."""
    entries = list_features(Path(path).absolute())
    index = _Index(entries, utterances)
    fits = [(utterance, index.fitting(utterance)) for utterance in utterances]
    if lacking := [utterance.name for utterance, fitting in fits if not fitting]:
        raise DataError(
            f"{path}: has no features for {len(lacking):,} of "
            f"{counted(len(utterances), 'utterance')}: {some(lacking, 3)}. A key should be the "
            f"recording's name, or its path in the corpus. The keys there are "
            f"{some([entry.key for entry in entries], 3)}"
        )

    matched = []
    owners: dict[Place, Utterance] = {}
    for utterance, fitting in fits:
        if len(fitting) > 1:
            keys = some([entry.key for entry in fitting], 3)
            raise DataError(f"{path}: several keys fit {utterance.name}: {keys}")
        (entry,) = fitting
        owner = owners.setdefault(entry.place, utterance)
        if owner.name != utterance.name:
            raise DataError(
                f"{path}: the key '{entry.key}' fits both {owner.name} and {utterance.name}. "
                "Name each by its path in the corpus, or add an index.csv with key,path,start,end"
            )
        matched.append(entry)
    return matched


def _checked_digest(entries: Sequence[Entry], path: str) -> str:
    """A digest of the entries' matrices, which must all have the same number of columns."""
    digest = hashlib.sha256()
    width = None
    matrices = read_features([entry.place for entry in entries])
    for entry, matrix in zip(entries, matrices, strict=True):
        if width is None:
            width = matrix.shape[1]
        if matrix.shape[1] != width:
            raise DataError(
                f"{path}: '{entry.key}' has shape {matrix.shape}, where others have {width} "
                "columns. If they are (dimensions, frames), transpose them"
            )
        digest.update(repr(matrix.shape).encode() + matrix.tobytes())
    return digest.hexdigest()


class _Index:
    """Finds entries by the endings of their paths, since corpora often give many files one name."""

    def __init__(self, entries: Sequence[Entry], utterances: Sequence[Utterance]) -> None:
        self._by_ending: dict[_Parts, list[Entry]] = defaultdict(list)
        self._by_whole_path: dict[_Parts, list[Entry]] = defaultdict(list)
        # Those entries that name no recording, and so have only their keys to go by.
        self._by_key: dict[str, list[Entry]] = defaultdict(list)
        for entry in entries:
            parts = _parts(entry.audio or entry.key)
            self._by_whole_path[parts].append(entry)
            for ending in _endings(parts):
                self._by_ending[ending].append(entry)
            if entry.audio is None:
                self._by_key[entry.key].append(entry)

        # The corpus's root is the deepest folder that holds all its recordings.
        folders = [_absolute_parts(utterance)[:-1] for utterance in utterances]
        self._root_depth = _shared_length(folders)

    def fitting(self, utterance: Utterance) -> list[Entry]:
        """The entries whose paths end most like the utterance's own."""
        parts = _absolute_parts(utterance)
        length_in_corpus = len(parts) - self._root_depth
        for ending in _endings(parts):
            # An ending that is shorter than the path in the corpus must be all that the entry has.
            table = self._by_ending if len(ending) >= length_in_corpus else self._by_whole_path
            entries = [entry for entry in table.get(ending, ()) if _has_times_of(entry, utterance)]
            if entries:
                return entries
        for ending in _endings(parts):
            for separator in _KEY_SEPARATORS:
                if entries := self._by_key.get(separator.join(ending), []):
                    return entries
        return []


def _parts(path: str) -> _Parts:
    text = unicodedata.normalize("NFC", path).replace("\\", "/")
    if has_audio_extension(text):
        text = text.rpartition(".")[0]
    return tuple(part for part in text.split("/") if part not in ("", ".", ".."))


def _absolute_parts(utterance: Utterance) -> _Parts:
    return _parts(os.path.abspath(utterance.path))  # noqa: PTH100 (resolve would follow links)


def _shared_length(paths: Sequence[_Parts]) -> int:
    """How many parts all the paths begin with."""
    shortest = min(paths, key=len)
    for depth, part in enumerate(shortest):
        if any(path[depth] != part for path in paths):
            return depth
    return len(shortest)


def _endings(parts: _Parts) -> list[_Parts]:
    """From the whole path to the name alone."""
    return [parts[start:] for start in range(len(parts))]


def _has_times_of(entry: Entry, utterance: Utterance) -> bool:
    if entry.audio is None:
        return True
    start_error_s = abs((entry.start_s or 0) - (utterance.start_s or 0))
    end_error_s = abs((entry.end_s or 0) - (utterance.end_s or 0))
    return start_error_s <= _TIME_TOLERANCE_S and end_error_s <= _TIME_TOLERANCE_S
