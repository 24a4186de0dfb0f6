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
from wordrec.corpus.layouts.names import with_folder_splits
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
_OTHER_COLUMNS = re.compile(r"(?i)\b(dur(ation)?|length|samples?|frames?)\b|[\W_]ms(ec)?\b|milli")
_PAUSE = re.compile(
    r"[<\[{!(]?(sil|silence|silent|sp|spn|eps|pau|p:|_+|h?#|\.\.\.)[>\]})]?|</?[ps]>"
)
_LONG_RECORDING_S = 3.0
_FILES_TRIED = 20


def read_label_files(
    listing: Listing, encoding: str | None, pattern: Pattern | None = None, *, insists: bool = True
) -> Corpus | None:
    """Unless it `insists`, only if the labels are the corpus, and not notes on a few clips.

    `pattern` takes the speaker, fold or split from each recording's path.
    """
    found = [(*label_pairs(listing, timed=timed), timed) for timed in (True, False)]
    for pairs, notes, timed in found:
        is_whole = 2 * len(pairs) > len(listing.audio)
        if is_whole and (not timed or insists or _are_long(listing.root, pairs, encoding)):
            break
    else:
        pairs, notes, timed = max(found, key=lambda each: len(each[0]))
        if not (insists and pairs):
            return None
    root, faults = listing.root, Faults()
    fields = {name: pattern.match(name) if pattern else {} for name in sorted(pairs)}
    bare = {
        n: utterance_of(root / n, own | {"word": ""})
        for n, own in fields.items()
        if own is not None
    }
    read = _timed_words if timed else _transcripts
    placed = read(root, {name: pairs[name] for name in bare}, bare, encoding, faults, notes)
    faults.raise_any(root)
    if not (placed or timed or insists):
        return None
    heard = {utterance.path for utterance in placed.values()}
    others = [name for name in listing.audio if root / name not in heard]
    cause = "have no labels" + (" or do not fit the pattern" if pattern else "")
    notes += noted(root, f"left out {{}} that {cause}", others, "audio file")
    if not placed:
        raise DataError(". ".join([f"{root}: its label files mark no words", *notes]))
    listing.used.update(pairs[name] for name in bare if root / name in heard)
    placed = placed if timed or pattern else speakers_by_path(listing, placed)
    return Corpus(with_folder_splits(placed).values(), root, "labels", notes)


def _transcripts(
    root: Path,
    pairs: Pairs,
    bare: dict[str, Utterance],
    encoding: str | None,
    faults: Faults,
    notes: list[str],
) -> dict[str, Utterance]:
    """A file of several lines may have a title or comments, so it is no transcript."""
    lines = {name: list(numbered_lines(root / file, encoding)) for name, file in pairs.items()}
    texts = {name: " ".join(own[0][1].split()) for name, own in lines.items() if len(own) == 1}
    if 2 * len(texts) <= len(pairs):
        return {}
    # A command of several words is recorded many times, and a sentence seldom.
    counts = Counter(text for text in texts.values() if " " in text)
    are_strings = 2 * sum(n for n in counts.values() if n <= 2) > counts.total()
    kind = "strings of words" if are_strings else "labels"
    notes += noted(root, f"took its {kind} from {{}}", [pairs[n] for n in texts], "transcript")
    return {n: replace(bare[n], word=text, is_sequence=are_strings) for n, text in texts.items()}


def _timed_words(
    root: Path,
    pairs: Pairs,
    bare: dict[str, Utterance],
    encoding: str | None,
    faults: Faults,
    notes: list[str],
) -> dict[str, Utterance]:
    placed, points, pauses, unread = {}, [], Counter[str](), list[str]()
    for name, file in pairs.items():
        stretches, skipped = _stretches(root / file, root / name, encoding, faults)
        unread += [f"{part} of {file}" for part in skipped]
        for line, start_s, end_s, label, speaker in stretches:
            if start_s == end_s:
                points.append(f"{file} line {line}")
            elif _PAUSE.fullmatch(label.lower()) or not label:
                pauses[label] += 1
            else:
                with faults.at(root / file, line):
                    check_segment(start_s, end_s)
                word = label[1:] if _PAUSE.fullmatch(label.lower().removeprefix("'")) else label
                times = {"start_s": start_s, "end_s": end_s}
                own = replace(bare[name], speaker=bare[name].speaker or speaker)
                placed[f"{name} {len(placed)}"] = replace(own, word=" ".join(word.split()), **times)
    notes += noted(root, "did not use {} of its label files", unread, "part")
    dropped = [f"{quoted(label)} ({count:,})" for label, count in pauses.most_common()]
    remedy = "To keep one as a word, put an apostrophe before it, as in 'silence"
    notes += [f"{n}. {remedy}" for n in noted(root, "took {} for pauses", dropped, "label")]
    notes += noted(root, "left out {} that mark a point and not a stretch", points, "label")
    return placed


def _are_long(root: Path, pairs: Pairs, encoding: str | None) -> bool:
    tried, count = list(pairs.items())[:_FILES_TRIED], 0
    for name, file in tried:
        try:
            stretches, _ = _stretches(root / file, root / name, encoding, Faults())
        except DataError:  # which is to be reported, unless the file is a note on a clip
            count += (duration_s_of(root / name) or 0) > _LONG_RECORDING_S
            continue
        words = [each for each in stretches if not _PAUSE.fullmatch(each.label.lower())]
        count += len(words) > 1 and words[-1].end_s > _LONG_RECORDING_S
    return 2 * count >= len(tried)


def _stretches(
    file: Path, recording: Path, encoding: str | None, faults: Faults
) -> tuple[list[Stretch], list[str]]:
    """And the tiers or lines that were passed over."""
    if file.suffix.lower() == ".textgrid":
        return read_textgrid(file, recording, encoding)
    stretches, titles = list[Stretch](), []
    for line, text in numbered_lines(file, encoding):
        with faults.at(file, line):
            if match := next(filter(None, (form.fullmatch(text) for form in _LINES)), None):
                start_s, end_s = (float(time.replace(",", ".")) for time in match.group(1, 2))
                stretches.append(Stretch(line, start_s, end_s, (match[4] or "").strip()))
            elif not (stretches or re.match(r"\W*\d", text) or _OTHER_COLUMNS.search(text)):
                titles.append(f"line {line}")
            elif not text.startswith("\\"):  # which gives the frequencies of the label above
                expected = "a start and an end in seconds, and a label"
                raise LineFault(f"expected {expected}, and found {quoted(text)}")
    return stretches, titles
