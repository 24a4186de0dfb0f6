"""A time-delay network (Waibel et al., 1989) with residual layers, and its gradients.

scikit-learn's networks share no weights over time, and the large frameworks take longer to import
than this takes to train.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints

# The first layer sees a frame and its two neighbours, and so does each later one, at its reach.
TAPS = 3


class Weights(NamedTuple):
    """The hidden layers are stacked: (layers, TAPS * units, units) and (layers, units)."""

    input_weights: Floats
    input_biases: Floats
    hidden_weights: Floats
    hidden_biases: Floats
    output_weights: Floats
    output_biases: Floats

    @staticmethod
    def shapes(dimensions: int, units: int, layers: int, outputs: int) -> list[tuple[int, ...]]:
        hidden = [(layers, TAPS * units, units), (layers, units)]
        return [(TAPS * dimensions, units), (units,), *hidden, (units, outputs), (outputs,)]


def neighbours(offsets: Ints, reach: int) -> Ints:
    """(steps, TAPS): the rows before, at and after each. Beyond a sequence's ends is row -1."""
    rows, lengths = np.arange(offsets[-1]), np.diff(offsets)
    before = np.where(rows - reach >= np.repeat(offsets[:-1], lengths), rows - reach, -1)
    after = np.where(rows + reach < np.repeat(offsets[1:], lengths), rows + reach, -1)
    return np.stack([before, rows, after], axis=1)


class Pass:
    """The network run on stacked sequences, (steps, TAPS * dimensions), giving `logits`."""

    def __init__(
        self, weights: Weights, reaches: Sequence[int], inputs: Floats, offsets: Ints
    ) -> None:
        self._weights, self._inputs = weights, inputs
        rows = {reach: neighbours(offsets, reach) for reach in set(reaches)}
        self._rows = [rows[reach] for reach in reaches]
        self._taps: list[Floats] = []
        hidden = inputs @ weights.input_weights
        hidden += weights.input_biases
        # Its last row stays zero, and stands for what lies beyond the ends.
        active = np.zeros((len(inputs) + 1, hidden.shape[1]), hidden.dtype)
        for layer, own in enumerate(self._rows):
            np.maximum(hidden, 0, out=active[:-1])
            self._taps.append(active.take(own, axis=0).reshape(len(inputs), -1))
            hidden += self._taps[-1] @ weights.hidden_weights[layer]
            hidden += weights.hidden_biases[layer]
        # Standardised, so that the first large steps cannot switch all the units off for good.
        hidden -= _row_means(hidden)
        self._gains = (_row_means(np.square(hidden)) + 1e-5) ** -0.5
        self._standard = np.multiply(hidden, self._gains, out=hidden)
        self._last = np.maximum(hidden, 0)
        self.logits = self._last @ weights.output_weights
        self.logits += weights.output_biases

    def gradients(self, of_logits: Floats) -> Weights:
        """Of a loss with respect to the weights, given that with respect to the logits."""
        weights, (steps, units) = self._weights, self._last.shape
        ones = np.ones(steps, of_logits.dtype)
        padded = np.zeros((steps + 1, units), of_logits.dtype)
        flow = np.multiply(of_logits @ weights.output_weights.T, self._last > 0, out=padded[:-1])
        flow -= _row_means(flow) + self._standard * _row_means(flow * self._standard)
        flow *= self._gains
        matrices, biases = map(np.empty_like, (weights.hidden_weights, weights.hidden_biases))
        for layer, taps in reversed(list(enumerate(self._taps))):
            matrices[layer], biases[layer] = taps.T @ flow, ones @ flow
            mirrored = weights.hidden_weights[layer].reshape(TAPS, units, units)[::-1]
            later = padded.take(self._rows[layer], axis=0).reshape(steps, -1)
            back = later @ mirrored.transpose(0, 2, 1).reshape(-1, units)
            back *= taps[:, units : 2 * units] > 0
            flow += back
        output = self._last.T @ of_logits, ones @ of_logits
        return Weights(self._inputs.T @ flow, ones @ flow, matrices, biases, *output)


def _row_means(values: Floats) -> Floats:
    """(rows, 1). On short rows a product is several times quicker than `mean`."""
    return (values @ np.full(values.shape[1], 1 / values.shape[1], values.dtype))[:, None]


def softmax(logits: Floats) -> Floats:
    # Further down, exp gives subnormal numbers, which are slow and add nothing.
    result = np.maximum(logits - logits.max(axis=1, keepdims=True), -30)
    np.exp(result, out=result)
    result /= _row_means(result) * result.shape[1]
    return result
