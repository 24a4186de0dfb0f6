"""Models of single sounds that the words' models get wrong, each with its right answer.

They are like the anti-keyword models of Rahim, Lee and Juang (1997), but may also stand for a word.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec.backends.base import Backend, Model, stored, stored_number

NO_WORD = -1
# A word that an exemplar has chosen is put this far ahead of the others.
WINNING_MARGIN = 0.01


def wins_of(model: Model, of_words: Model, sequences: Sequence[Floats]) -> Floats:
    """(utterances, exemplars): by how much each beats the best word, summed over the frames.

    A sum does not depend on how much silence lies round the sound.
    """
    by_frame = model.score(sequences).words - of_words.score(sequences).words.max(axis=1)[:, None]
    return by_frame * np.array([len(frames) for frames in sequences])[:, None]


class Exemplars(NamedTuple):
    """One of `model`'s words for each. It decides any sound on which it has its lead.

    Attributes:
        leads: What each must exceed in `wins_of`.
        words: The number of each one's word, or NO_WORD.
        confidence: That of a word which one of them has decided.
    """

    model: Model
    leads: Floats
    words: Ints
    confidence: float

    def decided(
        self, of_words: Model, sequences: Sequence[Floats], scores: Floats, confidences: Floats
    ) -> tuple[Floats, Floats, np.ndarray]:
        """New `scores`, (utterances, words), and `confidences`; and which have been replaced."""
        own = wins_of(self.model, of_words, sequences) - self.leads
        is_decided = own.max(axis=1) > 0
        scores, confidences = scores.copy(), confidences.copy()
        for row in np.flatnonzero(is_decided):
            word = self.words[own[row].argmax()]
            confidences[row] = 0 if word == NO_WORD else self.confidence
            if word not in (NO_WORD, scores[row].argmax()):
                scores[row, word] = scores[row].max() + WINNING_MARGIN
        return scores, confidences, is_decided

    def renumbered(self, kept: Sequence[int]) -> "Exemplars":
        """For a model of the `kept` words, in that order. Any other is now no word."""
        numbers = {old: new for new, old in enumerate(kept)}
        return self._replace(words=np.array([numbers.get(word, NO_WORD) for word in self.words]))

    def arrays(self) -> Arrays:
        own = {"leads": self.leads, "words": self.words, "confidence": np.array([self.confidence])}
        return {**self.model.arrays(), **{f"own_{name}": array for name, array in own.items()}}

    @classmethod
    def from_arrays(cls, backend: Backend, arrays: Arrays, word_count: int) -> "Exemplars":
        """The inverse of `arrays`. Unsuitable ones raise ValueError or KeyError."""
        leads = stored(arrays, "own_leads", None).astype(np.float32)
        words = stored(arrays, "own_words", len(leads), whole=True).astype(np.int64)
        confidence = stored_number(arrays, "own_confidence", 0, 1)
        if words.min() < NO_WORD or words.max() >= word_count:
            raise ValueError("its exemplars are impossible")
        of_model = {name: array for name, array in arrays.items() if not name.startswith("own_")}
        return cls(backend.restore(of_model, len(leads)), leads, words, confidence)
