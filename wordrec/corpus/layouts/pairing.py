"""Which text file labels which recording, and which others look like labels."""

import re
from collections import defaultdict
from pathlib import Path, PurePosixPath

from wordrec._support.wording import noted
from wordrec.corpus.layouts.listing import Listing, has_audio_extension, stem_key
from wordrec.corpus.layouts.names import is_a, names_a_copy

LABEL_ENDINGS = (".textgrid", ".txt", ".lab")
_LABEL_SUFFIX = re.compile(r"[ _.-]?labels?\Z", re.I)
_DECIMAL_TIMES = re.compile(r'^\W*\d+([.,]\d+[ \t;,"]+|[\d.eE+-]*[\t;])\d+([.,]\d+|[\t;])', re.M)
# HTK and TIMIT count ticks or samples, which wordrec does not read.
_WHOLE_TIMES = re.compile(r"\s*\d+\s+\d{4,}\s")
_HEAD_BYTES = 4096

# A label file for each recording, as paths within the corpus.
Pairs = dict[str, str]


def label_pairs(listing: Listing, *, timed: bool) -> tuple[Pairs, list[str]]:
    """Each recording's timed labels, or else its transcript; and notes of the doubtful pairs."""
    offered = defaultdict(list)
    for file in (name for name in listing.documents if name.lower().endswith(LABEL_ENDINGS)):
        path, key = PurePosixPath(file), stem_key(file)
        keys = key, _LABEL_SUFFIX.sub("", key), stem_key(key) if has_audio_extension(key) else key
        named = next(filter(None, map(listing.by_stem.get, keys)), [])
        beside = [name for name in named if PurePosixPath(name).parent == path.parent]
        exact = [name for name in beside if PurePosixPath(name).stem == path.stem]
        # In a folder of labels, the recordings' own folders may be repeated.
        mirrored = [name for name in named if PurePosixPath(name).parent.name == path.parent.name]
        is_copy = any(names_a_copy(folder) for folder in path.parent.parts)
        afar = [] if is_copy else mirrored or named
        lone = (
            listing.folders.get(file.rpartition("/")[0], [])
            if timed and is_a("label_file", key)
            else []
        )
        for rank, recordings in enumerate([exact[:1], beside[:1], afar, lone]):
            if len(recordings) == 1 and holds_labels(listing.root / file, timed=timed):
                ending = LABEL_ENDINGS.index(path.suffix.lower())
                offered[recordings[0]].append((rank, ending, len(file), file))
                break
    ranked = {name: [file for *_, file in sorted(own)] for name, own in offered.items()}
    rivals = [f"{best} and not {' or '.join(rest)}" for best, *rest in ranked.values() if rest]
    afar = [f"{min(own)[-1]} for {name}" for name, own in offered.items() if min(own)[0] > 1]
    notes = noted(listing.root, "found several label files for {}, and took", rivals, "recording")
    notes += noted(listing.root, "took {} from another folder or name", afar, "label file")
    return {name: own[0] for name, own in ranked.items()}, notes


def unused_label_notes(listing: Listing) -> list[str]:
    """Of the files that seem to label recordings, and that the reading did not take."""
    kinds = defaultdict(list)
    for name in sorted({*listing.documents, *listing.others} - listing.used):
        kind = name.rpartition(".")[2]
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
    names_audio = any(map(has_audio_extension, re.split(r'[\s,;|"]+', head)))
    return names_audio or bool(_DECIMAL_TIMES.search(head)) or stem_key(name) in listing.by_stem


def _head(file: Path) -> str:
    """Legible enough in any encoding to tell what kind of file it is."""
    if not file.is_file():
        return ""
    with file.open("rb") as opened:
        head = opened.read(_HEAD_BYTES).replace(b"\0", b"").decode("ascii", "ignore")
    return head.replace("\r\n", "\n").replace("\r", "\n")


def holds_labels(file: Path, *, timed: bool) -> bool:
    head = _head(file)
    if file.suffix.lower() == ".textgrid" or _DECIMAL_TIMES.search(head):
        return timed and file.is_file()
    return not timed and file.is_file() and not _WHOLE_TIMES.match(head)
