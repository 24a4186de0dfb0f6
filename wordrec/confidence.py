"""The probability that the best word is the one that was said."""

from dataclasses import dataclass

import numpy as np

from wordrec._arrays import Floats
from wordrec.backends import Scores

# The share of what a recogniser hears that is taken to be none of its words. Much more would make
# it too modest about the words that it does know.
_UNKNOWN_PRIOR = 0.1
# With fewer held-out tokens than this, a fit says more about them than about the recogniser.
_LEAST_HELD_OUT = 6


def evidence(scores: Scores) -> Floats:
    """(utterances, 2): the best word's lead over the background, and over the runner-up."""
    ordered = np.sort(scores.words, axis=1)
    best, second = ordered[:, -1], ordered[:, max(0, ordered.shape[1] - 2)]
    # The root spreads out the close calls, which is where the errors are.
    return np.stack([best - scores.background, np.sqrt(best - second)], axis=1)


def _logistic(evidence: Floats, weights: tuple[float, ...]) -> Floats:
    return np.exp(-np.logaddexp(0, -(evidence @ weights[:-1] + weights[-1])))


@dataclass(frozen=True)
class Calibration:
    """confidence = P(a known word) * P(the right one, given that), each logistic in the evidence.

    `known` and `right` each hold a weight for each kind of evidence, then a bias. `threshold` is
    the confidence at which as many held-out words were rejected as unknown words accepted.
    `held_out` counts the tokens behind the fit; 0 means that the confidence is only a rough guide.
    """

    known: tuple[float, ...]
    right: tuple[float, ...]
    threshold: float
    held_out: int

    def confidences(self, scores: Scores) -> Floats:
        return self.of_evidence(evidence(scores))

    def of_evidence(self, evidence: Floats) -> Floats:
        return _logistic(evidence, self.known) * _logistic(evidence, self.right)


UNINFORMED = Calibration((0.0, 0.0, 0.0), (0.0, 0.0, 30.0), 0.0, 0)


def calibrate(known: Floats, is_right: np.ndarray, unknown: Floats) -> Calibration:
    """Fit to the evidence of held-out tokens of known words, and of unknown ones."""
    if len(known) < _LEAST_HELD_OUT:
        return _from_unknown_alone(unknown)
    is_known = np.repeat([True, False], [len(known), len(unknown)])
    shares = np.where(is_known, (1 - _UNKNOWN_PRIOR) / len(known), _UNKNOWN_PRIOR / len(unknown))
    known_weights = _fit_logistic(np.vstack([known, unknown]), is_known, shares)
    right_weights = _fit_logistic(known, is_right, np.full(len(known), 1 / len(known)))
    fitted = Calibration(known_weights, right_weights, 0.0, len(known))
    _, threshold = equal_error(fitted.of_evidence(known), fitted.of_evidence(unknown))
    return Calibration(known_weights, right_weights, threshold, len(known))


def _from_unknown_alone(unknown: Floats) -> Calibration:
    """With one take of each word: even odds for evidence that few unknown words reach."""
    spread = unknown.std(axis=0)
    weights = np.where(spread > 1e-9, 1 / np.maximum(spread, 1e-9), 0)
    bias = -np.quantile(unknown @ weights, 0.8)
    return Calibration((*weights.tolist(), float(bias)), UNINFORMED.right, 0.5, 0)


def _fit_logistic(evidence: Floats, outcomes: np.ndarray, shares: Floats) -> tuple[float, ...]:
    """Platt's (1999) method, whose softened targets keep separable data from giving certainty.

    Weights cannot be negative: more evidence never lowers the confidence.
    """
    from scipy.optimize import minimize

    hits, misses = outcomes.sum(), (~outcomes).sum()
    targets = np.where(outcomes, (hits + 1) / (hits + 2), 1 / (misses + 2))
    mean, scale = evidence.mean(axis=0), np.maximum(evidence.std(axis=0), 1e-9)
    inputs = np.column_stack([(evidence - mean) / scale, np.ones(len(evidence))])

    def loss(weights: Floats) -> tuple[float, Floats]:
        log_odds = inputs @ weights
        softplus = np.logaddexp(0, log_odds)
        errors = np.exp(log_odds - softplus) - targets
        return float(shares @ (softplus - targets * log_odds)), (shares * errors) @ inputs

    bounds = [(0, None)] * evidence.shape[1] + [(None, None)]
    fitted = minimize(loss, np.zeros(inputs.shape[1]), jac=True, bounds=bounds, tol=1e-10).x
    weights = fitted[:-1] / scale
    return (*weights.tolist(), float(fitted[-1] - weights @ mean))


def equal_error(known: Floats, unknown: Floats) -> tuple[float, float]:
    """The equal error rate of two sets of confidences, and the threshold that gives it."""
    values = np.unique(np.concatenate([known, unknown]))
    thresholds = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2])
    rejected = np.searchsorted(np.sort(known), thresholds) / len(known)
    accepted = 1 - np.searchsorted(np.sort(unknown), thresholds) / len(unknown)
    best = np.abs(rejected - accepted).argmin()
    return float((rejected[best] + accepted[best]) / 2), float(thresholds[best])
