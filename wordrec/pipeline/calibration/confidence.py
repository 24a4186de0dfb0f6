"""The confidence: the probability that the best word is the one that was said.

Its log odds are linear (Platt, 1999) in the best word's log-likelihood ratio against each
background and in the root of its margin over the runner-up, plus a bias for that word. They are
fitted on held-out words and on out-of-vocabulary ones.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wordrec._support.arrays import Floats, Ints, logistic
from wordrec.pipeline.calibration.logistic import fit_logistic

# One word in a hundred is taken to be out of vocabulary.
_UNKNOWN_PRIOR = 0.01
# A word's bias is shrunk towards 0 as if by this many average tokens.
_BIAS_PRIOR_TOKENS = 10
# With fewer held-out words than this, a fit says more about them than about the recogniser.
_LEAST_HELD_OUT = 6
# A ridge of this over the number of held-out words keeps a few of them from choosing one input.
_RIDGE_TOKENS = 1.0


class FusedScores(NamedTuple):
    """A model set's scores, (utterances, words), and each word's log-likelihood ratios.

    `ratios` is (utterances, words, backgrounds): one for each stream's background and filler.
    """

    words: Floats
    ratios: Floats

    def inputs(self) -> Floats:
        """Those of the confidence: (utterances, backgrounds + 1)."""
        best, ordered = self.words.argmax(axis=1), np.sort(self.words, axis=1)
        # The root spreads out the close calls, which is where the errors are.
        margins = np.sqrt(ordered[:, -1] - ordered[:, max(0, ordered.shape[1] - 2)])
        return np.column_stack([self.ratios[np.arange(len(best)), best], margins])


class HeldOutScores(NamedTuple):
    """For each word that was heard: `FusedScores.inputs`, and the number of the best word.

    `is_known` says that what was said is in the vocabulary, and `is_right` that it is that word.
    """

    inputs: Floats
    words: Ints
    is_known: np.ndarray
    is_right: np.ndarray

    @classmethod
    def of(cls, scores: FusedScores, is_right: ArrayLike = ()) -> "HeldOutScores":
        """The first rows are known words, which were right or not. The rest are unknown."""
        rows, right = np.arange(len(scores.words)), np.flatnonzero(is_right)
        is_known = rows < np.size(is_right)
        return cls(scores.inputs(), scores.words.argmax(axis=1), is_known, np.isin(rows, right))

    @classmethod
    def joined(cls, parts: Iterable["HeldOutScores"]) -> "HeldOutScores":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def select(self, rows: np.ndarray) -> "HeldOutScores":
        return HeldOutScores(*(column[rows] for column in self))


@dataclass(frozen=True)
class Calibration:
    """The logistic function, and its operating point.

    Attributes:
        weights: One for each input, then a bias. With none, every confidence is 0.5.
        threshold: Below this confidence, a word is rejected.
        held_out: The number of words behind the fit; 0 makes the confidence a rough guide.
        word_biases: Added to each word's log odds, so that one threshold asks more of a word that
            is easy to match, and less of one that is hard.
    """

    weights: tuple[float, ...]
    threshold: float
    held_out: int
    word_biases: tuple[float, ...] = ()

    def confidences(self, scores: FusedScores) -> Floats:
        return self.of_inputs(scores.inputs(), scores.words.argmax(axis=1))

    def of_inputs(self, inputs: Floats, words: Ints) -> Floats:
        if not self.weights:
            return np.full(len(inputs), 0.5)
        log_odds = inputs @ self.weights[:-1] + self.weights[-1]
        if self.word_biases:
            log_odds += np.take(self.word_biases, words)
        return logistic(log_odds)


UNINFORMED = Calibration((), 0.0, 0)


def calibrate(scores: HeldOutScores, word_count: int, margin_factor: float = 1.0) -> Calibration:
    """The confidence alone, with no threshold. `margin_factor` scales the margin's weight."""
    inputs, words, is_known, is_right = scores
    if is_known.all():
        return UNINFORMED
    if is_known.sum() < _LEAST_HELD_OUT:
        return _from_unknown_alone(inputs[~is_known])

    def fitted(inputs: Floats, prior: float, ridge: float = 0) -> Floats:
        weights = np.where(is_known, (1 - prior) / is_known.sum(), prior / (~is_known).sum())
        return fit_logistic(inputs, is_right, weights, ridge)

    # Under the true prior the fit leans on the margin, which says little of unknown words. So the
    # inputs are weighed against each other at even odds, and only the scale is left to the prior.
    direction = fitted(inputs, 0.5, _RIDGE_TOKENS / is_known.sum())[:-1]
    direction[-1] *= margin_factor
    ranking = inputs @ direction
    advantages = ranking[is_right] - (ranking[is_right].mean() if is_right.any() else 0)
    counts = np.bincount(words[is_right], minlength=word_count)
    biases = -np.bincount(words[is_right], advantages, word_count) / (counts + _BIAS_PRIOR_TOKENS)
    slope, bias = fitted((ranking + biases[words])[:, None], _UNKNOWN_PRIOR)
    weights = (*(slope * direction).tolist(), float(bias))
    return Calibration(weights, 0.0, int(is_known.sum()), tuple((slope * biases).tolist()))


def _from_unknown_alone(unknown: Floats) -> Calibration:
    """With one take of each word: even odds for inputs that few out-of-vocabulary words reach."""
    spread = unknown.std(axis=0)
    weights = np.where(spread > 1e-9, 1 / np.maximum(spread, 1e-9), 0)
    bias = -np.quantile(unknown @ weights, 0.8)
    return Calibration((*weights.tolist(), float(bias)), 0.5, 0)
