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

# So many test frames at a time fill the registers. `fill_costs` calls their sums a to f.
ROWS = 6


def tiled(columns: Floats) -> Floats:
    """From (terms, frames) to (tiles, terms, TILE)."""
    tiles = scratch(columns.size).reshape(-1, len(columns), TILE)
    tiles[:] = columns.reshape(len(columns), -1, TILE).swapaxes(0, 1)
    return tiles


@kernel
def fill_costs(test: Floats, tiles: Floats, takes_root: bool, costs: Floats, least: Floats) -> None:
    """Fill `costs` with the products of the rows of `test` and the columns that were `tiled`.

    Those are squared distances, unless it `takes_root`. `test` needs at least ROWS rows. `least` is
    (rows, TILE), and is lowered to each row's least cost at each place in a tile.
    """
    for tile in range(len(tiles)):
        terms = tiles[tile]
        for group_start in range(0, len(test), ROWS):
            # The last group overlaps the one before, so that it is whole.
            first_row = min(group_start, len(test) - ROWS)
            rows: Any = test[first_row:]
            a = b = c = d = e = f = filled(load_tile(terms, 0), 0)
            for term in range(len(terms)):
                values = load_tile(terms, term * TILE)
                a = multiply_add(values, rows[0, term], a)
                b = multiply_add(values, rows[1, term], b)
                c = multiply_add(values, rows[2, term], c)
                d = multiply_add(values, rows[3, term], d)
                e = multiply_add(values, rows[4, term], e)
                f = multiply_add(values, rows[5, term], f)
            for row, squares in enumerate((a, b, c, d, e, f), first_row):
                cost = sqrt(larger(squares, 0)) if takes_root else larger(squares, 0)
                store(costs, row * costs.shape[1] + tile * TILE, cost)
                store(least, row * TILE, smaller(load_tile(least, row * TILE), cost))
