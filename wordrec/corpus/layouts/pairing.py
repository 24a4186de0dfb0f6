"""Which text file labels which recording, and which others look like labels."""

import re
import unicodedata
from collections import defaultdict
from pathlib import Path, PurePosixPath

from wordrec._support.wording import noted
from wordrec.corpus.layouts.listing import Listing, has_audio_extension
from wordrec.corpus.layouts.names import names_a_copy

LABEL_ENDINGS = (".textgrid", ".txt", ".lab")
_LABEL_FORMAT = re.compile(r"\.(textgrid|lab|wrd|phn|ctm|mlf|stm|eaf|srt|vtt|scp)\Z", re.I)
_MAY_HOLD_LABELS = re.compile(r"\.(txt|csv|tsv|jsonl?|xlsx?)\Z", re.I)
_ABOUT_THE_CORPUS = re.compile(r"readme|licen[cs]e|copying|notice|requirements", re.I)
_LABEL_SUFFIX = re.compile(r"[ _.-]?labels?\Z", re.I)
# Such as Audacity's own "Labels 1", which says nothing of the recording.
_NAMED_AS_LABELS = re.compile(r"(label|track|annot|mark|segment|word)[^\W\d]*( ?track)?[ _]?\d*")
_DECIMAL_TIMES = re.compile(r'^\W*\d+([.,]\d+[ \t;,"]+|[\d.eE+-]*[\t;])\d+([.,]\d+|[\t;])', re.M)
# HTK and TIMIT count ticks or samples, which wordrec does not read.
_WHOLE_TIMES = re.compile(r"\s*\d+\s+\d{4,}\s")
_HEAD_BYTES = 4096

# A label file for each recording, as paths within the corpus.
Pairs = dict[str, str]


def label_pairs(listing: Listing, *, timed: bool) -> tuple[Pairs, list[str]]:
    """Each recording's timed labels, or else its transcript; and notes of the doubtful pairs."""
    by_stem, by_folder, offered = defaultdict(list), defaultdict(list), defaultdict(list)
    files = [n for n in listing.documents if n.lower().endswith(LABEL_ENDINGS)]
    for name in listing.audio if files else ():
        by_stem[_key(name)].append(name)
        by_folder[PurePosixPath(name).parent].append(name)
    for file in files:
        path, key = PurePosixPath(file), _key(file)
        named = by_stem[key] or by_stem[_LABEL_SUFFIX.sub("", key)]
        named = named or (by_stem[_key(path.stem)] if has_audio_extension(path.stem) else [])
        beside = [name for name in named if PurePosixPath(name).parent == path.parent]
        exact = [name for name in beside if PurePosixPath(name).stem == path.stem]
        # In a folder of labels, the recordings' own folders may be repeated.
        mirrored = [name for name in named if PurePosixPath(name).parent.name == path.parent.name]
        is_copy = any(names_a_copy(folder) for folder in path.parent.parts)
        afar = [] if is_copy else mirrored or named
        lone = by_folder[path.parent] if timed and _NAMED_AS_LABELS.fullmatch(key) else []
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
    files = sorted({*listing.documents, *listing.others} - listing.used)
    files = [n for n in files if _LABEL_FORMAT.search(n) or _MAY_HOLD_LABELS.search(n)]
    folders = {name.rpartition("/")[0] for name in listing.audio} if files else set()
    stems = set(map(_key, listing.audio)) if files else set()

    def may_label(name: str) -> bool:
        if _ABOUT_THE_CORPUS.match(_key(name)):
            return False
        if _LABEL_FORMAT.search(name) or name.rpartition("/")[0] in folders or _key(name) in stems:
            return True
        head = _head(listing.root / name)
        pieces = re.split(r'[\s,;|"]+', head)
        return bool(_DECIMAL_TIMES.search(head)) or any(map(has_audio_extension, pieces))

    # Rare kinds go first, so that a list is not lost among hundreds of alignments.
    kinds = defaultdict(list)
    for name in filter(may_label, files):
        kinds[name.rpartition(".")[2].lower()].append(name)
    unused = [name for own in sorted(kinds.values(), key=len) for name in own]
    remedy = "A list can be given as the corpus, and --layout labels reads label files"
    notes = noted(listing.root, "did not use {} that may hold labels", unused, "file")
    return [f"{note}. {remedy}" for note in notes]


def _key(name: str) -> str:
    """A file's name without its extension, in one spelling."""
    return unicodedata.normalize("NFC", PurePosixPath(name).stem).lower()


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
