"""The encoder's layers as compiled loops, on float32. `network` has the same in NumPy.

BLAS copies a matrix into panels for every product, which for the few steps of a word takes as long
as the product. Here the panels are cut once, and the bias and the rectifier cost no further pass.
"""

from typing import Any

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.compiled import kernel, vector_kernel
from wordrec._support.lanes import (
    TILE,
    WIDTH,
    larger,
    load,
    load_tile,
    multiply_add,
    scratch,
    store,
)
from wordrec.features.bottleneck.weights import LEAST_MEAN_SQUARE

# So many rows of sums, each a tile wide, fill the registers.
_ROWS = 6


def panels_of(matrix: Floats, biases: Floats) -> Floats:
    """From (outputs, inputs) to (panels, 1 + inputs, TILE). Each panel begins with its biases."""
    padded = np.pad(np.column_stack([biases, matrix]), ((0, -len(matrix) % TILE), (0, 0)))
    by_panel = padded.reshape(-1, TILE, padded.shape[1]).transpose(0, 2, 1)
    panels = scratch(padded.size).reshape(by_panel.shape)
    panels[:] = by_panel
    return panels


@kernel
def add_products(values: Floats, step: int, panels: Floats, least: float, rows: Floats) -> None:
    """Add the layer's outputs to `rows`, and raise them to `least`.

    The inputs of row n begin at `values[n * step]`.
    """
    count, width = rows.shape
    sums = scratch(_ROWS * TILE)
    for number in range(len(panels)):
        column = number * TILE
        for first in range(0, count, _ROWS):
            last = min(_ROWS, count - first) - 1
            _six_rows(values[first * step :], step, last, panels[number], sums)
            for row in range(last + 1):
                for lane in range(0, min(TILE, width - column), WIDTH):
                    place = (first + row) * width + column + lane
                    total = load(rows, place) + load(sums, row * TILE + lane)
                    store(rows, place, larger(total, least))


@kernel
def _six_rows(values: Floats, step: int, last: int, panel: Floats, sums: Floats) -> None:
    """Rows a to f. Those beyond the `last` repeat it."""
    b_values = values[min(1, last) * step :]
    c_values = values[min(2, last) * step :]
    d_values = values[min(3, last) * step :]
    e_values = values[min(4, last) * step :]
    f_values = values[min(5, last) * step :]
    a = b = c = d = e = f = load_tile(panel, 0)
    for column in range(len(panel) - 1):
        weights = load_tile(panel, (column + 1) * TILE)
        at: Any = np.uint64(column)  # unsigned, so that numba does not test for a negative index
        a = multiply_add(weights, values[at], a)
        b = multiply_add(weights, b_values[at], b)
        c = multiply_add(weights, c_values[at], c)
        d = multiply_add(weights, d_values[at], d)
        e = multiply_add(weights, e_values[at], e)
        f = multiply_add(weights, f_values[at], f)
    store(sums, 0, a)
    store(sums, TILE, b)
    store(sums, 2 * TILE, c)
    store(sums, 3 * TILE, d)
    store(sums, 4 * TILE, e)
    store(sums, 5 * TILE, f)


@vector_kernel
def filtered_and_normalised(rows: Floats, taps: Floats) -> Floats:
    """Each column through its own `taps`, where they fit; then each row at a mean square of 1."""
    width = rows.shape[1]
    result = np.zeros((len(rows) - len(taps) + 1, width), np.float32)
    for row in range(len(result)):
        for column in range(0, width, WIDTH):
            total = load(result, row * width + column)
            for tap in range(len(taps)):
                values = load(rows, (row + tap) * width + column)
                total = multiply_add(values, load(taps, tap * width + column), total)
            store(result, row * width + column, total)

        own = result[row]
        squares = np.float32(0)
        for column in range(width):
            squares += own[column] * own[column]
        gain = np.float32(1 / np.sqrt(squares / width + LEAST_MEAN_SQUARE))
        for column in range(width):
            own[column] *= gain
    return result
