"""Which text file labels which recording, and which others look like labels."""

import os
import re
from collections import defaultdict
from pathlib import Path

from wordrec._support.arrays import grouped
from wordrec._support.wording import noted
from wordrec.corpus.layouts.htk import counts_ticks
from wordrec.corpus.layouts.listing import Listing, folders_above, has_audio_extension, stem_key
from wordrec.corpus.layouts.names import is_a, names_a_kind_of_file

LABEL_ENDINGS = (".textgrid", ".lab", ".txt", ".rec")
_LABEL_SUFFIX = re.compile(r"[ _.-]?labels?\Z", re.I)
_BACKUP_ENDING = re.compile(r"(~|\.(bak|backup|old|orig))\Z", re.I)
_DECIMAL_TIMES = re.compile(r'^\W*\d+([.,]\d+[ \t;,"]+|[\d.eE+-]*[\t;])\d+([.,]\d+|[\t;])', re.M)
# A row that has lost one of its two times is no transcript.
_ONE_TIME = re.compile(r"^(\d+[.,]\d+(\t\t|;;|,,)|[\t;,]\d+[.,]\d+[\t;,]|\d+\.\d{4,}\s)", re.M)
_ONE_HTK_TIME = re.compile(r"^[ \t]*([1-9]\d{5,})[ \t]+\D", re.M)
# TIMIT counts samples, which wordrec does not read.
_WHOLE_TIMES = re.compile(r"\s*\d+\s+\d{4,}\s")
_HEAD_BYTES = 4096

# A label file for each recording, as paths within the corpus.
Pairs = dict[str, str]


def label_pairs(listing: Listing, *, timed: bool) -> tuple[Pairs, list[str]]:
    """Each recording's timed labels, or else its transcript; and notes of the doubtful pairs."""
    files = [name for name in listing.documents if name.lower().endswith(LABEL_ENDINGS)]
    by_place = grouped(listing.audio if files else [], lambda n: (_parent_name(n), stem_key(n)))
    homes = {home for home, _ in by_place}
    offered = defaultdict(list)
    has_own = set()
    for file in files:
        folder = file.rpartition("/")[0]
        key = stem_key(file)
        keys = key, _LABEL_SUFFIX.sub("", key), stem_key(key) if has_audio_extension(key) else key
        stem = next((each for each in keys if each in listing.by_stem), "/")
        # In a folder of labels, the recordings' own folders may be repeated.
        mirrored = by_place.get((_parent_name(file), stem), [])
        beside = [name for name in mirrored if name.rpartition("/")[0] == folder]
        exact = [name for name in beside if name.rpartition(".")[0] == file.rpartition(".")[0]]
        named = [] if _parent_name(file) in homes else listing.by_stem.get(stem, [])
        lone = listing.folders.get(folder, []) if timed and is_a("label_file", key) else []
        top = folder_served_by(file, listing)
        afar = [
            [name for name in recordings if name.startswith(top) and _may_serve(file, name)]
            for recordings in (mirrored, named)
        ]
        afar = [] if is_a("superseded", file) else afar
        has_own.update(exact[:1])
        for rank, recordings in enumerate([exact[:1], beside[:1], *afar, lone]):
            if len(recordings) == 1 and _holds_labels(listing.root / file, timed):
                ending = LABEL_ENDINGS.index(file[file.rfind(".") :].lower())
                offered[recordings[0]].append((rank, ending, len(file), file))
                break
    # A file of its exact name wins even if it is of the other kind.
    kept = {n: sorted(own) for n, own in offered.items() if min(own)[0] < 2 or n not in has_own}
    ranked = {name: [file for *_, file in own] for name, own in kept.items()}
    rivals = [f"{best} and not {' or '.join(rest)}" for best, *rest in ranked.values() if rest]
    far = [f"{own[0][-1]} for {name}" for name, own in kept.items() if own[0][0] > 1]
    notes = noted(listing.root, "found several label files for {}, and took", rivals, "recording")
    notes += noted(listing.root, "took {} from another folder or name", far, "label file")
    return {name: own[0] for name, own in ranked.items()}, notes


def folder_served_by(file: str, listing: Listing) -> str:
    """`ann/labels/` is for the recordings under `ann/`, if there are any, and never for Bob's."""
    return next((above for above in folders_above(file) if above in listing.holders), "")


def _may_serve(file: str, recording: str) -> bool:
    """`labels/s.txt` may label `day2/s.wav`, but `day1/s.txt` is for another day's recording."""
    further = set(file.split("/")[:-1]) - set(recording.split("/")[:-1])
    return all(map(names_a_kind_of_file, further))


def has_htk_times(file: Path) -> bool:
    if file.suffix.lower() not in (".lab", ".rec"):
        return False
    head = _head(file)
    # A transcript may begin with its recording's name, which may be a number.
    return counts_ticks(head) or any(time != file.stem for time in _ONE_HTK_TIME.findall(head))


def unused_label_notes(listing: Listing) -> list[str]:
    """Of the files that seem to label recordings, and that the reading did not take."""
    kinds = defaultdict(list)
    for name in sorted({*listing.documents, *listing.others} - listing.used):
        kind = _BACKUP_ENDING.sub("", name).rpartition(".")[2]
        if is_a("label_format", kind) or (is_a("list_format", kind) and _may_label(name, listing)):
            kinds[kind].append(name)
    # Rare kinds go first, so that a list is not lost among hundreds of alignments.
    unused = [name for own in sorted(kinds.values(), key=len) for name in own]
    remedy = "a list can be given as the corpus, and --layout labels reads label files"
    return noted(listing.root, f"did not use {{}} that may hold labels ({remedy})", unused, "file")


def _may_label(name: str, listing: Listing) -> bool:
    if is_a("about_corpus", stem_key(name)):
        return False
    if name.rpartition("/")[0] in listing.folders:
        return True
    head = _head(listing.root / name)
    has_times = bool(_DECIMAL_TIMES.search(head))
    return names_audio(listing.root / name) or has_times or stem_key(name) in listing.by_stem


def names_audio(file: Path) -> bool:
    """Whether the first lines of a text file mention a recording."""
    return any(map(has_audio_extension, re.split(r'[\s,;|"]+', _head(file))))


def _parent_name(name: str) -> str:
    return f"/{name}".rsplit("/", 2)[-2]


def _head(file: Path) -> str:
    """Legible enough in any encoding to tell what kind of file it is."""
    if not (file.is_file() and os.access(file, os.R_OK)):
        return ""
    with file.open("rb") as opened:
        head = opened.read(_HEAD_BYTES).replace(b"\0", b"").decode("ascii", "ignore")
    return re.sub(r"\r\n?", "\n", head)


def _holds_labels(file: Path, timed: bool) -> bool:
    head = _head(file)
    ending = file.suffix.lower()
    if has_htk_times(file):
        return timed
    if ending == ".rec":  # which has many other uses
        return False
    if ending == ".textgrid" or _DECIMAL_TIMES.search(head) or _ONE_TIME.search(head):
        return timed and file.is_file()
    return not timed and file.is_file() and not _WHOLE_TIMES.match(head)
