"""Gradient steps: Muon (Jordan et al., 2024) for the inner matrices, and Adam for the rest.

In the few hundred steps that there is time for, Adam alone leaves half as many errors again.
"""

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.backends.hybrid.layers import Weights

_MUON_RATE = 0.03
_ADAM_RATE = 0.003
_MOMENTUM = 0.9
_SQUARE_MOMENTUM = 0.98
_WEIGHT_DECAY = 0.05
_INNER = ("input_weights", "hidden_weights")
# Jordan's quintic, which takes every singular value to between 0.7 and 1.2.
_QUINTIC = (3.4445, -4.7750, 2.0315)
_QUINTIC_STEPS = 4
# The learning rate rises over the first of these parts of training, and falls over the last.
_WARMING = 0.05
_COOLING = 0.7


def learning_rate_factor(number: int, batch_count: int) -> float:
    done = (number + 0.5) / batch_count
    return min(done / _WARMING, 1, (1 - done) / _COOLING)


class Optimiser:
    """Changes `weights` in place."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._steps = 0
        self._means = list(map(np.zeros_like, weights))
        self._squares = list(map(np.zeros_like, weights))

    def step(self, gradients: Weights, learning_rate: float) -> None:
        """`learning_rate` scales the learning rates."""
        self._steps += 1
        each = Weights._fields, self._weights, gradients, self._means, self._squares
        for name, weight, gradient, mean, square in zip(*each, strict=True):
            mean += (1 - _MOMENTUM) * (gradient - mean)
            weight *= 1 - learning_rate * _ADAM_RATE * _WEIGHT_DECAY
            if name in _INNER:
                ahead = (1 - _MOMENTUM) * gradient + _MOMENTUM * mean
                weight -= learning_rate * _MUON_RATE * orthogonalised(ahead)
            else:
                square += (1 - _SQUARE_MOMENTUM) * (gradient * gradient + 1e-20 - square)
                spread = np.sqrt(square / (1 - _SQUARE_MOMENTUM**self._steps)) + 1e-8
                weight -= learning_rate * _ADAM_RATE / (1 - _MOMENTUM**self._steps) * mean / spread


def orthogonalised(matrices: Floats) -> Floats:
    """Roughly U @ V.T of each matrix's singular value decomposition, by Newton-Schulz steps."""
    linear, cubic, quintic = _QUINTIC
    result = matrices / (np.linalg.norm(matrices, axis=(-2, -1), keepdims=True) + 1e-12)
    identity = linear * np.eye(matrices.shape[-1], dtype=matrices.dtype)
    # The steps are taken on the small square, and the tall matrices are multiplied once.
    gram = result.swapaxes(-1, -2) @ result
    step = product = identity + cubic * gram + quintic * (gram @ gram)
    for _ in range(_QUINTIC_STEPS - 1):
        gram = step @ gram @ step
        step = identity + cubic * gram + quintic * (gram @ gram)
        product = product @ step
    return result @ product
