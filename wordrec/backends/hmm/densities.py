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
            # Forward substitution, taking the earlier rows two at a time.
            solved = inverse[row]
            solved[0] = -means[gaussian, row]
            solved[row + 1] = 1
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
                solved[column] = (solved[column] - total[column]) * scale
                out[place + column] = solved[column]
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
    """Score (frames, dimensions). Of the three results, any that is empty is skipped.

    Args:
        centre: Subtracted from each frame, as it has been from the means.
        farthest: A centred frame is clipped to this in each dimension.
        whitening: A row for each Gaussian, of an offset and factors for each dimension.
        constants: log(weight * density) at each mean: (components, states).
        by_component: Filled with log(weight * density): (Gaussians, frames).
        by_state: Filled with each mixture's log density: (frames, states).
        winners: Filled with each mixture's best component: (frames, states).
    """
    components, states = constants.shape
    width = frames.shape[1]
    by_gaussian = constants.ravel()
    tile = scratch((width + WIDTH) * TILE)
    scores = scratch((len(by_gaussian) + 2) * TILE)
    tile_winners = scratch(states * TILE)
    for first in range(0, len(frames), TILE):
        count = min(TILE, len(frames) - first)
        _fill_tile(frames, first, centre, farthest, tile)
        if whitening.shape[1] == 2 * width:
            _score_diagonal(tile, whitening, by_gaussian, scores)
        else:
            _score_full(tile, width, whitening, by_gaussian, scores)
        for gaussian in range(len(by_component)):
            source = scores[gaussian * TILE :]
            out = by_component[gaussian, first:]
            for frame in range(count):
                out[frame] = source[frame]
        if len(by_state):
            if components > 1:
                _sum_components(scores, components, tile_winners)
            _copy_rows(scores, by_state[first : first + count])
            _copy_rows(tile_winners, winners[first : first + count])


@kernel
def _fill_tile(frames: Floats, first: int, centre: Floats, farthest: Floats, tile: Floats) -> None:
    """Fill `tile` with the frames from `first` on, centred, in a row for each dimension."""
    width = frames.shape[1]
    # Transposing whole squares reads a little beyond the tile's last frame.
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
        terms = whitening[gaussian]
        total = filled(load_tile(tile, 0), 0)
        for row in range(len(terms) // 2):
            offset = terms[2 * row]
            factor = terms[2 * row + 1]
            white = multiply_add(load_tile(tile, row * TILE), factor, offset)
            total = multiply_add(white, white, total)
        store(scores, gaussian * TILE, multiply_add(total, -0.5, constants[gaussian]))


@kernel
def _score_full(
    tile: Floats, width: int, whitening: Floats, constants: Floats, scores: Floats
) -> None:
    """Gaussians a, b and c at once, which fills the registers. `scores` has room for 2 spares."""
    zero = filled(load_tile(tile, 0), 0)
    last = len(constants) - 1
    for a in range(0, len(constants), 3):
        b = min(a + 1, last)
        c = min(a + 2, last)
        a_terms = whitening[a]
        b_terms = whitening[b]
        c_terms = whitening[c]
        at = a * TILE
        store(scores, at, filled(zero, constants[a]))
        store(scores, at + TILE, filled(zero, constants[b]))
        store(scores, at + 2 * TILE, filled(zero, constants[c]))
        place: Any = np.uint64(0)  # unsigned, so that numba does not test for a negative index
        for row in range(width):
            a_white = filled(zero, a_terms[place])
            b_white = filled(zero, b_terms[place])
            c_white = filled(zero, c_terms[place])
            for column in range(row + 1):
                values = load_tile(tile, column * TILE)
                place += np.uint64(1)
                a_white = multiply_add(values, a_terms[place], a_white)
                b_white = multiply_add(values, b_terms[place], b_white)
                c_white = multiply_add(values, c_terms[place], c_white)
            place += np.uint64(1)
            store(scores, at, load_tile(scores, at) - a_white * a_white * 0.5)
            store(scores, at + TILE, load_tile(scores, at + TILE) - b_white * b_white * 0.5)
            store(scores, at + 2 * TILE, load_tile(scores, at + 2 * TILE) - c_white * c_white * 0.5)


@kernel
def _sum_components(scores: Floats, components: int, winners: Floats) -> None:
    """Log-sum-exp, into the first component's place. `winners` gets the best component."""
    size = len(winners)
    for place in range(0, size, WIDTH):
        best = load(scores, place)
        winner = filled(best, 0)
        for component in range(1, components):
            score = load(scores, component * size + place)
            winner = larger(winner, exceeds(score, best) * component)
            best = larger(best, score)
        total = filled(best, 0)
        for component in range(components):
            total += exp(larger(load(scores, component * size + place) - best, NEGLIGIBLE))
        store(scores, place, best + log(total))
        store(winners, place, winner)


@kernel
def _copy_rows(columns: Floats, rows: np.ndarray) -> None:
    """From a tile, (states, TILE), to as many frames as `rows` has: (frames, states)."""
    for frame in range(len(rows)):
        for state in range(rows.shape[1]):
            rows[frame, state] = columns[np.uint64(state * TILE + frame)]
