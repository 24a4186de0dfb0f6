"""Recordings whose words are in files of their own: timed labels, or transcripts."""

from dataclasses import replace
from pathlib import Path

from wordrec._support.wording import noted
from wordrec.audio.reading import duration_s_of
from wordrec.corpus.layouts import htk
from wordrec.corpus.layouts.audacity import read_audacity
from wordrec.corpus.layouts.list_files import Faults, numbered_lines
from wordrec.corpus.layouts.listing import Listing
from wordrec.corpus.layouts.named import speakers_by_path
from wordrec.corpus.layouts.names import with_folder_splits
from wordrec.corpus.layouts.pairing import Pairs, has_htk_times, label_pairs
from wordrec.corpus.layouts.patterns import Pattern, utterance_of
from wordrec.corpus.layouts.stretches import Stretch, WordCutter, is_pause
from wordrec.corpus.layouts.strings import with_strings
from wordrec.corpus.layouts.textgrid import read_textgrid
from wordrec.corpus.utterances import Corpus, Utterance
from wordrec.errors import DataError

LONG_RECORDING_S = 3.0
_FILES_TRIED = 20

# Each recording, by its path within the corpus: before its words are known, and after.
_Recordings = dict[str, Utterance]
Said = dict[str, list[Utterance]]


def read_label_files(
    listing: Listing, encoding: str | None, pattern: Pattern | None = None, *, insists: bool = True
) -> Corpus | None:
    """Unless it `insists`, only if the labels are the corpus, and not notes on a few clips.

    `pattern` takes the speaker, fold or split from each recording's path.
    """
    root = listing.root
    half = len(listing.audio) / 2
    (pairs, notes), texts = (label_pairs(listing, timed=timed) for timed in (True, False))
    is_timed = len(pairs) > half and (insists or _are_long(root, pairs, encoding))
    if not is_timed and len(texts[0]) > (len(pairs) if insists else half):
        pairs, notes = texts
    elif not (is_timed := is_timed or (insists and bool(pairs))):
        return None
    fields = {name: pattern.match(name) if pattern else {} for name in sorted(pairs)}
    bare = {n: utterance_of(root / n, f | {"word": ""}) for n, f in fields.items() if f is not None}
    said, remarks = (_timed_words if is_timed else _transcripts)(root, pairs, bare, encoding)
    if not (said or is_timed):
        return None
    corpus = labelled_corpus(listing, said, notes + remarks, pattern, "labels")
    listing.used.update(pairs[name] for name in said if said[name])
    return with_strings(corpus)


def labelled_corpus(
    listing: Listing, said: Said, notes: list[str], pattern: Pattern | None, layout: str
) -> Corpus:
    """With the split that the folders give, and their speakers if each file is one utterance."""
    others = [name for name in listing.audio if not said.get(name)]
    cause = "have no labels" + (" or do not fit the pattern" if pattern else "")
    notes = notes + noted(listing.root, f"left out {{}} that {cause}", others, "audio file")
    if len(others) == len(listing.audio):
        raise DataError(". ".join([f"{listing.root}: its label files mark no words", *notes]))
    placed = {
        f"{name} {place}" if place else name: utterance
        for name, utterances in said.items()
        for place, utterance in enumerate(utterances)
    }
    has_speakers = any(utterance.speaker for utterance in placed.values())
    if placed.keys() <= said.keys() and not (pattern or has_speakers):
        placed, doubts = speakers_by_path(listing, placed)
        notes += doubts
    return Corpus(with_folder_splits(placed).values(), listing.root, layout, notes)


def _transcripts(
    root: Path, pairs: Pairs, bare: _Recordings, encoding: str | None
) -> tuple[Said, list[str]]:
    texts = {name: _transcript(root / pairs[name], encoding) for name in bare}
    words_of = {name: words for name, words in texts.items() if words}
    # As in Kaldi and LibriSpeech, every line may begin with its recording's name.
    if all(words[0] == bare[name].path.stem and words[1:] for name, words in words_of.items()):
        words_of = {name: words[1:] for name, words in words_of.items()}
    said = {name: [replace(bare[name], word=" ".join(words))] for name, words in words_of.items()}
    notes = noted(root, "took its labels from {}", [pairs[name] for name in said], "transcript")
    return said if 2 * len(said) > len(bare) else {}, notes


def _transcript(file: Path, encoding: str | None) -> list[str]:
    """Text of several lines may have a title or comments, so it is no transcript."""
    lines = list(numbered_lines(file, encoding))
    if file.suffix.lower() == ".lab" and (words := htk.untimed_words(lines, file, encoding)):
        return words
    return lines[0][1].split() if len(lines) == 1 else []


def _timed_words(
    root: Path, pairs: Pairs, bare: _Recordings, encoding: str | None
) -> tuple[Said, list[str]]:
    faults = Faults()
    cutter = WordCutter(faults)
    said = {}
    unread = []
    for name, recording in bare.items():
        file = root / pairs[name]
        stretches, skipped = _stretches(file, recording.path, encoding, faults)
        unread += [f"{part} of {pairs[name]}" for part in skipped]
        said[name] = cutter.cut(recording, stretches, file)
    faults.raise_any(root)
    notes = noted(root, "did not use {} of its label files", unread, "part")
    return said, notes + cutter.notes(root)


def _are_long(root: Path, pairs: Pairs, encoding: str | None) -> bool:
    tried = list(pairs.items())[:_FILES_TRIED]
    count = 0
    for name, file in tried:
        try:
            stretches, _ = _stretches(root / file, root / name, encoding, Faults())
        except DataError:  # which is to be reported, unless the file is a note on a clip
            count += (duration_s_of(root / name) or 0) > LONG_RECORDING_S
            continue
        words = [each for each in stretches if not is_pause(each.label)]
        count += len(words) > 1 and words[-1].end_s > LONG_RECORDING_S
    return 2 * count >= len(tried)


def _stretches(
    file: Path, recording: Path, encoding: str | None, faults: Faults
) -> tuple[list[Stretch], list[str]]:
    """And the tiers or lines that were passed over."""
    if file.suffix.lower() == ".textgrid":
        return read_textgrid(file, recording, encoding)
    if has_htk_times(file):
        lines = numbered_lines(file, encoding)
        return htk.read_transcription(lines, file, encoding, faults).stretches, []
    return read_audacity(file, encoding, faults)
