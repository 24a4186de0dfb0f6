"""What held-out scores say about the labels: which may be wrong, and which words sound alike."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from wordrec._support.arrays import Floats, Ints

# A model's own errors are close calls, while a wrong label loses by about as much as a right one
# wins. The line between them is this fraction of the typical margin of a right decision.
_DOUBTFUL_FRACTION = 0.5
# Words sound the same if they are each other's rivals, by this fraction of that margin at most,
# or if they are taken for each other nearly as often as guessing would.
_SAME_SOUND_FRACTION, _SAME_SOUND_ERRORS = 0.15, 0.35
_FEWEST_TOKENS, _FEWEST_ERRORS = 4, 5


class Margins(NamedTuple):
    """For each token: its label, the best other word, and the label's score less that word's.

    The margin is negative for an error, and NaN if the model lacks the label or any other word.
    """

    labels: np.ndarray
    rivals: np.ndarray
    margins: Floats

    @classmethod
    def of(cls, scores: Floats, vocabulary: Sequence[str], labels: Sequence[str]) -> Self:
        """`scores` is (tokens, words)."""
        words, said = np.array(vocabulary), np.array(labels)
        is_label = said[:, None] == words
        others = np.where(is_label, -np.inf, scores)
        margins = np.where(is_label, scores, -np.inf).max(axis=1) - others.max(axis=1)
        margins = np.where(np.isfinite(margins), margins, np.nan)
        return cls(said, words[others.argmax(axis=1)], margins)

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def relative(self) -> Floats:
        """The margins, in units of the median margin of the right decisions."""
        won = self.margins[self.margins > 0]
        return self.margins / (np.median(won) if len(won) else np.nan)

    def doubtful(self) -> Ints:
        """The tokens that are clearly heard as another word, the clearest first."""
        relative = self.relative
        rows = np.flatnonzero(relative < -_DOUBTFUL_FRACTION)
        return rows[np.argsort(relative[rows], kind="stable")]

    def homophones(self) -> list[tuple[str, str]]:
        """The pairs of words that cannot be told apart."""
        relative, is_scored = self.relative, ~np.isnan(self.margins)
        tokens = Counter(self.labels[is_scored].tolist())
        meetings = Counter(zip(self.labels[is_scored], self.rivals[is_scored], strict=True))
        pairs = []
        for (a, b), count in sorted(meetings.items()):
            total = tokens[a] + tokens[b]
            is_mutual = 2 * count > tokens[a] and 2 * meetings[b, a] > tokens[b]
            if a < b and is_mutual and total >= _FEWEST_TOKENS:
                is_pair = is_scored & np.isin(self.labels, (a, b)) & np.isin(self.rivals, (a, b))
                own, is_a = relative[is_pair], self.labels[is_pair] == a
                is_close = _usual_gap(own[is_a], own[~is_a]) < _SAME_SOUND_FRACTION
                if is_close or (own <= 0).sum() >= max(_SAME_SOUND_ERRORS * total, _FEWEST_ERRORS):
                    pairs.append((str(a), str(b)))
        return pairs


def _usual_gap(first: Floats, second: Floats) -> float:
    """The median size of two words' margins over each other, less any lead that one always has.

    From a few takes, one model of a sound may fit all its takes better than another does.
    """
    lead = (np.median(first) - np.median(second)) / 2
    return float(np.median(np.abs(np.concatenate([first - lead, second + lead]))))
