"""The compiled loop for Euclidean distances, with a tile of reference frames in the registers.

With so few dimensions BLAS is bound by writing its results, which must then be read twice more.
"""

from typing import Any

from wordrec._support.arrays import Floats
from wordrec._support.compiled import kernel
from wordrec._support.lanes import (
    TILE,
    filled,
    larger,
    load_tile,
    multiply_add,
    scratch,
    smaller,
    sqrt,
    store,
)

# So many test frames at a time fill the registers.
ROWS = 6


def tiled(columns: Floats) -> Floats:
    """From (terms, frames) to (tiles, terms, TILE)."""
    tiles = scratch(columns.size).reshape(-1, len(columns), TILE)
    tiles[:] = columns.reshape(len(columns), -1, TILE).swapaxes(0, 1)
    return tiles


@kernel
def fill_costs(test: Floats, tiles: Floats, takes_root: bool, costs: Floats, least: Floats) -> None:
    """`test` times the columns that were `tiled`. `least` is (rows, TILE), and keeps the minima."""
    for tile in range(len(tiles)):
        own = tiles[tile]
        for first in range(0, len(test), ROWS):
            row = min(first, len(test) - ROWS)
            rows: Any = test[row:]
            a = b = c = d = e = f = filled(load_tile(own, 0), 0)
            for term in range(len(own)):
                values = load_tile(own, term * TILE)
                a = multiply_add(values, rows[0, term], a)
                b = multiply_add(values, rows[1, term], b)
                c = multiply_add(values, rows[2, term], c)
                d = multiply_add(values, rows[3, term], d)
                e = multiply_add(values, rows[4, term], e)
                f = multiply_add(values, rows[5, term], f)
            for at, squares in enumerate((a, b, c, d, e, f), row):
                cost = sqrt(larger(squares, 0)) if takes_root else larger(squares, 0)
                store(costs, at * costs.shape[1] + tile * TILE, cost)
                store(least, at * TILE, smaller(load_tile(least, at * TILE), cost))
