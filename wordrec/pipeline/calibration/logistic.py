"""Logistic regression, with weights that cannot be negative."""

import numpy as np

from wordrec._support.arrays import Floats, logistic

_NEWTON_STEPS = 100


def fit_logistic(
    inputs: Floats,
    outcomes: np.ndarray,
    sample_weights: Floats,
    ridge: Floats | float = 0,
    prior: Floats | float = 0,
) -> Floats:
    """A weight for each input, and then the bias. A better score never lowers the confidence.

    The `ridge` draws the standardised weights towards the `prior` ones. Platt's softened targets
    keep separable data from giving certainty.
    """
    hits, misses = outcomes.sum(), (~outcomes).sum()
    targets = np.where(outcomes, (hits + 1) / (hits + 2), 1 / (misses + 2))
    mean, scale = inputs.mean(axis=0), np.maximum(inputs.std(axis=0), 1e-9)
    standard = np.column_stack([(inputs - mean) / scale, np.ones(len(inputs))])

    penalties = np.append(ridge * np.ones(len(scale)), 0)
    fitted = _newton(standard, targets, sample_weights, penalties, np.append(prior * scale, 0))
    weights = fitted[:-1] / scale
    return np.append(weights, fitted[-1] - weights @ mean)


def _newton(
    inputs: Floats, targets: Floats, sample_weights: Floats, penalties: Floats, prior: Floats
) -> Floats:
    """The weights of least cross-entropy, none but the last negative, by an active-set method.

    scipy.optimize takes longer to import than a small vocabulary takes to train.
    """

    def loss(weights: Floats) -> float:
        log_odds = inputs @ weights
        entropy = sample_weights @ (np.logaddexp(0, log_odds) - targets * log_odds)
        return float(entropy + penalties @ (weights - prior) ** 2 / 2)

    weights = prior
    is_bounded = np.arange(len(weights)) < len(weights) - 1
    for _ in range(_NEWTON_STEPS):
        chances = logistic(inputs @ weights)
        gradient = (sample_weights * (chances - targets)) @ inputs + penalties * (weights - prior)
        curvature = (inputs.T * sample_weights * chances * (1 - chances)) @ inputs
        curvature += np.diag(penalties + 1e-10)  # two inputs may be the same, or one constant
        is_zero = is_bounded & (weights == 0)
        is_free = ~is_zero | (gradient < 0)
        while True:
            step = np.zeros(len(weights))
            step[is_free] = -np.linalg.solve(curvature[is_free][:, is_free], gradient[is_free])
            if not (is_zero & (step < 0)).any():
                break
            is_free &= ~is_zero | (step >= 0)
        if -gradient @ step < 1e-14:
            break
        room = np.divide(weights, -step, out=np.full(len(step), 2.0), where=is_bounded & (step < 0))
        length, before = min(1.0, room.min()), loss(weights)
        while loss(weights + length * step) > before and length > 1e-9:
            length /= 2
        weights = np.where(room <= length, 0, weights + length * step)
    return weights
