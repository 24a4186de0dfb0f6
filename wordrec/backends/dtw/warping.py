"""The best warping path through a matrix of costs, rows being the test's frames.

- itakura: every test frame is used once. The template advances by 0, 1 or 2 frames, never by 0
  twice running (Itakura, 1975).
- sakoe-chiba: the symmetric form with slope constraint P = 1 (Sakoe and Chiba, 1978).
- free: steps right, down or diagonally, each cell counting once.

A path's total is divided by the test frames that it covers (itakura), or by the frames of both.
Patterns too different in length for any path are compared along the straight line.
"""

from typing import NamedTuple

import numpy as np

from wordrec._arrays import Floats, Ints
from wordrec._compiled import kernel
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


def lower_distances(
    costs: Floats, weights: Floats, offsets: Ints, groups: Ints, rules: Rules, best: Floats
) -> None:
    """Lower `best[group]` to the distance of each template in that group that comes closer.

    Template k is columns offsets[k] to offsets[k + 1] of `costs`, whose rows are already
    multiplied by `weights`. A template is abandoned as soon as it cannot lower its group's
    distance, which changes no result.
    """
    _lower_distances(costs, weights, offsets, groups, *rules, best)


def best_path(costs: Floats, rules: Rules) -> Ints:
    """The template frame that each test frame meets, on the best path from corner to corner."""
    rows, columns = costs.shape
    totals, moved = np.full((2, rows + _PAD, columns + _PAD), _FORBIDDEN)
    _fill(costs, 0, 0, rows, columns, rules.path, 0, np.inf, totals, moved)
    if totals[-1, -1] == _FORBIDDEN:
        return np.linspace(0, columns - 1, rows).round().astype(np.int64)
    return _trace(costs, rules.path, totals, moved)


@kernel
def _fill(
    costs: Floats,
    top: int,
    left: int,
    rows: int,
    columns: int,
    path: int,
    end_slack: int,
    limit: float,
    totals: Floats,
    moved: Floats,
) -> bool:
    """Fill `totals` for paths from costs[top, left]. False if all pass `limit` on the way.

    `moved` is the best total whose last step advanced the template, for Itakura's paths.
    """
    totals[:_PAD, : columns + _PAD] = _FORBIDDEN
    earlier_least = _FORBIDDEN
    for row in range(rows):
        cost, out = costs[top + row, left:], totals[row + _PAD]
        up, two_up = totals[row + 1], totals[row]
        for column in range(columns + _PAD):
            out[column] = _FORBIDDEN
        # Only cells that can be reached from the start, and can reach the end, are filled.
        first, stop = 0, columns
        if path != _FREE:
            remaining = rows - 1 - row
            slowest = row // 2 if path == _ITAKURA else (row + 1) // 2
            first = max(slowest, columns - 1 - end_slack - 2 * remaining)
            stop = min(2 * row + 1, columns - max(0, remaining - end_slack) // 2)
        first, stop = np.uint64(max(first, 0)), np.uint64(max(stop, 0))  # type: ignore[assignment]
        one, two = np.uint64(1), np.uint64(2)  # unsigned indices need no test for wrapping round
        if path == _ITAKURA:
            out_moved, up_moved = moved[row + _PAD], moved[row + 1]
            for column in range(columns + _PAD):
                out_moved[column] = _FORBIDDEN
            if row == 0:
                out[_PAD] = out_moved[_PAD] = cost[0]
            else:
                for j in range(first, stop):
                    advanced = min(up[j], up[j + one])
                    out_moved[j + two] = advanced + cost[j]
                    out[j + two] = min(advanced, up_moved[j + two]) + cost[j]
        elif path == _SAKOE_CHIBA:
            if row == 0:
                out[_PAD] = cost[0] + cost[0]
            else:
                above = costs[top + row - 1, left:]
                for j in range(first, stop):
                    wide = up[j] + cost[j - one] + cost[j - one]
                    tall = two_up[j + one] + above[j] + above[j]
                    out[j + two] = min(min(wide, tall), up[j + one] + cost[j]) + cost[j]
        else:
            total = np.float32(0) if row == 0 else _FORBIDDEN
            for j in range(first, stop):
                total = min(total, min(up[j + one], up[j + two])) + cost[j]
                out[j + two] = total
        if limit < np.inf:
            least = _FORBIDDEN
            for j in range(first, stop):
                least = min(least, out[j + two])
            # A Sakoe-Chiba step can jump one row, but not two.
            if min(least, earlier_least) > limit:
                return False
            earlier_least = least
    return True


@kernel
def _lower_distances(
    costs: Floats,
    weights: Floats,
    offsets: Ints,
    groups: Ints,
    path: int,
    start_slack: int,
    end_slack: int,
    is_square: bool,
    best: Floats,
) -> None:
    rows = len(costs)
    shape = (rows + _PAD, np.max(offsets[1:] - offsets[:-1]) + _PAD)
    totals, moved = np.empty(shape, np.float32), np.empty(shape, np.float32)
    running = np.zeros(rows + 1)
    running[1:] = np.cumsum(weights)
    for template in range(len(groups)):
        left, columns = offsets[template], offsets[template + 1] - offsets[template]
        group, found = groups[template], False
        for top in range(min(start_slack + 1, rows)):
            for skip in range(min(start_slack + 1, columns) if is_square or top == 0 else 1):
                height, width = rows - top, columns - skip
                limit = np.inf
                if start_slack == 0 and end_slack == 0 and _reachable(path, height, width):
                    limit = best[group] * _divisor(path, running[rows], rows, columns) * (1 + 1e-6)
                if not _fill(
                    costs, top, left + skip, height, width, path, end_slack, limit, totals, moved
                ):
                    found = True
                    continue
                for high in range(max(1, height - end_slack), height + 1):
                    spare = end_slack if is_square or high == height else 0
                    for wide in range(max(1, width - spare), width + 1):
                        total = totals[high - 1 + _PAD, wide - 1 + _PAD]
                        if total < _FORBIDDEN:
                            weight = running[top + high] - running[top]
                            best[group] = min(
                                best[group], total / _divisor(path, weight, high, wide)
                            )
                            found = True
        if not found:
            best[group] = min(best[group], _straight(costs, left, columns) / running[rows])


@kernel
def _reachable(path: int, rows: int, columns: int) -> bool:
    if path == _FREE:
        return True
    least = (rows - 1) // 2 if path == _ITAKURA else rows // 2
    return least <= columns - 1 <= 2 * (rows - 1)


@kernel
def _divisor(path: int, weight: float, rows: int, columns: int) -> float:
    return weight if path == _ITAKURA else weight * (rows + columns) / rows


@kernel
def _straight(costs: Floats, left: int, columns: int) -> float:
    """The costs along the straight line, one step for each frame of the longer, per test frame."""
    rows = len(costs)
    steps, total = max(rows, columns), 0.0
    for step in range(steps):
        total += costs[step * rows // steps, left + step * columns // steps]
    return total * rows / steps


@kernel
def _trace(costs: Floats, path: int, totals: Floats, moved: Floats) -> Ints:
    row, column = costs.shape[0] - 1, costs.shape[1] - 1
    met = np.zeros(len(costs), np.int64)
    must_move = False
    while row > 0:
        met[row] = column
        i, j = row + _PAD, column + _PAD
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
                row, column = row - 1, column - 1
            elif wide <= tall:
                row, column = row - 1, column - 2
            else:
                met[row - 1] = column
                row, column = row - 2, column - 1
        else:
            up, beside = totals[i - 1, j], totals[i, j - 1]
            row -= int(min(diagonal, up) <= beside)
            column -= int(diagonal <= up or beside < up)
    return met
