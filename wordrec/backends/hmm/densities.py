"""The compiled loops that score Gaussians, with a tile of frames in the processor's registers.

BLAS is several times slower on a word's few Gaussians, and its results must then be read again.
"""

from typing import Any

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.compiled import kernel, vector_kernel
from wordrec._support.lanes import (
    TILE,
    WIDTH,
    exceeds,
    exp,
    filled,
    larger,
    load,
    load_tile,
    log,
    multiply_add,
    scratch,
    smaller,
    store,
    transpose,
)

# Further down, a component adds nothing to its state's density.
NEGLIGIBLE = -30.0


@vector_kernel
def fill_whitening(roots: Floats, means: Floats, rows: Floats) -> None:
    """For each Cholesky factor L, the rows of [-inv(L) @ mean, inv(L)], up to the diagonal."""
    width = means.shape[1]
    # Rows are padded with zeros to whole vectors, which is quicker than stopping at the diagonal.
    inverse = np.zeros((width + 3, width + 32))
    for gaussian in range(len(roots)):
        root = roots[gaussian]
        out = rows[gaussian]
        place = 0
        inverse[:] = 0
        for row in range(width):
            own = inverse[row]
            own[0] = -means[gaussian, row]
            own[row + 1] = 1
            total = np.zeros(width + 32)
            for other in range(0, row, 2):
                first = inverse[other]
                second = inverse[other + 1]
                weight = root[row, other]
                next_weight = root[row, other + 1] if other + 1 < row else 0.0
                for column in range((other + 18) // 16 * 16):
                    total[column] += weight * first[column] + next_weight * second[column]
            scale = 1 / root[row, row]
            for column in range(row + 2):
                own[column] = (own[column] - total[column]) * scale
                out[place + column] = own[column]
            place += row + 2


@kernel
def fill_scores(
    frames: Floats,
    centre: Floats,
    farthest: Floats,
    whitening: Floats,
    constants: Floats,
    by_component: Floats,
    by_state: Floats,
    winners: np.ndarray,
) -> None:
    """Fill those of the last three that are not empty.

    They are log(weight * density), (Gaussians, frames); each mixture's log density, (frames,
    states); and its best component, the same. `constants` is (components, states).
    """
    components, states = constants.shape
    width = frames.shape[1]
    flat = constants.ravel()
    tile = scratch((width + WIDTH) * TILE)
    scores = scratch((len(flat) + 2) * TILE)
    best = scratch(states * TILE)
    for first in range(0, len(frames), TILE):
        count = min(TILE, len(frames) - first)
        _fill_tile(frames, first, centre, farthest, tile)
        if whitening.shape[1] == 2 * width:
            _score_diagonal(tile, whitening, flat, scores)
        else:
            _score_full(tile, width, whitening, flat, scores)
        for gaussian in range(len(by_component)):
            source = scores[gaussian * TILE :]
            out = by_component[gaussian, first:]
            for frame in range(count):
                out[frame] = source[frame]
        if len(by_state):
            if components > 1:
                _sum_components(scores, components, best)
            _copy_rows(scores, by_state[first : first + count])
            _copy_rows(best, winners[first : first + count])


@kernel
def _fill_tile(frames: Floats, first: int, centre: Floats, farthest: Floats, tile: Floats) -> None:
    """A row for each dimension, centred."""
    width = frames.shape[1]
    # Whole squares reach a little beyond the tile's last frame.
    if (first + TILE) * width + WIDTH <= frames.size:
        for lane in range(0, TILE, WIDTH):
            for row in range(0, width, WIDTH):
                start = (first + lane) * width + row
                transpose(frames, start, width, tile, row * TILE + lane, TILE)
    else:
        tile[:] = 0
        for lane in range(min(TILE, len(frames) - first)):
            for row in range(width):
                tile[row * TILE + lane] = frames[first + lane, row]
    for row in range(width):
        centred = load_tile(tile, row * TILE) - centre[row]
        store(tile, row * TILE, smaller(larger(centred, -farthest[row]), farthest[row]))


@kernel
def _score_diagonal(tile: Floats, whitening: Floats, constants: Floats, scores: Floats) -> None:
    for gaussian in range(len(constants)):
        own = whitening[gaussian]
        total = filled(load_tile(tile, 0), 0)
        for row in range(len(own) // 2):
            white = multiply_add(load_tile(tile, row * TILE), own[2 * row + 1], own[2 * row])
            total = multiply_add(white, white, total)
        store(scores, gaussian * TILE, multiply_add(total, -0.5, constants[gaussian]))


@kernel
def _score_full(
    tile: Floats, width: int, whitening: Floats, constants: Floats, scores: Floats
) -> None:
    """Three Gaussians at a time, which fills the registers. `scores` has room for two spares."""
    zero = filled(load_tile(tile, 0), 0)
    last = len(constants) - 1
    for one in range(0, len(constants), 3):
        two = min(one + 1, last)
        three = min(one + 2, last)
        a = whitening[one]
        b = whitening[two]
        c = whitening[three]
        at = one * TILE
        store(scores, at, filled(zero, constants[one]))
        store(scores, at + TILE, filled(zero, constants[two]))
        store(scores, at + 2 * TILE, filled(zero, constants[three]))
        place: Any = np.uint64(0)  # unsigned, so that numba does not test for a negative index
        for row in range(width):
            a_white = filled(zero, a[place])
            b_white = filled(zero, b[place])
            c_white = filled(zero, c[place])
            for column in range(row + 1):
                values = load_tile(tile, column * TILE)
                place += np.uint64(1)
                a_white = multiply_add(values, a[place], a_white)
                b_white = multiply_add(values, b[place], b_white)
                c_white = multiply_add(values, c[place], c_white)
            place += np.uint64(1)
            store(scores, at, load_tile(scores, at) - a_white * a_white * 0.5)
            store(scores, at + TILE, load_tile(scores, at + TILE) - b_white * b_white * 0.5)
            store(scores, at + 2 * TILE, load_tile(scores, at + 2 * TILE) - c_white * c_white * 0.5)


@kernel
def _sum_components(scores: Floats, components: int, winners: Floats) -> None:
    """Log-sum-exp, into the first component's place."""
    size = len(winners)
    for place in range(0, size, WIDTH):
        best = load(scores, place)
        total = winner = filled(best, 0)
        for component in range(1, components):
            own = load(scores, component * size + place)
            winner = larger(winner, exceeds(own, best) * component)
            best = larger(best, own)
        for component in range(components):
            total += exp(larger(load(scores, component * size + place) - best, NEGLIGIBLE))
        store(scores, place, best + log(total))
        store(winners, place, winner)


@kernel
def _copy_rows(columns: Floats, rows: np.ndarray) -> None:
    for frame in range(len(rows)):
        for state in range(rows.shape[1]):
            rows[frame, state] = columns[np.uint64(state * TILE + frame)]
