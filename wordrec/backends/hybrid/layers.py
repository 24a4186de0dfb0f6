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

# These two define the network that stored weights belong to, so they are not for tuning.
# The first layer sees a frame and its two neighbours, and so does each later one, at its dilation.
TAPS = 3
# Added to the last hidden layer's variance, when that layer is standardised.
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
    def shapes(
        dimensions: int, units: int, layers: int, outputs: int
    ) -> dict[str, tuple[int, ...]]:
        return {
            "input_weights": (TAPS * dimensions, units),
            "input_biases": (units,),
            "hidden_weights": (layers, TAPS * units, units),
            "hidden_biases": (layers, units),
            "output_weights": (units, outputs),
            "output_biases": (outputs,),
        }

    @classmethod
    def first(
        cls,
        dimensions: int,
        units: int,
        layers: int,
        log_priors: Floats,
        generator: np.random.Generator,
    ) -> "Weights":
        """Random ones, that begin by giving each output its log prior."""

        def randomise(matrices: Floats, gain: float) -> None:
            fan_in = matrices.shape[-2]
            matrices[:] = generator.normal(0, gain / fan_in**0.5, matrices.shape)

        shapes = cls.shapes(dimensions, units, layers, len(log_priors))
        weights = cls._make(np.zeros(shapes[name], np.float32) for name in cls._fields)
        randomise(weights.input_weights, gain=1)
        randomise(weights.hidden_weights, gain=0.5)
        randomise(weights.output_weights, gain=0.5)
        weights.output_biases[:] = log_priors
        return weights

    @classmethod
    def from_arrays(
        cls, arrays: Arrays, *, dimensions: int, units: int, layers: int, outputs: int
    ) -> "Weights":
        shapes = cls.shapes(dimensions, units, layers, outputs)
        return cls._make(stored_weights(arrays, name, *shapes[name]) for name in cls._fields)

    def copy(self) -> "Weights":
        return Weights._make(array.copy() for array in self)

    def with_outputs(self, outputs: Ints) -> "Weights":
        """With copies of those outputs, in that order. The other layers are shared."""
        return self._replace(
            output_weights=self.output_weights.take(outputs, axis=1),
            output_biases=self.output_biases[outputs],
        )


def stored_weights(arrays: Arrays, name: str, *shape: int) -> Floats:
    """`stored`, in single precision, and small enough that no sum in the network overflows."""
    array = stored(arrays, name, *shape)
    if abs(array).max() > _LARGEST_WEIGHT:
        raise ValueError(f"the array '{name}' holds a vast number")
    return array.astype(np.float32)


def tapped(frames: Floats, stride: int) -> Floats:
    """The network's inputs: every `stride`-th frame, between its two neighbours."""
    rows = np.arange(0, len(frames), stride)[:, None] + np.arange(TAPS) - 1
    return frames.take(rows, axis=0, mode="clip").reshape(len(rows), -1)


def _tap_rows(offsets: Ints, dilation: int) -> Ints:
    """(steps, TAPS): the rows before, at and after each. Beyond a sequence's ends is row -1."""
    rows = np.arange(offsets[-1])
    lengths = np.diff(offsets)
    before = np.where(rows - dilation >= np.repeat(offsets[:-1], lengths), rows - dilation, -1)
    after = np.where(rows + dilation < np.repeat(offsets[1:], lengths), rows + dilation, -1)
    return np.stack([before, rows, after], axis=1)


class Pass:
    """The network run forwards on stacked sequences, with what it needs to run backwards.

    `inputs` is (steps, TAPS * dimensions), and `offsets` marks where each sequence starts.

    Attributes:
        logits: (steps, outputs).
        standardised: The last hidden layer, before its rectifier: (steps, units).
    """

    def __init__(
        self, weights: Weights, dilations: Sequence[int], inputs: Floats, offsets: Ints
    ) -> None:
        self._weights = weights
        self._inputs = inputs
        rows_by_dilation = {dilation: _tap_rows(offsets, dilation) for dilation in set(dilations)}
        self._tap_rows = [rows_by_dilation[dilation] for dilation in dilations]

        hidden = inputs @ weights.input_weights
        hidden += weights.input_biases
        steps, units = hidden.shape
        # Each layer's rectified input. Its last row is zero, for what lies beyond the ends.
        self._rectified = np.empty((len(dilations), steps + 1, units), hidden.dtype)
        self._rectified[:, -1] = 0
        for layer, rectified in enumerate(self._rectified):
            np.maximum(hidden, 0, out=rectified[:-1])
            hidden += _gathered(rectified, self._tap_rows[layer]) @ weights.hidden_weights[layer]
            hidden += weights.hidden_biases[layer]

        # Standardised, so that the first large updates cannot switch all the units off for good.
        hidden -= _row_means(hidden)
        self._gains = (_row_means(np.square(hidden)) + LEAST_VARIANCE) ** -0.5
        hidden *= self._gains
        self.standardised = hidden
        self._last_rectified = np.maximum(hidden, 0)
        self.logits = self._last_rectified @ weights.output_weights
        self.logits += weights.output_biases

    def gradients(self, logit_gradient: Floats) -> Weights:
        """Of a loss with respect to the weights, given that with respect to the logits."""
        weights = self._weights
        steps, units = self.standardised.shape
        ones = np.ones(steps, logit_gradient.dtype)  # a product with it is a quick sum over steps
        # The gradient with respect to the residual sum, at the layer that has been reached.
        padded_gradient = np.zeros((steps + 1, units), logit_gradient.dtype)
        gradient = padded_gradient[:-1]
        last_gradient = logit_gradient @ weights.output_weights.T
        _through_standardising(last_gradient, self.standardised, self._gains, gradient)

        weight_gradients = np.empty_like(weights.hidden_weights)
        bias_gradients = np.empty_like(weights.hidden_biases)
        for layer in reversed(range(len(self._rectified))):
            rectified = self._rectified[layer, :-1]
            # A step feeds the same neighbours that feed it, through the taps in reverse order.
            of_neighbours = _gathered(padded_gradient, self._tap_rows[layer])
            weight_gradients[layer] = _mirrored((rectified.T @ of_neighbours).T)
            bias_gradients[layer] = ones @ gradient
            rectified_gradient = of_neighbours @ _mirrored(weights.hidden_weights[layer])
            _add_where_active(rectified_gradient, rectified, gradient)

        return Weights(
            input_weights=self._inputs.T @ gradient,
            input_biases=ones @ gradient,
            hidden_weights=weight_gradients,
            hidden_biases=bias_gradients,
            output_weights=self._last_rectified.T @ logit_gradient,
            output_biases=ones @ logit_gradient,
        )


def _gathered(values: Floats, rows: Ints) -> Floats:
    """Each step's taps side by side: (steps, TAPS * units)."""
    return values.take(rows, axis=0).reshape(len(rows), -1)


def _mirrored(matrix: Floats) -> Floats:
    """The taps of (TAPS * units, units) in reverse order, and each transposed."""
    units = matrix.shape[1]
    return matrix.reshape(TAPS, units, units)[::-1].transpose(0, 2, 1).reshape(-1, units)


@vector_kernel
def _add_where_active(change: Floats, rectified: Floats, total: Floats) -> None:
    for row in range(len(total)):
        for unit in range(total.shape[1]):
            total[row, unit] += change[row, unit] * (rectified[row, unit] > 0)


@vector_kernel
def _through_standardising(
    gradients: Floats, standardised: Floats, gains: Floats, result: Floats
) -> None:
    """Take `gradients` back through the last rectifier and the standardising, overwriting them.

    `result` must be zero to begin with.
    """
    units = result.shape[1]
    for row in range(len(result)):
        gradient = gradients[row]
        values = standardised[row]
        out = result[row]
        # Zeros in the arrays' own precision: a plain 0.0 would make these sums double.
        total = out[0]
        along_values = out[0]
        for unit in range(units):
            gradient[unit] *= values[unit] > 0
            total += gradient[unit]
            along_values += gradient[unit] * values[unit]
        for unit in range(units):
            removed = (total + along_values * values[unit]) / units
            out[unit] = gains[row, 0] * (gradient[unit] - removed)


def _row_means(values: Floats) -> Floats:
    """(rows, 1). On short rows a product is several times quicker than `mean`."""
    return (values @ np.full(values.shape[1], 1 / values.shape[1], values.dtype))[:, None]


def softmax(logits: Floats) -> Floats:
    """Along each row."""
    # Further down, exp gives subnormal numbers, which are slow and add nothing.
    result = np.maximum(logits - logits.max(axis=1, keepdims=True), -30)
    np.exp(result, out=result)
    result /= _row_means(result) * result.shape[1]
    return result
