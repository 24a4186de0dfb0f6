"""Distances between frames (Dautrich, Rabiner and Martin, 1983, section 3.3; Itakura, 1975)."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.compiled import has_vectors, vector_kernel
from wordrec._support.linear_prediction import levinson
from wordrec.backends.base import check_width
from wordrec.backends.dtw.options import DtwOptions


def _level_weights(levels_db: Floats) -> Floats:
    """Fig. 5: 1 within 20 dB of the peak, 0.01 from 40 dB below it, and linear between."""
    return np.interp(levels_db, [-40, -20], [0.01, 1]).astype(np.float32)


def time_weights(options: DtwOptions, test: Floats) -> Floats:
    """W of eq. 22: how much each frame of the test counts."""
    if options.time_weighting:
        return _level_weights(test[:, -1])
    return np.ones(len(test), np.float32)


def _without_levels(options: DtwOptions, frames: Floats) -> Floats:
    """The frames without the level columns that weighting asked for."""
    if options.levels == "none":
        return frames
    if options.levels == "frame":
        return frames[:, :-1]
    channel_count = (frames.shape[1] - 1) // 2
    return frames[:, :channel_count]


class References:
    """Blocks of reference frames, laid out once so that any test can be compared with them all.

    A Euclidean distance is found as one product, since |t - r|^2 = t . -2r + |t|^2 + |r|^2.
    `euclidean` is imported only where it is needed, since it loads numba.
    """

    def __init__(self, options: DtwOptions, blocks: Sequence[Floats]) -> None:
        self._options = options
        frames = _without_levels(options, np.concatenate(blocks))
        self._width = frames.shape[1]
        self._is_euclidean = options.distance == "squared" or (
            options.distance == "minkowski"
            and options.power == 2
            and not options.frequency_weighting
        )

        if options.distance == "itakura":
            terms = _filter_correlations(frames)
        elif self._is_euclidean:
            # Centring keeps the terms that cancel small.
            self._centre = frames.mean(axis=0)
            centred = frames - self._centre
            norms = np.square(centred).sum(axis=1, keepdims=True)
            terms = np.hstack([-2 * centred, np.ones_like(norms), norms])
        else:
            terms = frames
        block_ends = np.cumsum([len(block) for block in blocks])
        # Each block has a column for each of its frames.
        self._blocks = [np.ascontiguousarray(part.T) for part in np.split(terms, block_ends[:-1])]

    def costs(self, test: Floats) -> Floats:
        """float32 (test frames, the first block's frames), with any weighting."""
        return next(self.block_costs(test, nearest=np.zeros(len(test), np.float32)))

    def block_costs(self, test: Floats, nearest: Floats) -> Iterator[Floats]:
        """The `costs` of each block in turn. One may be overwritten by the next.

        Once they have all been taken, `nearest` has been lowered to each test frame's least cost.
        """
        terms = self._test_terms(test)
        tiled_count = 0
        if self._suits_kernel(test):
            yield from self._tiled_costs(terms, nearest)
            tiled_count = len(self._tiled_blocks)
        for columns in self._blocks[tiled_count:]:
            costs = self._frame_distances(test, terms, columns)
            if self._options.time_weighting:
                costs *= time_weights(self._options, test)[:, None]
            np.minimum(nearest, costs.min(axis=1), out=nearest)
            yield costs

    def _test_terms(self, test: Floats) -> Floats:
        """The test's features, in the form that meets a block's columns."""
        frames = np.ascontiguousarray(_without_levels(self._options, test))
        check_width(frames, self._width)
        if not self._is_euclidean:
            return frames
        centred = frames - self._centre
        norms = np.square(centred).sum(axis=1, keepdims=True)
        return np.hstack([centred, norms, np.ones_like(norms)]) / np.float32(self._width)

    def _suits_kernel(self, test: Floats) -> bool:
        if not self._is_euclidean or self._options.time_weighting or not has_vectors(_check_kernel):
            return False
        from wordrec.backends.dtw.euclidean import ROWS

        return len(test) >= ROWS and len(self._tiled_blocks) > 0

    @cached_property
    def _tiled_blocks(self) -> list[Floats]:
        """As many of the first blocks as are whole tiles."""
        from wordrec._support.lanes import TILE
        from wordrec.backends.dtw.euclidean import tiled

        tiled_blocks = []
        for columns in self._blocks:
            if columns.shape[1] % TILE:
                break
            tiled_blocks.append(tiled(columns))
        return tiled_blocks

    def _tiled_costs(self, terms: Floats, nearest: Floats) -> Iterator[Floats]:
        """Those of `_tiled_blocks`, by the vector kernel."""
        from wordrec._support.lanes import TILE, scratch
        from wordrec.backends.dtw.euclidean import fill_costs

        terms = terms.astype(np.float32, copy=False)
        rows = len(terms)
        takes_root = self._options.distance != "squared"
        most_tiles = max(len(tiles) for tiles in self._tiled_blocks)
        room = scratch(rows * most_tiles * TILE)
        least = np.full((rows, TILE), np.inf, np.float32)
        for tiles in self._tiled_blocks:
            costs = room[: rows * len(tiles) * TILE].reshape(rows, -1)
            fill_costs(terms, tiles, takes_root, costs, least)
            yield costs
        np.minimum(nearest, least.min(axis=1), out=nearest)

    def _frame_distances(self, test: Floats, terms: Floats, columns: Floats) -> Floats:
        options = self._options
        if options.distance == "itakura":
            return _itakura(terms, columns)
        if options.distance == "silverman-dixon":
            return _silverman_dixon(terms, columns, options.silverman_dixon_range_db)
        if self._is_euclidean:
            squares = np.maximum(terms @ columns, 0)
            return squares if options.distance == "squared" else np.sqrt(squares, out=squares)

        power = np.float32(options.power)
        if options.frequency_weighting:
            channel_levels_db = test[:, self._width : -1]
            weights = _level_weights(channel_levels_db) ** power
        else:
            weights = np.ones_like(terms)
        weights /= weights.sum(axis=1, keepdims=True)
        return _minkowski(terms, weights, columns, power)


def _check_kernel() -> None:
    """Raises unless the vector kernel loads, and gives the distances between points on a line."""
    from wordrec._support.lanes import TILE
    from wordrec.backends.dtw.euclidean import ROWS

    line = np.arange(TILE, dtype=np.float32)[:, None]
    test = line[:ROWS]
    references = References(DtwOptions(), [line])
    nearest = np.zeros(ROWS, np.float32)
    costs = next(references._tiled_costs(references._test_terms(test), nearest))
    if not np.allclose(costs, abs(test - line.T), atol=1e-3):
        raise ArithmeticError("they gave a wrong distance")


def _filter_correlations(autocorrelations: Floats) -> Floats:
    """Rows whose product with a frame's autocorrelation is that frame's residual power."""
    filters, _ = levinson(autocorrelations)
    size = filters.shape[1]
    lags = [(filters[:, lag:] * filters[:, : size - lag]).sum(axis=1) for lag in range(size)]
    # Every lag but 0 stands for its negative too.
    multiplicities = np.where(np.arange(size) == 0, 1, 2)
    return np.stack(lags, axis=1) * multiplicities


def _itakura(autocorrelations: Floats, columns: Floats) -> Floats:
    """The log ratio of what a reference's filter leaves of a test frame to what its best leaves."""
    _, least_residuals = levinson(autocorrelations)
    ratios = (autocorrelations / least_residuals[:, None] @ columns).astype(np.float32)
    np.maximum(ratios, 1, out=ratios)
    return np.log(ratios, out=ratios)


@vector_kernel
def _minkowski(test: Floats, weights: Floats, columns: Floats, power: float) -> Floats:
    """Eq. 23. Each row of `weights` is already raised to the power, and sums to 1."""
    count = columns.shape[1]
    costs = np.zeros((len(test), count), np.float32)
    for frame in range(len(test)):
        out = costs[frame]
        for channel in range(len(columns)):
            value = test[frame, channel]
            weight = weights[frame, channel]
            references = columns[channel]
            # The usual powers have loops of their own, which need no call to pow.
            if power == 1:
                for index in range(count):
                    out[index] += weight * abs(value - references[index])
            elif power == 0.5:
                for index in range(count):
                    out[index] += weight * np.sqrt(abs(value - references[index]))
            else:
                for index in range(count):
                    out[index] += weight * abs(value - references[index]) ** power
        if power != 1:
            for index in range(count):
                out[index] = out[index] ** 2 if power == 0.5 else out[index] ** (1 / power)
    return costs


def _silverman_dixon(test: Floats, columns: Floats, range_db: float) -> Floats:
    """Eq. 24 as the prose has it: a small difference in level is removed, a large one is not."""
    shifts = test.mean(axis=1, keepdims=True) - columns.mean(axis=0)
    shifts *= np.maximum(1 - abs(shifts) / range_db, 0)
    distances = np.zeros_like(shifts)
    for test_channel, reference_channel in zip(test.T, columns, strict=True):
        distances += abs(test_channel[:, None] - reference_channel - shifts) / len(columns)
    return distances
