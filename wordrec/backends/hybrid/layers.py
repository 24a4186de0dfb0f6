"""A time-delay network (Waibel et al., 1989) with residual layers, and its gradients.

scikit-learn's networks share no weights over time, and the large frameworks take longer to import
than this takes to train.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec._support.compiled import vector_kernel
from wordrec.backends.base import stored

# The first layer sees a frame and its two neighbours, and so does each later one, at its dilation.
TAPS = 3
LEAST_VARIANCE = 1e-5
_LARGEST_WEIGHT = 1e3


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

    @classmethod
    def first(
        cls, dimensions: int, units: int, layers: int, priors: Floats, chance: np.random.Generator
    ) -> "Weights":
        """Random ones, that begin by giving each output its log prior."""
        shapes = cls.shapes(dimensions, units, layers, len(priors))
        weights = cls(*(np.zeros(shape, np.float32) for shape in shapes))
        for matrices, gain in zip(weights[::2], (1, 0.5, 0.5), strict=True):
            matrices += chance.normal(0, gain / matrices.shape[-2] ** 0.5, matrices.shape)
        weights.output_biases[:] = priors
        return weights

    @classmethod
    def from_arrays(cls, arrays: Arrays, *sizes: int) -> "Weights":
        """`sizes` are as for `shapes`."""
        named = zip(cls._fields, cls.shapes(*sizes), strict=True)
        return cls(*(stored_weights(arrays, name, *shape) for name, shape in named))


def stored_weights(arrays: Arrays, name: str, *shape: int) -> Floats:
    if abs(stored(arrays, name, *shape)).max() > _LARGEST_WEIGHT:
        raise ValueError(f"the array '{name}' holds a vast number")
    return arrays[name].astype(np.float32)


def tapped(frames: Floats, stride: int) -> Floats:
    """The network's inputs: every `stride`-th frame, between its two neighbours."""
    rows = np.arange(0, len(frames), stride)[:, None] + np.arange(TAPS) - 1
    return frames.take(rows, axis=0, mode="clip").reshape(len(rows), -1)


def neighbours(offsets: Ints, dilation: int) -> Ints:
    """(steps, TAPS): the rows before, at and after each. Beyond a sequence's ends is row -1."""
    rows = np.arange(offsets[-1])
    lengths = np.diff(offsets)
    before = np.where(rows - dilation >= np.repeat(offsets[:-1], lengths), rows - dilation, -1)
    after = np.where(rows + dilation < np.repeat(offsets[1:], lengths), rows + dilation, -1)
    return np.stack([before, rows, after], axis=1)


class Pass:
    """The network run on stacked sequences, (steps, TAPS * dimensions), giving `logits`.

    `standard` is its last hidden layer, before the rectifier.
    """

    def __init__(
        self, weights: Weights, dilations: Sequence[int], inputs: Floats, offsets: Ints
    ) -> None:
        self._weights = weights
        self._inputs = inputs
        rows = {dilation: neighbours(offsets, dilation) for dilation in set(dilations)}
        self._rows = [rows[dilation] for dilation in dilations]
        hidden = inputs @ weights.input_weights
        hidden += weights.input_biases
        # Each layer's last row is zero, and stands for what lies beyond the ends.
        self._active = np.empty((len(dilations), len(inputs) + 1, hidden.shape[1]), hidden.dtype)
        self._active[:, -1] = 0
        for layer, (active, own) in enumerate(zip(self._active, self._rows, strict=True)):
            np.maximum(hidden, 0, out=active[:-1])
            hidden += _gathered(active, own) @ weights.hidden_weights[layer]
            hidden += weights.hidden_biases[layer]
        # Standardised, so that the first large steps cannot switch all the units off for good.
        hidden -= _row_means(hidden)
        self._gains = (_row_means(np.square(hidden)) + LEAST_VARIANCE) ** -0.5
        self.standard = np.multiply(hidden, self._gains, out=hidden)
        self._last = np.maximum(hidden, 0)
        self.logits = self._last @ weights.output_weights
        self.logits += weights.output_biases

    def gradients(self, of_logits: Floats) -> Weights:
        """Of a loss with respect to the weights, given that with respect to the logits."""
        weights = self._weights
        steps, units = self._last.shape
        ones = np.ones(steps, of_logits.dtype)
        padded = np.zeros((steps + 1, units), of_logits.dtype)
        flow = padded[:-1]
        of_last = of_logits @ weights.output_weights.T
        _through_standardising(of_last, self.standard, self._gains, flow)
        matrices, biases = map(np.empty_like, (weights.hidden_weights, weights.hidden_biases))
        for layer, active in reversed(list(enumerate(self._active[:, :-1]))):
            # A row is heard by the neighbours that it hears, through the taps in reverse order.
            later = _gathered(padded, self._rows[layer])
            matrices[layer] = _mirrored((active.T @ later).T)
            biases[layer] = ones @ flow
            back = later @ _mirrored(weights.hidden_weights[layer])
            _add_where_active(back, active, flow)
        output = self._last.T @ of_logits, ones @ of_logits
        return Weights(self._inputs.T @ flow, ones @ flow, matrices, biases, *output)


def _gathered(values: Floats, rows: Ints) -> Floats:
    return values.take(rows, axis=0).reshape(len(rows), -1)


def _mirrored(matrix: Floats) -> Floats:
    """The taps of (TAPS * units, units) in reverse order, and each transposed."""
    units = matrix.shape[1]
    return matrix.reshape(TAPS, units, units)[::-1].transpose(0, 2, 1).reshape(-1, units)


@vector_kernel
def _add_where_active(change: Floats, active: Floats, flow: Floats) -> None:
    for row in range(len(flow)):
        for unit in range(flow.shape[1]):
            flow[row, unit] += change[row, unit] * (active[row, unit] > 0)


@vector_kernel
def _through_standardising(of_last: Floats, standard: Floats, gains: Floats, flow: Floats) -> None:
    units = flow.shape[1]
    for row in range(len(flow)):
        own = of_last[row]
        values = standard[row]
        out = flow[row]
        mean, slope = out[0], out[0]  # zeros, in the arrays' own precision
        for unit in range(units):
            own[unit] *= values[unit] > 0
            mean += own[unit]
            slope += own[unit] * values[unit]
        for unit in range(units):
            out[unit] = gains[row, 0] * (own[unit] - (mean + slope * values[unit]) / units)


def _row_means(values: Floats) -> Floats:
    """(rows, 1). On short rows a product is several times quicker than `mean`."""
    return (values @ np.full(values.shape[1], 1 / values.shape[1], values.dtype))[:, None]


def softmax(logits: Floats) -> Floats:
    # Further down, exp gives subnormal numbers, which are slow and add nothing.
    result = np.maximum(logits - logits.max(axis=1, keepdims=True), -30)
    np.exp(result, out=result)
    result /= _row_means(result) * result.shape[1]
    return result
