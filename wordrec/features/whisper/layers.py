"""The arithmetic of a transformer, on float32 (frames, width)."""

import math

import numpy as np

from wordrec._support.arrays import Floats

# The same in every size of Whisper.
HEAD_WIDTH = 64
# `Affine` cuts its matrix into panels of this many outputs.
PANEL_WIDTH = 32
# OpenBLAS has kernels for products of up to this size, which take six rows at a time.
_SMALL_PRODUCT = 100**3
_KERNEL_ROWS = 6
_CACHE_LINE_BYTES = 64
_NORM_EPSILON = 1e-5


class Affine:
    """`frames @ matrix.T + bias`, for an (outputs, inputs) matrix.

    BLAS copies a large matrix into narrow panels for every product, and for the few frames of a
    word that is a third of its time. Here it is cut once, into pieces that BLAS takes as they are.
    """

    def __init__(self, matrix: Floats, bias: Floats) -> None:
        outputs, inputs = matrix.shape
        most_rows = _SMALL_PRODUCT // (inputs * PANEL_WIDTH)
        rows = most_rows - most_rows % _KERNEL_ROWS
        # With fewer rows at a time, reading the panels again costs more than it saves.
        self._rows_at_a_time = rows if rows > _KERNEL_ROWS else None
        width = PANEL_WIDTH if self._rows_at_a_time else outputs
        self._panels = _aligned((outputs // width, inputs, width))
        self._panels[:] = np.ascontiguousarray(matrix.reshape(-1, width, inputs).transpose(0, 2, 1))
        self._bias = bias.astype(np.float32)

    def __call__(self, frames: Floats) -> Floats:
        result = np.empty((len(frames), len(self._bias)), np.float32)
        by_panel = result.reshape(len(frames), len(self._panels), -1).transpose(1, 0, 2)
        step = self._rows_at_a_time or len(frames)
        for start in range(0, len(frames), step):
            rows = slice(start, start + step)
            np.matmul(frames[rows], self._panels, out=by_panel[:, rows])
        result += self._bias
        return result


def _aligned(shape: tuple[int, int, int]) -> Floats:
    """An empty array that begins on a cache line."""
    size = math.prod(shape)
    room = np.empty(size + _CACHE_LINE_BYTES, np.float32)
    start = -room.ctypes.data % _CACHE_LINE_BYTES // room.itemsize
    return room[start : start + size].reshape(shape)


class Norm:
    """Layer normalisation (Ba et al., 2016)."""

    def __init__(self, gain: Floats, shift: Floats) -> None:
        self._gain = gain.astype(np.float32)
        self._shift = shift.astype(np.float32)
        self._averager = np.full(len(gain), 1 / len(gain), np.float32)

    def __call__(self, frames: Floats) -> Floats:
        result = frames - (frames @ self._averager)[:, None]
        variances = np.vecdot(result, result) / len(self._gain)
        result *= ((variances + _NORM_EPSILON) ** -0.5)[:, None]
        result *= self._gain
        result += self._shift
        return result


def attention(projected: Floats, count: int) -> Floats:
    """From each frame's queries, keys and values side by side, to the first `count` results."""
    by_head = projected.reshape(len(projected), 3, -1, HEAD_WIDTH)
    queries, keys, values = by_head.transpose(1, 2, 0, 3)

    # Keys come first, so that the softmax runs along long rows: (keys, heads, queries).
    weights = np.empty((len(projected), len(keys), count), np.float32)
    scaled = np.multiply(queries[:, :count].transpose(0, 2, 1), HEAD_WIDTH**-0.5, order="C")
    np.matmul(keys, scaled, out=weights.transpose(1, 0, 2))
    weights -= weights.max(axis=0)
    # Further down, exp gives subnormal numbers, which are slow and add nothing.
    np.maximum(weights, -60, out=weights)
    np.exp(weights, out=weights)
    weights /= weights.sum(axis=0)

    result = np.empty((count, len(keys), HEAD_WIDTH), np.float32)
    np.matmul(weights.transpose(1, 2, 0), values, out=result.transpose(1, 0, 2))
    return result.reshape(count, -1)


def gelu(values: Floats) -> Floats:
    """In place, and within 4e-6 of x times the normal distribution function.

    That is (1 + tanh(p(x))) / 2 for an odd polynomial p, fitted for the least worst error. numpy
    has no erf, and scipy's takes as long as the rest of the encoder.
    """
    square = np.square(values)
    np.minimum(square, 36, out=square)  # beyond 6, tanh has reached 1 and the fit does not hold
    inner = square * 1.1190941e-06
    for coefficient in (-3.0581208e-05, -1.24860648e-04, 0.0364687895):
        inner += coefficient
        inner *= square
    inner += 0.797828136
    inner *= values
    np.tanh(inner, out=inner)
    inner += 1
    values *= 0.5
    values *= inner
    return values
