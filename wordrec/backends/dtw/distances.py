"""Distances between frames (Dautrich, Rabiner and Martin, 1983, section 3.3; Itakura, 1975)."""

from collections.abc import Generator, Iterator
from functools import cached_property, reduce
from itertools import takewhile

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.compiled import has_vectors, vector_kernel
from wordrec._support.linear_prediction import levinson
from wordrec.backends.base import check_width
from wordrec.backends.dtw.options import DtwOptions


def level_weights(levels_db: Floats) -> Floats:
    """Fig. 5: 1 within 20 dB of the peak, 0.01 from 40 dB below it, and linear between."""
    return np.interp(levels_db, [-40, -20], [0.01, 1]).astype(np.float32)


def time_weights(options: DtwOptions, test: Floats) -> Floats:
    """W of eq. 22: how much each frame of the test counts."""
    return level_weights(test[:, -1]) if options.time_weighting else np.ones(len(test), np.float32)


def features_of(options: DtwOptions, frames: Floats) -> Floats:
    """The frames without the level columns that weighting asked for."""
    width = frames.shape[1] - (options.levels != "none")
    return frames[:, : width // 2 if options.levels == "channels" else width]


class References:
    """Blocks of reference frames, laid out once so that any test can be compared with them all."""

    def __init__(self, options: DtwOptions, *blocks: Floats) -> None:
        self._options = options
        frames = features_of(options, np.concatenate(blocks))
        self._width = frames.shape[1]
        self._by_product = options.distance == "squared" or (
            options.distance == "minkowski" and options.power == 2 and options.levels != "channels"
        )
        if options.distance == "itakura":
            frames = _filter_correlations(frames)
        elif self._by_product:
            # |t - r|^2 = t . -2r + |t|^2 + |r|^2. Centring keeps the terms that cancel small.
            self._centre = frames.mean(axis=0)
            frames = frames - self._centre
            norms = np.square(frames).sum(axis=1, keepdims=True)
            frames = np.hstack([-2 * frames, np.ones_like(norms), norms])
        parts = np.split(frames, np.cumsum(list(map(len, blocks)))[:-1])
        self._blocks = [np.ascontiguousarray(part.T) for part in parts]

    def costs(self, test: Floats) -> Floats:
        """float32 (test frames, the first block's frames), with any weighting."""
        return next(self.block_costs(test, np.zeros(len(test), np.float32)))

    def block_costs(self, test: Floats, nearest: Floats) -> Iterator[Floats]:
        """Each overwrites the last. In the end, `nearest` is lowered to each frame's least cost."""
        options = self._options
        frames = np.ascontiguousarray(features_of(self._options, test))
        check_width(frames, self._width)
        if self._by_product:
            frames = frames - self._centre
            norms = np.square(frames).sum(axis=1, keepdims=True)
            frames = np.hstack([frames, norms, np.ones_like(norms)]) / np.float32(self._width)
        done = 0
        if self._by_product and not options.time_weighting and has_vectors(_check_kernel):
            done = yield from self._tile_costs(frames, nearest)
        for columns in self._blocks[done:]:
            costs = self._frame_distances(test, frames, columns)
            if options.time_weighting:
                costs *= time_weights(options, test)[:, None]
            np.minimum(nearest, costs.min(axis=1), out=nearest)
            yield costs

    @cached_property
    def _tiles(self) -> list[Floats]:
        from wordrec.backends.dtw.euclidean import TILE, tiled

        return list(map(tiled, takewhile(lambda each: each.shape[1] % TILE == 0, self._blocks)))

    def _tile_costs(self, frames: Floats, nearest: Floats) -> Generator[Floats, None, int]:
        """Of as many of the first blocks as are whole tiles. Returns their number."""
        from wordrec.backends.dtw.euclidean import ROWS, TILE, fill_costs, scratch

        tiles = self._tiles * (len(frames) >= ROWS)
        takes_root = self._options.distance != "squared"
        room = scratch(len(frames) * TILE * max(map(len, tiles), default=0))
        least = np.full((len(frames), TILE), np.inf, np.float32)
        for own in tiles:
            costs = room[: len(frames) * len(own) * TILE].reshape(len(frames), -1)
            fill_costs(frames.astype(np.float32, copy=False), own, takes_root, costs, least)
            yield costs
        np.minimum(nearest, least.min(axis=1), out=nearest)
        return len(tiles)

    def _frame_distances(self, test: Floats, frames: Floats, columns: Floats) -> Floats:
        options = self._options
        if options.distance == "itakura":
            residuals = levinson(frames)[1][:, None]
            ratios = (frames / residuals @ columns).astype(np.float32)
            return np.log(np.maximum(ratios, 1, out=ratios), out=ratios)
        if options.distance == "silverman-dixon":
            return _silverman_dixon(frames, columns, options.silverman_dixon_range_db)
        if self._by_product:
            squares = np.maximum(frames @ columns, 0)
            return np.sqrt(squares, out=squares) if options.distance == "minkowski" else squares
        weights = np.ones_like(frames)
        if options.frequency_weighting:
            weights = level_weights(test[:, self._width : -1]) ** np.float32(options.power)
        weights /= weights.sum(axis=1, keepdims=True)
        return _minkowski(frames, weights, columns, np.float32(options.power))


def _filter_correlations(autocorrelations: Floats) -> Floats:
    """Rows whose product with a frame's autocorrelation is that frame's residual power."""
    filters = levinson(autocorrelations)[0]
    size = filters.shape[1]
    lags = [(filters[:, lag:] * filters[:, : size - lag]).sum(axis=1) for lag in range(size)]
    return np.stack(lags, axis=1) * np.where(np.arange(size), 2, 1)


def _check_kernel() -> None:
    """Raises unless the vector kernel loads, and gives the distances along a line."""
    line = np.arange(64, dtype=np.float32)[:, None]
    references = References(DtwOptions(), line)
    costs = next(references._tile_costs(np.hstack([line, line**2, line**0])[:6], line[:6, 0] + 0))
    if not np.allclose(costs, abs(line[:6] - (line - line.mean()).T), atol=1e-3):
        raise ArithmeticError("they gave a wrong distance")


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
            column = columns[channel]
            # The usual powers have loops of their own, which need no call to pow.
            if power == 1:
                for index in range(count):
                    out[index] += weight * abs(value - column[index])
            elif power == 0.5:
                for index in range(count):
                    out[index] += weight * np.sqrt(abs(value - column[index]))
            else:
                for index in range(count):
                    out[index] += weight * abs(value - column[index]) ** power
        if power != 1:
            for index in range(count):
                out[index] = out[index] ** 2 if power == 0.5 else out[index] ** (1 / power)
    return costs


def _silverman_dixon(test: Floats, columns: Floats, range_db: float) -> Floats:
    """Eq. 24 as the prose has it: a small difference in level is removed, a large one is not."""
    shifts = test.mean(axis=1, keepdims=True) - columns.mean(axis=0)
    shifts *= np.maximum(1 - abs(shifts) / range_db, 0)
    channels = zip(test.T, columns, strict=True)
    gaps = (abs(own[:, None] - column - shifts) / len(columns) for own, column in channels)
    return reduce(np.add, gaps)
