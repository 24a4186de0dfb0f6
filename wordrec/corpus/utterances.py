"""Utterances, and the corpus that holds them."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import overload

# What corpora call the parts of an official split, and what wordrec calls them.
SPLIT_NAMES = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("validation", "valid", "val", "dev"), "validation"),
    **dict.fromkeys(("test", "testing", "eval"), "test"),
}
UNKNOWN_SPEAKERS_NOTE = (
    "Speakers are unknown, so folds may share speakers and overstate the accuracy on new voices. "
    "Name them with --pattern or a manifest's 'speaker' column"
)


@dataclass(frozen=True, slots=True)
class Utterance:
    """One spoken word: a whole file, or the part of it from `start_s` to `end_s`.

    `take` orders a speaker's repetitions of the word. `split` is its place in the corpus's
    official split: "train", "validation" or "test". None means unknown.
    """

    path: Path
    word: str
    speaker: str | None = None
    fold: str | None = None
    start_s: float | None = None
    end_s: float | None = None
    take: int | None = None
    split: str | None = None

    def __post_init__(self) -> None:
        # macOS decomposes accents and Linux does not; both spellings are the same label.
        for field, label in (("word", self.word), ("speaker", self.speaker), ("fold", self.fold)):
            if label and not label.isascii():
                object.__setattr__(self, field, unicodedata.normalize("NFC", label))

    @property
    def name(self) -> str:
        """The path, and the segment if there is one, for messages."""
        if self.start_s is None and self.end_s is None:
            return str(self.path)
        end = "the end" if self.end_s is None else f"{self.end_s:.10g} s"
        return f"{self.path} [{self.start_s or 0:.10g} s to {end}]"


@dataclass(frozen=True, init=False, repr=False)
class Corpus(Sequence[Utterance]):
    """An immutable sequence of utterances. `notes` are things that the user should be told."""

    utterances: tuple[Utterance, ...]
    source: Path
    layout: str
    notes: tuple[str, ...]

    def __init__(
        self,
        utterances: Iterable[Utterance],
        source: Path = Path(),
        layout: str = "list",
        notes: Iterable[str] = (),
    ) -> None:
        object.__setattr__(self, "utterances", tuple(utterances))
        object.__setattr__(self, "source", source)
        object.__setattr__(self, "layout", layout)
        object.__setattr__(self, "notes", tuple(notes))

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

    @property
    def words(self) -> list[str]:
        return sorted({utterance.word for utterance in self})

    @property
    def speakers(self) -> list[str]:
        return sorted({u.speaker for u in self if u.speaker is not None})

    @property
    def folds(self) -> list[str]:
        return sorted({u.fold for u in self if u.fold is not None})

    def select(self, indices: Iterable[int]) -> "Corpus":
        """The utterances at `indices`, in that order."""
        chosen = (self.utterances[index] for index in indices)
        return Corpus(chosen, self.source, self.layout, self.notes)


def natural_key(text: str) -> tuple[list[str | int], str]:
    """A sort key that puts "take2" before "take10"."""
    pieces = re.split(r"([0-9]{1,18})", text)
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)], text
