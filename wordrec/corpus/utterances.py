"""Utterances, and the corpus that holds them."""

import html
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import overload

import numpy as np

from wordrec._support.wording import counted
from wordrec.errors import DataError

# What corpora call the parts of an official split, and what wordrec calls them.
SPLIT_NAMES = {
    "train": "train",
    "training": "train",
    "validation": "validation",
    "valid": "validation",
    "val": "validation",
    "dev": "validation",
    "test": "test",
    "testing": "test",
    "eval": "test",
}
UNKNOWN_SPEAKERS_NOTE = (
    "Speakers are unknown, so folds may share speakers and overstate the accuracy on new voices. "
    "Name them with --pattern or a manifest's 'speaker' column"
)
# A speaker whose name begins so is a synthesiser's voice.
SYNTHETIC_PREFIX = "synthetic-"
_CORRECTION_NAME = re.compile(r"correction[0-9]+\.wav")
_MOST_WORDS_TABULATED = 50


@dataclass(frozen=True, slots=True)
class Utterance:
    """One spoken word: a whole file, or the part of it from `start_s` to `end_s`.

    `take` orders a speaker's repetitions of the word. `split` is its place in the corpus's
    official split: "train", "validation" or "test". None means unknown. If `is_sequence`, `word`
    holds several words separated by spaces; otherwise "zoom out" is one word.
    """

    path: Path
    word: str
    speaker: str | None = None
    fold: str | None = None
    start_s: float | None = None
    end_s: float | None = None
    take: int | None = None
    split: str | None = None
    is_sequence: bool = False

    def __post_init__(self) -> None:
        # macOS decomposes accents and Linux does not; both spellings are the same label.
        for name, label in (("word", self.word), ("speaker", self.speaker), ("fold", self.fold)):
            if label and not label.isascii():
                object.__setattr__(self, name, unicodedata.normalize("NFC", label))
        if self.is_sequence:
            object.__setattr__(self, "word", " ".join(self.word.split()))

    @property
    def words(self) -> tuple[str, ...]:
        """What is said, in order."""
        return tuple(self.word.split()) if self.is_sequence else (self.word,)

    @property
    def is_correction(self) -> bool:
        """Whether a listener got it wrong. `wordrec review` names such a clip's file so."""
        return bool(_CORRECTION_NAME.fullmatch(self.path.name))

    @property
    def name(self) -> str:
        """The path, and the segment if there is one, for messages."""
        if self.start_s is None and self.end_s is None:
            return str(self.path)
        end = "the end" if self.end_s is None else f"{self.end_s:.10g} s"
        return f"{self.path} [{self.start_s or 0:.10g} s to {end}]"


@dataclass(frozen=True, init=False, repr=False)
class Corpus(Sequence[Utterance]):
    """An immutable sequence of utterances. `notes` are things that the user should be told.

    `extra_columns` holds a manifest's other columns: a heading, then a cell for each utterance.
    """

    utterances: tuple[Utterance, ...]
    source: Path
    layout: str
    notes: tuple[str, ...]
    extra_columns: tuple[tuple[str, tuple[str, ...]], ...] = field(compare=False)

    def __init__(
        self,
        utterances: Iterable[Utterance],
        source: Path = Path(),
        layout: str = "list",
        notes: Iterable[str] = (),
        extra_columns: Iterable[tuple[str, Iterable[str]]] = (),
    ) -> None:
        object.__setattr__(self, "utterances", tuple(utterances))
        object.__setattr__(self, "source", source)
        object.__setattr__(self, "layout", layout)
        object.__setattr__(self, "notes", tuple(notes))
        columns = tuple((heading, tuple(cells)) for heading, cells in extra_columns)
        object.__setattr__(self, "extra_columns", columns)

    def __len__(self) -> int:
        return len(self.utterances)

    def __iter__(self) -> Iterator[Utterance]:
        return iter(self.utterances)

    @overload
    def __getitem__(self, index: int) -> Utterance: ...
    @overload
    def __getitem__(self, index: slice) -> "Corpus": ...
    def __getitem__(self, index: int | slice) -> "Utterance | Corpus":
        if isinstance(index, slice):
            return self.select(range(len(self))[index])
        return self.utterances[index]

    def __repr__(self) -> str:
        return f"<Corpus of {len(self)} utterances from {self.source} ({self.layout})>"

    def _repr_html_(self) -> str:
        """For Jupyter: each word's tokens and speakers, then the notes."""
        counts = {
            "utterance": len(self),
            "word": len(self.words),
            "speaker": len(self.speakers),
            "fold": len(self.folds),
        }
        summary = ", ".join(counted(count, noun) for noun, count in counts.items() if count)
        title = html.escape(f"{self.source} ({self.layout}): {summary or 'empty'}")
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<div><p>{title}</p>{_html_table_of_words(self)}{notes}</div>"

    @property
    def words(self) -> list[str]:
        """The vocabulary."""
        return sorted({word for utterance in self for word in utterance.words})

    @property
    def has_sequences(self) -> bool:
        return any(utterance.is_sequence for utterance in self)

    @property
    def speakers(self) -> list[str]:
        """Those that are known, sorted."""
        return sorted({utterance.speaker for utterance in self if utterance.speaker is not None})

    @property
    def synthetic_count(self) -> int:
        """How many utterances are in a synthesiser's voices."""
        return sum(is_synthetic(utterance.speaker) for utterance in self)

    @property
    def folds(self) -> list[str]:
        """The corpus's own, sorted."""
        return sorted({utterance.fold for utterance in self if utterance.fold is not None})

    def select(self, indices: Iterable[int] | Iterable[bool]) -> "Corpus":
        """The utterances at `indices`, in that order, or where a mask of booleans is true."""
        rows = list(indices)
        booleans = sum(isinstance(row, bool | np.bool_) for row in rows)
        if booleans:
            if booleans != len(rows) or booleans != len(self):
                raise DataError(
                    f"a mask needs one boolean for each of the {len(self)} utterances, and "
                    f"nothing else; this one has {booleans} among {counted(len(rows), 'item')}"
                )
            rows = [row for row, wanted in enumerate(rows) if wanted]

        chosen = [self.utterances[row] for row in rows]
        columns = []
        for heading, cells in self.extra_columns:
            columns.append((heading, [cells[row] for row in rows]))
        return Corpus(chosen, self.source, self.layout, self.notes, columns)


def _html_table_of_words(corpus: Corpus) -> str:
    token_counts = Counter[str]()
    speakers_of = defaultdict(set)
    for utterance in corpus:
        for word in utterance.words:
            token_counts[word] += 1
            if utterance.speaker is not None:
                speakers_of[word].add(utterance.speaker)

    words = sorted(token_counts, key=natural_key)
    rows = [
        f"<tr><th>{html.escape(word)}</th><td>{token_counts[word]}</td>"
        f"<td>{len(speakers_of[word]) or 'unknown'}</td></tr>"
        for word in words[:_MOST_WORDS_TABULATED]
    ]
    if len(words) > _MOST_WORDS_TABULATED:
        rest = counted(len(words) - _MOST_WORDS_TABULATED, "more word")
        rows.append(f'<tr><td colspan="3">and {rest}</td></tr>')
    return (
        "<table><thead><tr><th>Word</th><th>Tokens</th><th>Speakers</th></tr></thead>"
        f"<tbody>{''.join(rows)}</tbody></table>"
    )


def are_english_letters(words: Iterable[str]) -> bool:
    """Whether a vocabulary is the alphabet or mostly part of it, as with letters and digits.

    TIDIGITS's "z" and "o" among digits are not, nor are vowels, or an alphabet that has "ñ".
    """
    vocabulary = {word.upper() for word in words}
    letters = {word for word in vocabulary if len(word) == 1 and word.isalpha()}
    is_english = all(map(str.isascii, letters)) and not letters <= set("AEIOUY")
    return is_english and 2 * len(letters) > len(vocabulary)


def natural_key(text: str) -> tuple[list[str | int], str]:
    """A sort key that puts "take2" before "take10"."""
    pieces = re.split(r"([0-9]{1,18})", text)
    # The split puts the numbers at the odd places. The text itself parts "take2" from "take02".
    key = [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)]
    return key, text


def is_synthetic(speaker: str | None) -> bool:
    return speaker is not None and speaker.startswith(SYNTHETIC_PREFIX)


def speaker_or_folder(utterance: Utterance) -> str:
    """Where it came from, for messages about many recordings."""
    return f"Speaker {utterance.speaker!r}" if utterance.speaker else str(utterance.path.parent)
