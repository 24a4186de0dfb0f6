"""Counting the errors in strings of words."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Ints
from wordrec.decoding.edits import aligned

# What stands opposite a word that was lost or added. No word of a string holds a space.
NO_WORD = "(no word)"


class StringTally(NamedTuple):
    """`correct` and `total` count whole strings, and the rest count words."""

    correct: int
    total: int
    substitutions: int
    deletions: int
    insertions: int
    reference_words: int

    @property
    def accuracy(self) -> float:
        return self.correct / self.total

    @property
    def wer(self) -> float:
        """The word error rate, from 0. Insertions can take it above 1."""
        return (self.substitutions + self.deletions + self.insertions) / self.reference_words

    @property
    def figure(self) -> float:
        """What tables and charts show."""
        return self.wer

    def to_json(self) -> dict[str, Any]:
        return {"wer": self.wer, "accuracy": self.accuracy, **self._asdict()}


class WordErrors:
    """Texts are compared word by word, at their spaces, as jiwer and sclite compare them.

    Attributes:
        pairs: For each string, what was said and what was heard, aligned.
        errors: For each string, the sum of its substitutions, deletions and insertions.
        words: For each string, the number of words that were said.
    """

    def __init__(self, said: Iterable[str], heard: Iterable[str]) -> None:
        self.pairs = [
            _aligned_words(reference.split(), hypothesis.split())
            for reference, hypothesis in zip(said, heard, strict=True)
        ]
        count = len(self.pairs)
        self.errors: Ints = np.zeros(count, int)
        self.words: Ints = np.zeros(count, int)
        self._deletions = np.zeros(count, int)
        self._insertions = np.zeros(count, int)
        for row, pairs in enumerate(self.pairs):
            self.errors[row] = sum(word != taken_for for word, taken_for in pairs)
            self.words[row] = sum(word != NO_WORD for word, _ in pairs)
            self._deletions[row] = sum(taken_for == NO_WORD for _, taken_for in pairs)
            self._insertions[row] = sum(word == NO_WORD for word, _ in pairs)

    def tally(self, rows: np.ndarray | slice = slice(None)) -> StringTally:
        """Of the strings that `rows` indexes; by default, of all."""
        errors = self.errors[rows]
        deletions = int(self._deletions[rows].sum())
        insertions = int(self._insertions[rows].sum())
        return StringTally(
            correct=int((errors == 0).sum()),
            total=len(errors),
            substitutions=int(errors.sum()) - deletions - insertions,
            deletions=deletions,
            insertions=insertions,
            reference_words=int(self.words[rows].sum()),
        )


def _aligned_words(said: Sequence[str], heard: Sequence[str]) -> list[tuple[str, str]]:
    pairs = []
    for said_place, heard_place in aligned(said, heard):
        word = NO_WORD if said_place is None else said[said_place]
        taken_for = NO_WORD if heard_place is None else heard[heard_place]
        pairs.append((word, taken_for))
    return pairs
