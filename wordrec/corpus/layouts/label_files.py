"""Recordings whose words are in files of their own: timed labels, or transcripts."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from wordrec._support.wording import noted, quoted
from wordrec.audio.reading import duration_s_of
from wordrec.corpus.layouts.list_files import Faults, LineFault, check_segment, numbered_lines
from wordrec.corpus.layouts.listing import Listing
from wordrec.corpus.layouts.named import speakers_by_path
from wordrec.corpus.layouts.names import VOCABULARY, is_a, with_folder_splits
from wordrec.corpus.layouts.pairing import Pairs, label_pairs
from wordrec.corpus.layouts.patterns import Pattern, utterance_of
from wordrec.corpus.layouts.textgrid import Stretch, read_textgrid
from wordrec.corpus.utterances import Corpus, Utterance
from wordrec.errors import DataError

_TIME = r'"?(-?[0-9]+(?:[.,][0-9]*)?(?:[eE][+-]?[0-9]+)?)"?'
_POINTED_TIME = r'"?(-?[0-9]+\.[0-9]+)"?'
# Tabs or spaces as Audacity writes them, or a spreadsheet's semicolons or commas.
_LINES = (
    re.compile(rf'{_TIME}\s+{_TIME}(?:\s+("?)([^\t]*)\3)?'),
    re.compile(rf'{_TIME} *; *{_TIME}(?: *; *("?)([^;]*)\3)?'),
    re.compile(rf'{_POINTED_TIME} *, *{_POINTED_TIME}(?: *, *("?)([^,]*)\3)?'),
)
_HAS_TIME = re.compile(r"^\W*\d|\d[.,]\d+[\t;,]")
_PAUSE = re.compile(rf"(?i)|[<\[{{!(]?({VOCABULARY['pause']})[>\]}})]?|</?[ps]>")
_LONG_RECORDING_S = 3.0
_FILES_TRIED = 20

_Placed = dict[str, Utterance]
_Reading = tuple[_Placed, list[str]]


def read_label_files(
    listing: Listing, encoding: str | None, pattern: Pattern | None = None, *, insists: bool = True
) -> Corpus | None:
    """Unless it `insists`, only if the labels are the corpus, and not notes on a few clips.

    `pattern` takes the speaker, fold or split from each recording's path.
    """
    root, half = listing.root, len(listing.audio) / 2
    (pairs, notes), texts = (label_pairs(listing, timed=timed) for timed in (True, False))
    is_timed = len(pairs) > half and (insists or _are_long(root, pairs, encoding))
    if not is_timed and len(texts[0]) > (len(pairs) if insists else half):
        pairs, notes = texts
    elif not (is_timed := is_timed or (insists and bool(pairs))):
        return None
    fields = {name: pattern.match(name) if pattern else {} for name in sorted(pairs)}
    bare = {n: utterance_of(root / n, f | {"word": ""}) for n, f in fields.items() if f is not None}
    placed, remarks = (_timed_words if is_timed else _transcripts)(root, pairs, bare, encoding)
    if not (placed or is_timed):
        return None
    heard = {utterance.path for utterance in placed.values()}
    others = [name for name in listing.audio if root / name not in heard]
    cause = "have no labels" + (" or do not fit the pattern" if pattern else "")
    notes += remarks + noted(root, f"left out {{}} that {cause}", others, "audio file")
    if not placed:
        raise DataError(". ".join([f"{root}: its label files mark no words", *notes]))
    listing.used.update(pairs[name] for name in bare if root / name in heard)
    placed = placed if is_timed or pattern else speakers_by_path(listing, placed)
    return Corpus(with_folder_splits(placed).values(), root, "labels", notes)


def _transcripts(root: Path, pairs: Pairs, bare: _Placed, encoding: str | None) -> _Reading:
    """A file of several lines may have a title or comments, so it is no transcript."""
    lines = {name: list(numbered_lines(root / pairs[name], encoding)) for name in bare}
    said = {name: own[0][1].split() for name, own in lines.items() if len(own) == 1}
    # As in Kaldi and LibriSpeech, every line may begin with its recording's name.
    has_ids = all(own[0] == bare[name].path.stem and own[1:] for name, own in said.items())
    texts = {name: " ".join(own[has_ids:]) for name, own in said.items()}
    # A command of several words is recorded many times, and a sentence seldom.
    counts = Counter(text for text in texts.values() if " " in text)
    are_strings = 2 * sum(n for n in counts.values() if n <= 2) > counts.total()
    remark = f"took its {'strings of words' if are_strings else 'labels'} from {{}}"
    placed = {n: replace(bare[n], word=text, is_sequence=are_strings) for n, text in texts.items()}
    notes = noted(root, remark, [pairs[name] for name in texts], "transcript")
    return placed if 2 * len(texts) > len(bare) else {}, notes


def _timed_words(root: Path, pairs: Pairs, bare: _Placed, encoding: str | None) -> _Reading:
    placed, points, pauses, unread, faults = _Placed(), [], Counter[str](), [], Faults()
    for name, own in bare.items():
        stretches, skipped = _stretches(file := root / pairs[name], own.path, encoding, faults)
        unread += [f"{part} of {pairs[name]}" for part in skipped]
        for line, start_s, end_s, label, speaker in stretches:
            if start_s == end_s:
                points.append(f"{pairs[name]} line {line}")
            elif _PAUSE.fullmatch(label):
                pauses[label] += 1
            else:
                with faults.at(file, line):
                    check_segment(start_s, end_s)
                unguarded = label[1:] if _PAUSE.fullmatch(label.lstrip("'")) else label
                word = " ".join(unguarded.split())
                said = replace(own, word=word or label, speaker=own.speaker or speaker)
                placed[f"{name} {len(placed)}"] = replace(said, start_s=start_s, end_s=end_s)
    faults.raise_any(root)
    dropped = [f"{quoted(label)} ({count:,})" for label, count in pauses.most_common()]
    remedy = "put an apostrophe before one to keep it as a word"
    notes = noted(root, "did not use {} of its label files", unread, "part")
    notes += noted(root, f"took {{}} for pauses ({remedy})", dropped, "label")
    return placed, notes + noted(root, "left out {} of a point, not a stretch", points, "label")


def _are_long(root: Path, pairs: Pairs, encoding: str | None) -> bool:
    tried, count = list(pairs.items())[:_FILES_TRIED], 0
    for name, file in tried:
        try:
            stretches, _ = _stretches(root / file, root / name, encoding, Faults())
        except DataError:  # which is to be reported, unless the file is a note on a clip
            count += (duration_s_of(root / name) or 0) > _LONG_RECORDING_S
            continue
        words = [each for each in stretches if not _PAUSE.fullmatch(each.label)]
        count += len(words) > 1 and words[-1].end_s > _LONG_RECORDING_S
    return 2 * count >= len(tried)


def _stretches(
    file: Path, recording: Path, encoding: str | None, faults: Faults
) -> tuple[list[Stretch], list[str]]:
    """And the tiers or lines that were passed over."""
    if file.suffix.lower() == ".textgrid":
        return read_textgrid(file, recording, encoding)
    stretches, titles = list[Stretch](), []
    lines = list(numbered_lines(file, encoding))
    # Above lines with tabs, one with none is a title, even if it begins with two whole numbers.
    if lines[1:] and "\t" in lines[1][1] and re.fullmatch(r"\d+ \d+ [^\t]*", lines[0][1]):
        titles.append(f"line {lines.pop(0)[0]}")
    for line, text in lines:
        with faults.at(file, line):
            if match := next(filter(None, (form.fullmatch(text) for form in _LINES)), None):
                start_s, end_s = (float(time.replace(",", ".")) for time in match.group(1, 2))
                stretches.append(Stretch(line, start_s, end_s, (match[4] or "").strip()))
            elif not (stretches or _HAS_TIME.search(text) or is_a("other_column", text)):
                titles.append(f"line {line}")
            elif not text.startswith("\\"):  # which gives the frequencies of the label above
                expected = "a start and an end in seconds, and a label"
                raise LineFault(f"expected {expected}, and found {quoted(text)}")
    return stretches, titles
