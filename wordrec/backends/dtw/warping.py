"""The best warping path through a matrix of costs, rows being the test's frames.

- itakura: every test frame is used once. The template advances by 0, 1 or 2 frames, never by 0
  twice running (Itakura, 1975).
- sakoe-chiba: the symmetric form with slope constraint P = 1 (Sakoe and Chiba, 1978).
- free: steps right, down or diagonally, each cell counting once.

A path's total is divided by the test frames that it covers (itakura), or by the frames of both.
Patterns too different in length for any path are compared along the straight line.

Several templates of similar length are warped side by side, one in each lane of the processor's
vectors: with L lanes, column j * L + k of the costs is frame j of template k. A shorter template is
padded, and its result is read at its own end.
"""

from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import kernel
from wordrec.backends.dtw.options import DtwOptions

_ITAKURA, _SAKOE_CHIBA, _FREE = range(3)
_PATHS = {"itakura": _ITAKURA, "sakoe-chiba": _SAKOE_CHIBA, "free": _FREE}
_FORBIDDEN = np.float32(np.inf)
# The tables have this many forbidden rows and columns before the first, to spare tests of edges.
_PAD = 2


class Rules(NamedTuple):
    path: int
    start_slack: int
    end_slack: int
    is_square: bool

    @classmethod
    def of(cls, options: DtwOptions) -> "Rules":
        slacks = options.start_slack_frames, options.end_slack_frames
        return cls(_PATHS[options.path], *slacks, options.slack_region == "square")


def best_path(costs: Floats, rules: Rules) -> Ints:
    """The template frame that each test frame meets, on the best path from corner to corner."""
    rows, columns = costs.shape
    totals, moved = np.empty((2, rows + _PAD, columns + _PAD), np.float32)
    _fill(costs, 0, 0, 1, columns, rules.path, 0, totals, moved)
    if totals[-1, -1] == _FORBIDDEN:
        return np.linspace(0, columns - 1, rows).round().astype(np.int64)
    return _trace(costs, rules.path, totals, moved)


@kernel
def _fill(
    costs: Floats,
    top: int,
    skip: int,
    lanes: int,
    shortest: int,
    path: int,
    end_slack: int,
    totals: Floats,
    moved: Floats,
) -> None:
    """Fill `totals` for paths from test frame `top` and template frame `skip`.

    `moved` is the best total whose last step advanced the template, for Itakura's paths. Both
    tables are used as rings of rows, so that short ones stay in the cache.
    """
    rows = len(costs) - top
    columns = costs.shape[1] // lanes - skip
    ring = len(totals)
    totals[:_PAD] = _FORBIDDEN
    for row in range(rows):
        # Exact pruning: only cells that a path from the start to an end can visit are filled.
        first = 0
        stop = columns
        if path != _FREE:
            remaining = rows - 1 - row
            latest = shortest - skip - 1 - end_slack - 2 * remaining
            first = max((row + (path == _SAKOE_CHIBA)) // 2, latest)
            stop = min(2 * row + 1, columns - max(0, remaining - end_slack) // 2)
        here = (row + 2) % ring
        up = (row + 1) % ring
        two_up = row % ring
        totals[here] = _FORBIDDEN
        if path == _ITAKURA:
            moved[here] = _FORBIDDEN
        start = first * lanes
        end = max(first, stop) * lanes
        one = lanes
        cost = costs[top + row, skip * one + start : skip * one + end]
        out = totals[here, start + 2 * one :]
        back_two = totals[up, start:]
        back_one = totals[up, start + one :]
        if path == _FREE:
            _free_row(cost, back_one, totals[here, one:], lanes, row == 0)
        elif row == 0:
            for cell in range(len(cost)):
                weight = 1 if path == _ITAKURA else 2
                out[cell] = moved[here, start + 2 * one + cell] = weight * cost[cell]
        elif path == _ITAKURA:
            out_moved = moved[here, start + 2 * one :]
            stayed = moved[up, start + 2 * one :]
            for cell in range(len(cost)):
                advanced = _least(back_two[cell], back_one[cell])
                out_moved[cell] = advanced + cost[cell]
                out[cell] = _least(advanced, stayed[cell]) + cost[cell]
        else:
            beside = costs[top + row, skip * one + start - one :]
            above = costs[top + row - 1, skip * one + start :]
            far = totals[two_up, start + one :]
            for cell in range(len(cost)):
                wide = back_two[cell] + beside[cell] + beside[cell]
                tall = far[cell] + above[cell] + above[cell]
                out[cell] = _least(_least(wide, tall), back_one[cell] + cost[cell]) + cost[cell]


@kernel
def _least(first: float, second: float) -> float:
    # Unlike min, this need not think of NaN, and so is one vector instruction.
    return first if first < second else second


@kernel
def _free_row(cost: Floats, up: Floats, out: Floats, lanes: int, is_first: bool) -> None:
    """`up` and `out` begin one column before `cost`."""
    above = up[lanes:]
    after = out[lanes:]
    for cell in range(len(cost)):
        after[cell] = _least(up[cell], above[cell])
    if is_first:
        after[:lanes] = 0
    for cell in range(len(cost)):
        after[cell] = _least(out[cell], after[cell]) + cost[cell]


@kernel
def path_distances(
    costs: Floats,
    weights: Floats,
    lengths: Ints,
    path: int,
    start_slack: int,
    end_slack: int,
    is_square: bool,
) -> Floats:
    """The distance to the template in each lane. Rows of `costs` are already times `weights`."""
    rows = len(costs)
    lanes = len(lengths)
    shape = (end_slack + 1 + _PAD, costs.shape[1] + _PAD * lanes)
    totals = np.empty(shape, np.float32)
    moved = np.empty(shape, np.float32)
    running = np.zeros(rows + 1)
    for row in range(rows):
        running[row + 1] = running[row] + weights[row]
    best = np.full(lanes, np.inf)
    for top in range(min(start_slack + 1, rows)):
        for skip in range(min(start_slack + 1, lengths.max()) if is_square or top == 0 else 1):
            _fill(costs, top, skip, lanes, lengths.min(), path, end_slack, totals, moved)
            for high in range(max(1, rows - top - end_slack), rows - top + 1):
                ends = totals[(high + 1) % len(totals)]
                weight = running[top + high] - running[top]
                spare = end_slack if is_square or high == rows - top else 0
                for lane in range(lanes):
                    width = lengths[lane] - skip
                    for wide in range(max(1, width - spare), width + 1):
                        total = ends[(wide + 1) * lanes + lane]
                        divisor = weight if path == _ITAKURA else weight * (high + wide) / high
                        best[lane] = min(best[lane], total / divisor)
    for lane in range(lanes):
        if best[lane] == np.inf:
            best[lane] = _straight(costs[:, lane::lanes], lengths[lane]) / running[rows]
    return best


@kernel
def _straight(costs: Floats, columns: int) -> float:
    """The costs along the straight line, one step for each frame of the longer, per test frame."""
    rows = len(costs)
    steps = max(rows, columns)
    total = 0.0
    for step in range(steps):
        total += costs[step * rows // steps, step * columns // steps]
    return total * rows / steps


@kernel
def _trace(costs: Floats, path: int, totals: Floats, moved: Floats) -> Ints:
    row = costs.shape[0] - 1
    column = costs.shape[1] - 1
    met = np.zeros(len(costs), np.int64)
    must_move = False
    while row > 0:
        met[row] = column
        i = row + _PAD
        j = column + _PAD
        diagonal = totals[i - 1, j - 1]
        if path == _ITAKURA:
            must_move = not must_move and totals[i, j] < moved[i, j]
            if not must_move:
                column -= 1 if diagonal <= totals[i - 1, j - 2] else 2
            row -= 1
        elif path == _SAKOE_CHIBA:
            wide = totals[i - 1, j - 2] + 2 * costs[row, column - 1]
            tall = totals[i - 2, j - 1] + 2 * costs[row - 1, column]
            if diagonal + costs[row, column] <= min(wide, tall):
                row = row - 1
                column = column - 1
            elif wide <= tall:
                row = row - 1
                column = column - 2
            else:
                met[row - 1] = column
                row = row - 2
                column = column - 1
        else:
            up = totals[i - 1, j]
            beside = totals[i, j - 1]
            row -= int(min(diagonal, up) <= beside)
            column -= int(diagonal <= up or beside < up)
    return met
