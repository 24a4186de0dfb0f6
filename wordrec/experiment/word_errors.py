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
        return self.wer

    def to_json(self) -> dict[str, Any]:
        return {"wer": self.wer, "accuracy": self.accuracy, **self._asdict()}


class WordErrors:
    """Texts are compared word by word, at their spaces, as jiwer and sclite compare them.

    Attributes:
        pairs: For each string, what was said and what was heard, aligned.
        counts: For each string: substitutions, deletions, insertions and reference words.
    """

    def __init__(self, said: Iterable[str], heard: Iterable[str]) -> None:
        self.pairs = [_pairs(a.split(), b.split()) for a, b in zip(said, heard, strict=True)]
        self.counts: Ints = np.array([_counts(pairs) for pairs in self.pairs]).reshape(-1, 4)

    @property
    def errors(self) -> Ints:
        return self.counts[:, :3].sum(axis=1)

    @property
    def words(self) -> Ints:
        return self.counts[:, 3]

    def tally(self, rows: np.ndarray | slice = slice(None)) -> StringTally:
        errors = self.errors[rows]
        counts = self.counts[rows].sum(0).tolist()
        return StringTally(int((errors == 0).sum()), len(errors), *counts)


def _pairs(said: Sequence[str], heard: Sequence[str]) -> list[tuple[str, str]]:
    return [
        (NO_WORD if a is None else said[a], NO_WORD if b is None else heard[b])
        for a, b in aligned(said, heard)
    ]


def _counts(pairs: Sequence[tuple[str, str]]) -> tuple[int, int, int, int]:
    lost, added = (sum(pair[side] == NO_WORD for pair in pairs) for side in (1, 0))
    return sum(a != b for a, b in pairs) - lost - added, lost, added, len(pairs) - added


def standing(
    said: str, ranked: Sequence[tuple[str, float]], most: int, is_known: bool
) -> tuple[int, float]:
    """The rank of what was said among the best texts, and how far behind the first it scored.

    The rank is `most` + 1 if it is not among them, or 0 if the model lacks one of its words.
    """
    for rank, (text, score) in enumerate(ranked, 1):
        if text == said:
            return rank, ranked[0][1] - score
    return (most + 1) * is_known, np.inf
