"""Strings of words that file names such as `1_0_1.wav` spell out."""

import re
from collections import Counter
from pathlib import Path
from statistics import median

from wordrec.audio.diagnostics import word_count
from wordrec.audio.reading import read_recording
from wordrec.corpus.layouts.listing import Listing
from wordrec.corpus.layouts.paths.speaker_folders import speakers_by_folder
from wordrec.corpus.layouts.splits import with_folder_splits
from wordrec.corpus.utterances import Corpus, Utterance
from wordrec.errors import DataError

_RECORDINGS_TRIED = 12
# Pieces that each turn up in this many places of the names are words, without listening.
_PLACES_OF_A_WORD = 5
_FEWEST_WORDS = 3
_DIGITS_RUN_TOGETHER = re.compile(r"\D*(\d{3,})\D?")


def strings_in_names(listing: Listing) -> Corpus | None:
    """The strings that the names spell, if the audio holds so many words.

    Raises DataError if it does, but the names hold more than their words.
    """
    if not listing.audio:
        return None
    files = listing.files
    pieces_of = {name: re.findall(r"[^\W_]+", path.stem) for name, path in files.items()}
    # Any word may come anywhere in a string, while a speaker or a take keeps its place.
    place_counts = _place_counts(list(pieces_of.values()))
    word_counts = {
        name: sum(place_counts[piece] > 1 for piece in pieces) for name, pieces in pieces_of.items()
    }
    may_be_run_together = median(word_counts.values()) < 2
    if may_be_run_together:
        word_counts = {name: _digit_count(path.stem) for name, path in files.items()}

    tried = listing.audio[:: 1 + len(files) // _RECORDINGS_TRIED]
    confirmed = [name for name in tried if word_counts[name] > 1]
    # Fluent speech has too few pauses to count by, but no other names mix their pieces so freely.
    if min(place_counts.values(), default=0) < _PLACES_OF_A_WORD:
        confirmed = [name for name in confirmed if _holds_about(files[name], word_counts[name])]
    if 2 * len(confirmed) <= len(tried):
        return None

    remark = (
        f"{listing.root}: holds strings of words, which names such as {confirmed[0]} seem to spell"
    )
    hold_more = any(word_counts[name] < len(pieces) for name, pieces in pieces_of.items())
    if may_be_run_together or hold_more or median(word_counts.values()) < _FEWEST_WORDS:
        raise DataError(
            f"{remark}. List them in a manifest with the columns path,words. "
            "If each holds one word after all, give --pattern"
        )
    reading = {
        name: Utterance(files[name], " ".join(pieces), is_sequence=True)
        for name, pieces in pieces_of.items()
    }
    reading, doubts = speakers_by_folder(listing, reading)
    return Corpus(with_folder_splits(reading).values(), listing.root, "inferred", [remark, *doubts])


def _place_counts(names: list[list[str]]) -> Counter[str]:
    """In how many different places of the names each piece is found."""
    placed = {(place, piece) for pieces in names for place, piece in enumerate(pieces)}
    return Counter(piece for _, piece in placed)


def _digit_count(stem: str) -> int:
    """Of a string such as "101" or "ann_101a", and otherwise 0."""
    match = _DIGITS_RUN_TOGETHER.fullmatch(stem)
    return len(match[1]) if match else 0


def _holds_about(file: Path, expected_count: int) -> bool:
    """Some words run together, and a few may be too soft to count."""
    try:
        recording = read_recording(file)
        heard_count = word_count(recording.samples, recording.rate_hz)
    except DataError:
        return False
    fewest = min(expected_count, max(_FEWEST_WORDS, 0.6 * expected_count))
    return fewest <= heard_count <= 1.25 * expected_count
