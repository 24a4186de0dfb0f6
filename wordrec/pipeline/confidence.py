"""The probability that the best word is the one that was said."""

from dataclasses import dataclass, replace

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.backends import Scores

# How the kinds of evidence are weighed against each other is learnt with this share of unknown
# words, so that they rank low.
_RANKING_UNKNOWN_SHARE = 0.1
# The probability is then scaled for this share. Much more would make a recogniser too modest about
# the words that it does know. With few held-out tokens the share rises, so that the unknown ones
# still weigh as much as this many of them, and noise still gets a low confidence.
_EXPECTED_UNKNOWN_SHARE = 0.005
_LEAST_UNKNOWN_WEIGHT = 3
# With fewer held-out tokens than this, a fit says more about them than about the recogniser.
_LEAST_HELD_OUT = 6


def evidence(scores: Scores) -> Floats:
    """(utterances, 2): the best word's lead over the background, and over the runner-up."""
    ordered = np.sort(scores.words, axis=1)
    best, second = ordered[:, -1], ordered[:, max(0, ordered.shape[1] - 2)]
    # The root spreads out the close calls, which is where the errors are.
    return np.stack([best - scores.background, np.sqrt(best - second)], axis=1)


@dataclass(frozen=True)
class Calibration:
    """The confidence as a logistic function of the evidence.

    `weights` holds one for each kind of evidence, then a bias. `threshold` is the confidence at
    which as many held-out words were rejected as unknown words accepted. `held_out` counts the
    tokens behind the fit; 0 means that the confidence is only a rough guide.
    """

    weights: tuple[float, ...]
    threshold: float
    held_out: int

    def confidences(self, scores: Scores) -> Floats:
        return self.of_evidence(evidence(scores))

    def of_evidence(self, evidence: Floats) -> Floats:
        return np.exp(-np.logaddexp(0, -(evidence @ self.weights[:-1] + self.weights[-1])))


UNINFORMED = Calibration((0.0, 0.0, 0.0), 0.0, 0)


def calibrate(known: Floats, is_right: np.ndarray, unknown: Floats) -> Calibration:
    """Fit to the evidence of held-out tokens of known words, and of unknown ones."""
    if len(known) < _LEAST_HELD_OUT:
        return _from_unknown_alone(unknown)
    both = np.vstack([known, unknown])
    outcomes = np.concatenate([is_right, np.zeros(len(unknown), bool)])

    def fitted(inputs: Floats, unknown_share: float) -> Floats:
        counts = np.array([len(known), len(unknown)])
        shares = np.repeat(np.array([1 - unknown_share, unknown_share]) / counts, counts)
        return _fit_logistic(inputs, outcomes, shares)

    direction = fitted(both, _RANKING_UNKNOWN_SHARE)[:-1]
    share = max(_EXPECTED_UNKNOWN_SHARE, _LEAST_UNKNOWN_WEIGHT / len(known))
    slope, bias = fitted(both @ direction[:, None], min(share, _RANKING_UNKNOWN_SHARE))
    scaled = Calibration((*(slope * direction).tolist(), float(bias)), 0.0, len(known))
    _, threshold = equal_error(scaled.of_evidence(known), scaled.of_evidence(unknown))
    return replace(scaled, threshold=threshold)


def _from_unknown_alone(unknown: Floats) -> Calibration:
    """With one take of each word: even odds for evidence that few unknown words reach."""
    spread = unknown.std(axis=0)
    weights = np.where(spread > 1e-9, 1 / np.maximum(spread, 1e-9), 0)
    bias = -np.quantile(unknown @ weights, 0.8)
    return Calibration((*weights.tolist(), float(bias)), 0.5, 0)


def _fit_logistic(evidence: Floats, outcomes: np.ndarray, shares: Floats) -> Floats:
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
    return np.append(weights, fitted[-1] - weights @ mean)


def equal_error(known: Floats, unknown: Floats) -> tuple[float, float]:
    """The equal error rate of two sets of confidences, and the threshold that gives it."""
    values = np.unique(np.concatenate([known, unknown]))
    thresholds = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2])
    rejected = np.searchsorted(np.sort(known), thresholds) / len(known)
    accepted = 1 - np.searchsorted(np.sort(unknown), thresholds) / len(unknown)
    best = np.abs(rejected - accepted).argmin()
    return float((rejected[best] + accepted[best]) / 2), float(thresholds[best])
