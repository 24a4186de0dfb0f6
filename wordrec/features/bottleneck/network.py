"""The encoder's network, on any number of steps at a time. Rows are float32 (steps, width)."""

from functools import cache, cached_property
from importlib import import_module
from types import ModuleType

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wordrec._support.arrays import Floats
from wordrec._support.compiled import has_vectors
from wordrec.audio.framing import frames_of
from wordrec.features.bottleneck.inputs import BANDS, STEP_FRAMES
from wordrec.features.bottleneck.weights import LEAST_MEAN_SQUARE, STRIDE, TAPS, Layer, Weights

_STEPS_BEFORE = -TAPS[0]
_STEPS_AFTER = TAPS[-1]


class Network:
    """It keeps no state of a stream, so threads and streams can share it."""

    def __init__(self, weights: Weights) -> None:
        self._first = _Affine(weights.first, is_rectified=True)
        self._second = _Affine(weights.second, is_rectified=True)
        self._join = _Affine(weights.join)
        self._blocks = [
            (block.taps, _Affine(block.widen, is_rectified=True), _Affine(block.narrow))
            for block in weights.blocks
        ]
        self._output = _Affine(weights.output)

    def no_history(self) -> list[Floats]:
        """For each block, the rows before a stream begins."""
        return [np.zeros((_STEPS_BEFORE, self._join.outputs), np.float32)] * len(self._blocks)

    def frames(self, inputs: Floats, history: list[Floats], is_last: bool) -> Floats:
        """The frames that these further steps complete. It brings the `history` up to date.

        Each block holds a step back until it has the next, or until the stream ends.
        """
        rows = self._across_bands(inputs)
        after = np.zeros((is_last * _STEPS_AFTER, rows.shape[1]), np.float32)
        for number, (taps, widen, narrow) in enumerate(self._blocks):
            heard = np.concatenate([history[number], rows, after])
            mixed = _filtered_and_normalised(heard, taps)
            history[number] = heard[len(mixed) :].copy()
            rows = heard[_STEPS_BEFORE : _STEPS_BEFORE + len(mixed)]
            narrow.add_to(rows, widen(mixed))
        return _normalised(self._output(_normalised(rows)))

    def _across_bands(self, inputs: Floats) -> Floats:
        """The two convolutions, and the layer that joins their places.

        They run along all the steps as along one row. A place that straddles two is never used.
        """
        first = self._first.along(inputs, STRIDE * STEP_FRAMES)
        second = self._second.along(first, STRIDE * self._first.outputs)
        return self._join.along(second, BANDS // STRIDE**2 * self._second.outputs)


class _Affine:
    def __init__(self, layer: Layer, *, is_rectified: bool = False) -> None:
        self._matrix = layer.matrix
        self._biases = layer.biases
        self._least = 0.0 if is_rectified else -np.inf
        self.outputs, self._inputs = self._matrix.shape

    def __call__(self, rows: Floats) -> Floats:
        result = np.zeros((len(rows), self.outputs), np.float32)
        self.add_to(result, rows)
        return result

    def along(self, values: Floats, step: int) -> Floats:
        """A row for every `step` of the flattened values, with zeros beyond their end."""
        result = np.zeros((values.size // step, self.outputs), np.float32)
        beyond = np.zeros(max(self._inputs - step, 0), np.float32)
        self._add(result, np.concatenate([values.ravel(), beyond]), step)
        return result

    def add_to(self, result: Floats, rows: Floats) -> None:
        self._add(result, rows.ravel(), self._inputs)

    def _add(self, result: Floats, values: Floats, step: int) -> None:
        if has_vectors(_check_kernels):
            _kernels().add_products(values, step, self._panels, self._least, result)
            return
        result += frames_of(values, self._inputs, step)[: len(result)] @ self._matrix.T
        np.maximum(result + self._biases, self._least, out=result)

    @cached_property
    def _panels(self) -> Floats:
        return _kernels().panels_of(self._matrix, self._biases)


def _filtered_and_normalised(rows: Floats, taps: Floats) -> Floats:
    if len(rows) < len(taps):
        return rows[:0]
    if has_vectors(_check_kernels):
        return _kernels().filtered_and_normalised(rows, taps)
    mixed = np.einsum("sct,tc->sc", sliding_window_view(rows, len(taps), axis=0), taps)
    return _normalised(mixed)


def _normalised(rows: Floats) -> Floats:
    mean_squares = np.vecdot(rows, rows) / rows.shape[1]
    return rows * ((mean_squares + LEAST_MEAN_SQUARE) ** -0.5)[:, None]


@cache
def _kernels() -> ModuleType:
    """Importing them loads numba."""
    return import_module("wordrec.features.bottleneck.kernels")


def _check_kernels() -> None:
    """Raises unless the vector kernels load, and agree with numpy."""
    matrix = np.arange(16 * 16, dtype=np.float32).reshape(16, 16)
    products = np.zeros_like(matrix)
    panels = _kernels().panels_of(matrix, biases=np.zeros(16))
    _kernels().add_products(matrix.ravel(), 16, panels, 0.0, products)
    mixed = _kernels().filtered_and_normalised(products, np.ones((1, 16), np.float32))
    if not np.allclose(mixed, _normalised(matrix @ matrix.T), rtol=1e-3):
        raise ArithmeticError("they gave a wrong product")
