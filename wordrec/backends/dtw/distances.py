"""Distances between frames (Dautrich, Rabiner and Martin, 1983, section 3.3; Itakura, 1975)."""

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.compiled import vector_kernel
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
    """Reference frames, laid out once so that any test can be compared with all of them."""

    def __init__(self, options: DtwOptions, frames: Floats) -> None:
        self._options = options
        frames = features_of(options, frames)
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
        self._columns = np.ascontiguousarray(frames.T)

    def costs(self, test: Floats) -> Floats:
        """float32 (test frames, reference frames), with any time and frequency weighting."""
        costs = self._frame_distances(test)
        if self._options.time_weighting:
            costs *= time_weights(self._options, test)[:, None]
        return costs

    def _frame_distances(self, test: Floats) -> Floats:
        options = self._options
        frames = np.ascontiguousarray(features_of(options, test))
        check_width(frames, self._width)
        if options.distance == "itakura":
            residuals = levinson(frames)[1][:, None]
            ratios = (frames / residuals @ self._columns).astype(np.float32)
            return np.log(np.maximum(ratios, 1, out=ratios), out=ratios)
        if options.distance == "silverman-dixon":
            return _silverman_dixon(frames, self._columns, options.silverman_dixon_range_db)
        if self._by_product:
            frames = frames - self._centre
            norms = np.square(frames).sum(axis=1, keepdims=True)
            frames = np.hstack([frames, norms, np.ones_like(norms)]) / np.float32(self._width)
            costs = frames @ self._columns
            _tidy_squares(costs.ravel(), options.distance == "minkowski")
            return costs
        weights = np.ones_like(frames)
        if options.frequency_weighting:
            weights = level_weights(test[:, self._width : -1]) ** np.float32(options.power)
        weights /= weights.sum(axis=1, keepdims=True)
        return _minkowski(frames, weights, self._columns, np.float32(options.power))


def _filter_correlations(autocorrelations: Floats) -> Floats:
    """Rows whose product with a frame's autocorrelation is that frame's residual power."""
    filters = levinson(autocorrelations)[0]
    size = filters.shape[1]
    lags = [(filters[:, lag:] * filters[:, : size - lag]).sum(axis=1) for lag in range(size)]
    return np.stack(lags, axis=1) * np.where(np.arange(size), 2, 1)


@vector_kernel
def _tidy_squares(squares: Floats, take_root: bool) -> None:
    for index in range(len(squares)):
        square = max(squares[index], np.float32(0))
        squares[index] = np.sqrt(square) if take_root else square


@vector_kernel
def _minkowski(test: Floats, weights: Floats, columns: Floats, power: float) -> Floats:
    """Eq. 23. Each row of `weights` is already raised to the power, and sums to 1."""
    count = columns.shape[1]
    costs = np.zeros((len(test), count), np.float32)
    for frame in range(len(test)):
        out = costs[frame]
        for channel in range(len(columns)):
            value, weight, column = test[frame, channel], weights[frame, channel], columns[channel]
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


@vector_kernel
def _silverman_dixon(test: Floats, columns: Floats, range_db: float) -> Floats:
    """Eq. 24 as the prose has it: a small difference in level is removed, a large one is not."""
    width, count = columns.shape
    means = columns.sum(axis=0) / np.float32(width)
    costs = np.zeros((len(test), count), np.float32)
    for frame in range(len(test)):
        out, shifts = costs[frame], test[frame].mean() - means
        for index in range(count):
            shifts[index] *= max(0.0, 1 - abs(shifts[index]) / range_db)
        for channel in range(width):
            value, column = test[frame, channel], columns[channel]
            for index in range(count):
                out[index] += abs(value - column[index] - shifts[index])
    return costs / np.float32(width)
