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
_MUON_WEIGHTS = ("input_weights", "hidden_weights")
# Jordan's quintic, which takes every singular value to between 0.7 and 1.2.
_QUINTIC = (3.4445, -4.7750, 2.0315)
_QUINTIC_STEPS = 4
# The learning rate rises over the first of these fractions of training, and falls over the last.
_WARMING_FRACTION = 0.05
_COOLING_FRACTION = 0.7


def learning_rate_factor(batch_number: int, batch_count: int) -> float:
    done = (batch_number + 0.5) / batch_count
    return min(done / _WARMING_FRACTION, 1, (1 - done) / _COOLING_FRACTION)


class Optimiser:
    """Changes `weights` in place."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights._asdict()
        self._step_count = 0
        # Running averages of each array's gradient, and of its square.
        self._means = {name: np.zeros_like(array) for name, array in self._weights.items()}
        self._squares = {name: np.zeros_like(array) for name, array in self._weights.items()}

    def step(self, gradients: Weights, learning_rate: float) -> None:
        """`learning_rate` multiplies both Muon's rate and Adam's."""
        self._step_count += 1
        for name, gradient in gradients._asdict().items():
            weight = self._weights[name]
            mean = self._means[name]
            mean += (1 - _MOMENTUM) * (gradient - mean)
            weight *= 1 - learning_rate * _ADAM_RATE * _WEIGHT_DECAY
            if name in _MUON_WEIGHTS:
                nesterov = (1 - _MOMENTUM) * gradient + _MOMENTUM * mean
                weight -= learning_rate * _MUON_RATE * orthogonalised(nesterov)
            else:
                square = self._squares[name]
                square += (1 - _SQUARE_MOMENTUM) * (gradient * gradient + 1e-20 - square)
                # Both averages start at zero, so each is divided by the weight that it has so far.
                mean_weight = 1 - _MOMENTUM**self._step_count
                square_weight = 1 - _SQUARE_MOMENTUM**self._step_count
                deviation = np.sqrt(square / square_weight) + 1e-8
                weight -= learning_rate * _ADAM_RATE / mean_weight * mean / deviation


def orthogonalised(matrices: Floats) -> Floats:
    """Roughly U @ V.T of each matrix's singular value decomposition, by Newton-Schulz steps."""
    linear, cubic, quintic = _QUINTIC
    normalised = matrices / (np.linalg.norm(matrices, axis=(-2, -1), keepdims=True) + 1e-12)
    linear_term = linear * np.eye(matrices.shape[-1], dtype=matrices.dtype)

    # The steps are taken on the small square, and the tall matrices are multiplied once.
    gram = normalised.swapaxes(-1, -2) @ normalised
    step = linear_term + cubic * gram + quintic * (gram @ gram)
    all_steps = step
    for _ in range(_QUINTIC_STEPS - 1):
        gram = step @ gram @ step
        step = linear_term + cubic * gram + quintic * (gram @ gram)
        all_steps = all_steps @ step
    return normalised @ all_steps
