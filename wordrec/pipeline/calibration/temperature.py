"""From a back-end's scores to a probability for each word, by temperature scaling."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.backends import Backend
from wordrec.pipeline.calibration.splits import FOLDS, runs

_LEAST_HELD_OUT = 6
_ENOUGH_HELD_OUT = 500


def probabilities(scores: Floats, sharpness: float) -> Floats:
    """A softmax over the words of (utterances, words). `sharpness` is 1 / temperature."""
    weights = np.exp(sharpness * (scores.astype(np.float64) - scores.max(axis=1, keepdims=True)))
    return weights / weights.sum(axis=1, keepdims=True)


def held_out_sharpness(backend: Backend, tokens: Sequence[Sequence[Floats]]) -> float:
    """The sharpness that best predicts tokens which were left out of training; 1 if too few are.

    Each fold is a run of a word's tokens, so that a list in order of speaker holds speakers out.
    """
    from scipy.optimize import minimize_scalar
    from scipy.special import log_softmax

    parts: list[Floats] = []
    labels: list[int] = []
    for fold in range(FOLDS):
        kept = []
        tests: list[Floats] = []
        for word, own in enumerate(tokens):
            is_test = (runs(np.arange(len(own)), np.zeros(len(own), int)) == fold) & (len(own) > 1)
            kept.append(list(compress(own, ~is_test)))
            tests += compress(own, is_test)
            labels += [word] * int(is_test.sum())
        if tests:
            parts.append(backend.fit(kept).score(tests).words)
        if len(labels) >= _ENOUGH_HELD_OUT:
            break
    if len(labels) < _LEAST_HELD_OUT or len(tokens) < 2:
        return 1.0
    scores = np.concatenate(parts, dtype=np.float64)
    # As in Platt's method, one imagined error keeps separable data from giving certainty.
    softening = 1 / (len(labels) + 2)
    targets = np.eye(len(tokens))[scores.argsort(axis=1)[:, -2]] * softening
    targets[np.arange(len(labels)), labels] += 1 - softening
    unit = max(float(np.median(scores.std(axis=1))), 1e-12)

    def loss(log_sharpness: float) -> float:
        return float(-(targets * log_softmax(np.exp(log_sharpness) / unit * scores, axis=1)).sum())

    return float(np.exp(minimize_scalar(loss, bounds=(-8, 8), method="bounded").x) / unit)
