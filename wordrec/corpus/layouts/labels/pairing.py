"""Which text file labels which recording."""

import re
from collections import defaultdict
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from wordrec._support.grouping import grouped
from wordrec._support.wording import noted
from wordrec.corpus.layouts.common_names import GENERIC_LABEL_FILES, SUPERSEDED_PATHS
from wordrec.corpus.layouts.labels.htk import has_htk_times
from wordrec.corpus.layouts.listing import (
    Listing,
    file_name_of,
    folder_of,
    folders_in,
    has_audio_extension,
    stem_key,
    without_extension,
)
from wordrec.corpus.layouts.name_hints import names_a_kind_of_file
from wordrec.corpus.layouts.text_lines import ascii_head

# In order of preference.
LABEL_ENDINGS = (".textgrid", ".lab", ".txt", ".rec")
# A line that begins with a start and an end in seconds.
DECIMAL_TIMES = re.compile(
    r'^\W*\d+([.,]\d+[ \t;,"]+|[\d.eE+-]*[\t;])\d+([.,]\d+|[\t;])', re.MULTILINE
)
# A row that has lost one of its two times is no transcript.
_ONE_TIME = re.compile(
    r"^(\d+[.,]\d+(\t\t|;;|,,)|[\t;,]\d+[.,]\d+[\t;,]|\d+\.\d{4,}\s)", re.MULTILINE
)
# TIMIT counts samples, which wordrec does not read.
_TIMES_IN_SAMPLES = re.compile(r"\s*\d+\s+\d{4,}\s")
_LABEL_SUFFIX = re.compile(r"[ _.-]?labels?\Z", re.IGNORECASE)


class Pairing(NamedTuple):
    """The label file of each recording, both by name; and notes of the doubtful pairs."""

    file_of: dict[str, str]
    notes: list[str]


class _Link(IntEnum):
    """How a label file is tied to a recording, from the surest way."""

    SAME_NAME = 0  # a/s.txt for a/s.wav
    SIMILAR_NAME = 1  # a/S_labels.txt for a/s.wav
    MIRRORED_FOLDER = 2  # labels/a/s.txt for wav/a/s.wav
    OTHER_FOLDER = 3  # labels/s.txt for a/s.wav
    ONLY_RECORDING = 4  # "a/Labels 1.txt" for the one recording in a/


class _Candidate(NamedTuple):
    """A file that may label a recording. The best sorts first."""

    link: _Link
    ending_rank: int
    name_length: int
    file: str

    @property
    def is_beside(self) -> bool:
        return self.link <= _Link.SIMILAR_NAME


def label_pairs(listing: Listing, *, timed: bool) -> Pairing:
    """Each recording's file of timed labels or, unless `timed`, its transcript."""
    file_of = {}
    rivalled = []
    distant = []
    for recording, (best, *others) in _ranked_candidates(listing, timed).items():
        file_of[recording] = best.file
        if others:
            rivalled.append(f"{best.file} and not {' or '.join(other.file for other in others)}")
        if not best.is_beside:
            distant.append(f"{best.file} for {recording}")

    notes = noted(listing.root, "found several label files for {}, and took", rivalled, "recording")
    notes += noted(listing.root, "took {} from another folder or name", distant, "label file")
    return Pairing(file_of, notes)


def _ranked_candidates(listing: Listing, timed: bool) -> dict[str, list[_Candidate]]:
    files = [name for name in listing.documents if name.lower().endswith(LABEL_ENDINGS)]
    if not files:
        return {}
    finder = _RecordingFinder(listing)
    candidates_of = defaultdict(list)
    have_file_of_same_name = set()
    for file in files:
        linked = finder.linked_to(file, timed)
        have_file_of_same_name.update(linked[_Link.SAME_NAME])
        link = next((link for link in _Link if len(linked[link]) == 1), None)
        if link is not None and _holds_labels(listing.root / file, timed):
            ending_rank = LABEL_ENDINGS.index(file[file.rfind(".") :].lower())
            [recording] = linked[link]
            candidates_of[recording].append(_Candidate(link, ending_rank, len(file), file))

    # A file of a recording's own name shuts out distant ones, even if it is of the other kind.
    return {
        recording: sorted(candidates)
        for recording, candidates in candidates_of.items()
        if min(candidates).is_beside or recording not in have_file_of_same_name
    }


class _RecordingFinder:
    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self._by_parent_and_stem = grouped(
            listing.audio, lambda name: (_parent_name(name), stem_key(name))
        )
        self._parents_of_audio = {parent for parent, _ in self._by_parent_and_stem}

    def linked_to(self, file: str, timed: bool) -> dict[_Link, list[str]]:
        """The recordings that each kind of link ties to a label file."""
        listing = self._listing
        parent = _parent_name(file)
        stem = self._labelled_stem(file)

        mirrored = self._by_parent_and_stem.get((parent, stem), [])
        beside = [name for name in mirrored if folder_of(name) == folder_of(file)]
        same_name = [name for name in beside if without_extension(name) == without_extension(file)]
        # A folder that is named like one of recordings holds labels for those alone.
        elsewhere = [] if parent in self._parents_of_audio else listing.by_stem.get(stem, [])
        is_generic = timed and stem_key(file) in GENERIC_LABEL_FILES
        return {
            _Link.SAME_NAME: same_name[:1],
            _Link.SIMILAR_NAME: beside[:1],
            _Link.MIRRORED_FOLDER: self._within_reach(file, mirrored),
            _Link.OTHER_FOLDER: self._within_reach(file, elsewhere),
            _Link.ONLY_RECORDING: listing.by_folder.get(folder_of(file), []) if is_generic else [],
        }

    def _labelled_stem(self, file: str) -> str:
        """`s.txt`, `s_labels.txt` and `s.wav.txt` are all for a recording with the stem "s"."""
        stem = stem_key(file)
        spellings = [stem, _LABEL_SUFFIX.sub("", stem)]
        if has_audio_extension(stem):
            spellings.append(stem_key(stem))
        return next((spelling for spelling in spellings if spelling in self._listing.by_stem), stem)

    def _within_reach(self, file: str, recordings: list[str]) -> list[str]:
        if not recordings or file in SUPERSEDED_PATHS:
            return []
        top = self._listing.folder_served_by(file)
        return [name for name in recordings if name.startswith(top) and _may_serve(file, name)]


def _may_serve(file: str, recording: str) -> bool:
    """`labels/s.txt` may label `day2/s.wav`, but `day1/s.txt` is for another day's recording."""
    other_folders = set(folders_in(file)) - set(folders_in(recording))
    return all(names_a_kind_of_file(folder) for folder in other_folders)


def _parent_name(name: str) -> str:
    return file_name_of(folder_of(name))


def _holds_labels(file: Path, timed: bool) -> bool:
    """Whether the file seems to hold timed labels or, unless `timed`, a transcript."""
    if not file.is_file():
        return False
    if has_htk_times(file):
        return timed
    ending = file.suffix.lower()
    if ending == ".rec":  # This ending has many other uses.
        return False
    head = ascii_head(file)
    if ending == ".textgrid" or DECIMAL_TIMES.search(head) or _ONE_TIME.search(head):
        return timed
    return not timed and not _TIMES_IN_SAMPLES.match(head)
