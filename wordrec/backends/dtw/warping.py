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

_ITAKURA = 0
_SAKOE_CHIBA = 1
_FREE = 2
_PATHS = {"itakura": _ITAKURA, "sakoe-chiba": _SAKOE_CHIBA, "free": _FREE}
_FORBIDDEN = np.float32(np.inf)
# The tables have this many forbidden rows and columns before the first, to spare tests of edges.
_PAD = 2


class Rules(NamedTuple):
    """Which paths are allowed, as plain numbers for the kernels. The slacks are in frames."""

    path: int
    start_slack: int
    end_slack: int
    is_square: bool

    @classmethod
    def of(cls, options: DtwOptions) -> "Rules":
        return cls(
            path=_PATHS[options.path],
            start_slack=options.start_slack_frames,
            end_slack=options.end_slack_frames,
            is_square=options.slack_region == "square",
        )


def best_path(costs: Floats, rules: Rules) -> Ints:
    """The template frame that each test frame meets, on the best path from corner to corner."""
    rows, columns = costs.shape
    totals = np.empty((rows + _PAD, columns + _PAD), np.float32)
    moved = np.empty_like(totals)
    # One template, from its first frame and the test's, with no slack.
    _fill(costs, 0, 0, 1, columns, rules.path, 0, totals, moved)
    if totals[-1, -1] == _FORBIDDEN:
        return np.linspace(0, columns - 1, rows).round().astype(np.int64)
    return _trace(costs, rules.path, totals, moved)


def path_distances(costs: Floats, weights: Floats, lengths: Ints, rules: Rules) -> Floats:
    """The distance to the template in each lane, whose numbers of frames are `lengths`.

    The rows of `costs` have been multiplied by the test frames' `weights` already.
    """
    path, start_slack, end_slack, is_square = rules
    return _path_distances(costs, weights, lengths, path, start_slack, end_slack, is_square)


@kernel
def _fill(
    costs: Floats,
    test_start: int,
    template_start: int,
    lanes: int,
    shortest: int,
    path: int,
    end_slack: int,
    totals: Floats,
    moved: Floats,
) -> None:
    """Fill `totals` with the least cost of a path to each cell, from those two starting frames.

    `shortest` is the length of the shortest template. `moved` is the best total whose last step
    advanced the template, for Itakura's paths. Both tables are used as rings of rows, so that short
    ones stay in the cache.
    """
    rows = len(costs) - test_start
    columns = costs.shape[1] // lanes - template_start
    ring = len(totals)
    totals[:_PAD] = _FORBIDDEN
    for row in range(rows):
        # Exact pruning: only cells that a path from the start to an end can visit are filled.
        first = 0
        stop = columns
        if path != _FREE:
            rows_left = rows - 1 - row
            slowest = (row + 1) // 2 if path == _SAKOE_CHIBA else row // 2
            least_that_can_finish = shortest - template_start - 1 - end_slack - 2 * rows_left
            first = max(slowest, least_that_can_finish)
            stop = min(2 * row + 1, columns - max(0, rows_left - end_slack) // 2)

        here = (row + 2) % ring
        up = (row + 1) % ring
        two_up = row % ring
        totals[here] = _FORBIDDEN
        if path == _ITAKURA:
            moved[here] = _FORBIDDEN

        # Views that line up cell by cell, so that the loops below become vector instructions.
        start = first * lanes
        end = max(first, stop) * lanes
        skipped = template_start * lanes
        padded_start = start + _PAD * lanes
        cost = costs[test_start + row, skipped + start : skipped + end]
        out = totals[here, padded_start:]
        up_two_back = totals[up, start:]
        diagonal = totals[up, start + lanes :]
        if path == _FREE:
            _free_row(cost, diagonal, totals[here, lanes:], lanes, row == 0)
        elif row == 0:
            for cell in range(len(cost)):
                weight = 1 if path == _ITAKURA else 2
                out[cell] = moved[here, padded_start + cell] = weight * cost[cell]
        elif path == _ITAKURA:
            out_moved = moved[here, padded_start:]
            stayed = moved[up, padded_start:]
            for cell in range(len(cost)):
                advanced = _least(up_two_back[cell], diagonal[cell])
                out_moved[cell] = advanced + cost[cell]
                out[cell] = _least(advanced, stayed[cell]) + cost[cell]
        else:
            cost_beside = costs[test_start + row, skipped + start - lanes :]
            cost_above = costs[test_start + row - 1, skipped + start :]
            two_up_back = totals[two_up, start + lanes :]
            for cell in range(len(cost)):
                wide = up_two_back[cell] + cost_beside[cell] + cost_beside[cell]
                tall = two_up_back[cell] + cost_above[cell] + cost_above[cell]
                out[cell] = _least(_least(wide, tall), diagonal[cell] + cost[cell]) + cost[cell]


@kernel
def _least(first: float, second: float) -> float:
    # Unlike min, this need not think of NaN, and so is one vector instruction.
    return first if first < second else second


@kernel
def _free_row(cost: Floats, up: Floats, out: Floats, lanes: int, is_first: bool) -> None:
    """One row of totals for free paths. `up` and `out` begin one column before `cost`."""
    above = up[lanes:]
    after = out[lanes:]
    for cell in range(len(cost)):
        after[cell] = _least(up[cell], above[cell])
    if is_first:
        after[:lanes] = 0
    for cell in range(len(cost)):
        after[cell] = _least(out[cell], after[cell]) + cost[cell]


@kernel
def _path_distances(
    costs: Floats,
    weights: Floats,
    lengths: Ints,
    path: int,
    start_slack: int,
    end_slack: int,
    is_square: bool,
) -> Floats:
    rows = len(costs)
    lanes = len(lengths)
    shape = (end_slack + 1 + _PAD, costs.shape[1] + _PAD * lanes)
    totals = np.empty(shape, np.float32)
    moved = np.empty(shape, np.float32)
    weight_before = np.zeros(rows + 1)
    for row in range(rows):
        weight_before[row + 1] = weight_before[row] + weights[row]

    # The table is filled from each start that the slack allows, and read at each end.
    best = np.full(lanes, np.inf)
    shortest = lengths.min()
    for test_start in range(min(start_slack + 1, rows)):
        may_start_later = is_square or test_start == 0
        template_starts = min(start_slack + 1, lengths.max()) if may_start_later else 1
        most_rows = rows - test_start
        for template_start in range(template_starts):
            _fill(
                costs, test_start, template_start, lanes, shortest, path, end_slack, totals, moved
            )
            for height in range(max(1, most_rows - end_slack), most_rows + 1):
                last_row = totals[(height - 1 + _PAD) % len(totals)]
                weight = weight_before[test_start + height] - weight_before[test_start]
                template_slack = end_slack if is_square or height == most_rows else 0
                for lane in range(lanes):
                    most_columns = lengths[lane] - template_start
                    for width in range(max(1, most_columns - template_slack), most_columns + 1):
                        total = last_row[(width - 1 + _PAD) * lanes + lane]
                        divisor = weight if path == _ITAKURA else weight * (height + width) / height
                        best[lane] = min(best[lane], total / divisor)

    for lane in range(lanes):
        if best[lane] == np.inf:
            best[lane] = _straight(costs[:, lane::lanes], lengths[lane]) / weight_before[rows]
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
    """Follow the best path back from the far corner, through tables that hold every row."""
    row = costs.shape[0] - 1
    column = costs.shape[1] - 1
    columns = np.zeros(len(costs), np.int64)
    has_stayed = False
    while row > 0:
        columns[row] = column
        i = row + _PAD
        j = column + _PAD
        diagonal = totals[i - 1, j - 1]
        if path == _ITAKURA:
            # The template never stays on a frame twice running.
            has_stayed = not has_stayed and totals[i, j] < moved[i, j]
            if not has_stayed:
                column -= 1 if diagonal <= totals[i - 1, j - 2] else 2
            row -= 1
        elif path == _SAKOE_CHIBA:
            wide = totals[i - 1, j - 2] + 2 * costs[row, column - 1]
            tall = totals[i - 2, j - 1] + 2 * costs[row - 1, column]
            if diagonal + costs[row, column] <= min(wide, tall):
                row -= 1
                column -= 1
            elif wide <= tall:
                row -= 1
                column -= 2
            else:
                columns[row - 1] = column
                row -= 2
                column -= 1
        else:
            up = totals[i - 1, j]
            beside = totals[i, j - 1]
            if beside < min(diagonal, up):
                column -= 1
            elif diagonal <= up:
                row -= 1
                column -= 1
            else:
                row -= 1
    return columns
