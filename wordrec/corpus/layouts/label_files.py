"""Long recordings with their words marked in Audacity label files or Praat TextGrids."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import replace
from pathlib import Path, PurePosixPath
from statistics import median

from wordrec._support.wording import counted, quoted, some
from wordrec.corpus.layouts.list_files import Faults, LineFault, check_segment, numbered_lines
from wordrec.corpus.layouts.listing import Listing
from wordrec.corpus.layouts.patterns import Pattern, utterance_of
from wordrec.corpus.layouts.splits import with_folder_splits
from wordrec.corpus.layouts.textgrid import Stretch, read_textgrid
from wordrec.corpus.utterances import Corpus, Utterance
from wordrec.errors import DataError

LABEL_ENDINGS = (".txt", ".textgrid")
_TIME = r"(-?[0-9]+(?:[.,][0-9]*)?(?:[eE][+-]?[0-9]+)?)"
_AUDACITY_LINE = re.compile(rf"{_TIME}\s+{_TIME}(?:\s+(.*))?")
# Audacity writes decimals. Whole numbers are sample counts, as in TIMIT's .txt files.
_AUDACITY_START = re.compile(r"\W*[0-9]+([.,][0-9]+[ \t]+|[0-9.eE+-]*\t)[0-9]+([.,][0-9]+|\t)")
_LABEL_SUFFIX = re.compile(r"([ _.-]?labels?|\.\w{2,4})\Z", re.IGNORECASE)
_NOT_A_WORD = re.compile(r"|[<\[{!]?(sil|silence|sp|spn|eps|p:)[>\]}]?", re.IGNORECASE)
_LONG_RECORDING_S = 3.0
_FILES_TRIED = 20


def label_pairs(listing: Listing) -> dict[str, str]:
    """Each recording's label file: the one of its name, beside it or in a folder of labels."""
    candidates = [name for name in listing.documents if name.lower().endswith(LABEL_ENDINGS)]
    if not candidates:
        return {}
    by_stem, by_folder = defaultdict(list), defaultdict(list)
    for name in listing.audio:
        folder, _, file = name.rpartition("/")
        by_stem[_key(file.rpartition(".")[0])].append(name)
        by_folder[folder].append(name)
    pairs: dict[str, str] = {}
    for name in sorted(candidates, key=lambda name: name.lower().endswith(".txt")):
        path, neighbours = PurePosixPath(name), by_folder[name.rpartition("/")[0]]
        named = by_stem.get(_key(path.stem)) or by_stem[_key(_LABEL_SUFFIX.sub("", path.stem))]
        beside = [each for each in named if each.rpartition("/")[0] == name.rpartition("/")[0]]
        # Audacity's own name for the file, "Labels 1.txt", says nothing of the recording.
        only = [each for each in (named, neighbours) if len(each) == 1]
        recordings = beside or (only[0] if only else [])
        if recordings and recordings[0] not in pairs and _holds_labels(listing.root / name):
            pairs[recordings[0]] = name
    return pairs


def are_long_recordings(listing: Listing, pairs: dict[str, str], encoding: str | None) -> bool:
    """Whether the label files are the corpus, rather than notes on clips of one word each."""
    if 2 * len(pairs) <= len(listing.audio):
        return False
    try:
        tried = [_words(listing.root / n, encoding) for n in list(pairs.values())[:_FILES_TRIED]]
    except DataError:
        return False
    lengths_s = [words[-1].end_s if len(words) > 1 else 0 for words in tried]
    return median(lengths_s) > _LONG_RECORDING_S


def read_label_files(
    listing: Listing, pairs: dict[str, str], encoding: str | None, pattern: Pattern | None = None
) -> Corpus:
    """`pattern` takes the speaker, fold or split from each recording's path."""
    root, faults = listing.root, Faults()
    if not pairs:
        raise DataError(f"{root}: no recording has an Audacity label file or TextGrid of its name")
    fields = {name: pattern.match(name) if pattern else {} for name in sorted(pairs)}
    placed: dict[str, Utterance] = {}
    points = []
    for name, named in fields.items():
        file = root / pairs[name]
        for stretch in _words(file, encoding, faults) if named is not None else ():
            if stretch.start_s == stretch.end_s:
                points.append(f"{pairs[name]} line {stretch.line}")
                continue
            with faults.at(file, stretch.line):
                check_segment(stretch.start_s, stretch.end_s)
            utterance = utterance_of(root / name, {**(named or {}), "word": ""})
            placed[f"{name} {len(placed)}"] = replace(
                utterance,
                word=" ".join(stretch.label.split()),
                speaker=utterance.speaker or stretch.speaker,
                start_s=stretch.start_s,
                end_s=stretch.end_s,
            )
    faults.raise_any(root)
    notes = []
    if points:
        cause = f"{counted(len(points), 'label')} that mark a point and not a stretch"
        notes.append(f"{root}: left out {cause}: {some(points)}")
    if others := [name for name in listing.audio if fields.get(name) is None]:
        cause = "have no label file" + (" or do not fit the pattern" if pattern else "")
        notes.append(
            f"{root}: left out {counted(len(others), 'audio file')} that {cause}: {some(others)}"
        )
    if not placed:
        raise DataError(". ".join([f"{root}: its label files mark no words", *notes]))
    return Corpus(with_folder_splits(placed).values(), root, "labels", notes)


def _key(stem: str) -> str:
    return unicodedata.normalize("NFC", stem).lower()


def _holds_labels(file: Path) -> bool:
    if not file.is_file():
        return False
    if file.suffix.lower() != ".txt":
        return True
    with file.open("rb") as opened:
        head = opened.read(200).replace(b"\0", b"").decode("ascii", "ignore")
    return bool(_AUDACITY_START.match(head))


def _words(file: Path, encoding: str | None, faults: Faults | None = None) -> list[Stretch]:
    if file.suffix.lower() == ".txt":
        stretches = _read_audacity(file, encoding, faults or Faults())
    else:
        stretches = read_textgrid(file, encoding)
    return [stretch for stretch in stretches if not _NOT_A_WORD.fullmatch(stretch.label)]


def _read_audacity(file: Path, encoding: str | None, faults: Faults) -> list[Stretch]:
    stretches = []
    for line, text in numbered_lines(file, encoding):
        if text.startswith("\\"):  # The band of frequencies of the label above.
            continue
        with faults.at(file, line):
            if not (match := _AUDACITY_LINE.fullmatch(text)):
                raise LineFault(f"expected a start, an end and a label, and found {quoted(text)}")
            start_s, end_s = (float(time.replace(",", ".")) for time in match.group(1, 2))
            stretches.append(Stretch(line, start_s, end_s, match[3] or ""))
    return stretches
