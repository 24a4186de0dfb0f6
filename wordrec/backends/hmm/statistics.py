"""Sufficient statistics of Gaussian mixtures, and the mixtures that they give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import is_interpreted, vector_kernel
from wordrec.backends.hmm.mixtures import Mixtures
from wordrec.backends.hmm.neighbours import neighbours_priors
from wordrec.backends.hmm.options import HmmOptions

# Kept even when the floor is turned off, so that a covariance can be inverted after rounding.
_NUMERICAL_FLOOR = 1e-6
_AT_ONCE = 8


class Spread(NamedTuple):
    """The mean and variance of each dimension over all training frames.

    `scatter` is their sum of products about the mean, kept only for a tied covariance. It does not
    depend on the alignment, so no pass of training has to add up products.
    """

    mean: Floats
    variance: Floats
    scatter: Floats | None = None

    @classmethod
    def of(cls, tokens: Sequence[Sequence[Floats]], *, tied: bool = False) -> "Spread":
        counts = [sum(map(len, sequences)) for sequences in tokens]
        moments = (_moments(np.concatenate(sequences, dtype=np.float64)) for sequences in tokens)
        means, variances = map(np.array, zip(*moments, strict=True))
        mean = np.average(means, axis=0, weights=counts)
        variance = np.average(variances + (means - mean) ** 2, axis=0, weights=counts)
        # A constant feature has no scale of its own, and any will do.
        constant = variance <= np.maximum((1e-6 * mean) ** 2, 1e-30)
        variance = np.where(constant, np.maximum(mean**2, 1.0), variance)
        if not tied:
            return cls(mean, variance)
        scatter = np.zeros((len(mean), len(mean)))
        for sequences in tokens:
            centred = np.concatenate(sequences) - mean
            scatter += centred.T @ centred
        return cls(mean, variance, scatter)


def _moments(frames: Floats) -> tuple[Floats, Floats]:
    """Each dimension's mean and variance. It centres `frames`."""
    frames -= (mean := np.full(len(frames), 1 / len(frames)) @ frames)
    return mean, np.einsum("ij,ij->j", frames, frames) / len(frames)


class Statistics(NamedTuple):
    """Weighted counts, sums and sums of products of frames about a centre, shaped as Mixtures."""

    counts: Floats
    sums: Floats
    squares: Floats

    @classmethod
    def of(
        cls,
        frames: Floats,
        centre: Floats,
        occupancies: "Occupancies",
        shape: tuple[int, int],
        is_full: bool,
    ) -> "Statistics":
        """`shape` is (states, components)."""
        statistics = cls.empty(shape, frames.shape[1], is_full)
        statistics.add(frames, centre, occupancies)
        return statistics.mirrored()

    @classmethod
    def empty(cls, shape: tuple[int, int], width: int, is_full: bool) -> "Statistics":
        square_shape = (width, width) if is_full else (width,)
        return cls(np.zeros(shape), np.zeros((*shape, width)), np.zeros(shape + square_shape))

    def add(self, frames: Floats, centre: Floats, occupancies: "Occupancies") -> None:
        """In place. Of full products only the lower triangle is right, until `mirrored`."""
        size = self.counts.size
        width = frames.shape[1]
        sums = self.sums.reshape(size, width)
        squares = self.squares.reshape(size, -1, width)
        rows, states, components, weights = occupancies
        gaussians = states * self.counts.shape[1] + components
        counts = self.counts.reshape(size)
        if is_interpreted():
            values = frames[rows] - centre
            shares = weights * (gaussians == np.c_[:size])
            counts += shares.sum(axis=1)
            sums += shares @ values
            own = shares[:, None]
            squares += (own * values.T) @ values if squares.shape[1] > 1 else own @ values**2
            return
        _accumulate(frames, centre, rows, gaussians, weights, counts, sums, squares)
        if squares.shape[1] > 1:
            order = np.argsort(gaussians.astype(np.min_scalar_type(size)), kind="stable")
            _add_products(frames, centre, rows[order], gaussians[order], weights[order], squares)

    def mirrored(self) -> "Statistics":
        if self.squares.ndim == 4 and not is_interpreted():
            _mirror(self.squares.reshape(-1, *self.squares.shape[2:]))
        return self

    def plus(self, changes: "Statistics") -> "Statistics":
        total = Statistics(*(own + change for own, change in zip(self, changes, strict=True)))
        # A Gaussian that has lost its last frame must keep no rounding errors.
        total.sums[total.counts == 0] = total.squares[total.counts == 0] = 0
        return total


class Occupancies(NamedTuple):
    """Parallel arrays: this frame counts for this component of this state, with this weight."""

    frames: Ints
    states: Ints
    components: Ints
    weights: Floats

    @classmethod
    def whole(cls, states: Ints, components: Ints) -> "Occupancies":
        """Each frame belongs wholly to one component."""
        return cls(np.arange(len(states)), states, components, np.ones(len(states)))


def joined(words: Sequence[Statistics], silence: bool) -> Statistics:
    """The words' states in turn. With `silence`, their last states are summed into one."""
    if not silence:
        return Statistics(*(np.concatenate(arrays) for arrays in zip(*words, strict=True)))
    parts = ([*(a[:-1] for a in own), sum(a[-1:] for a in own)] for own in zip(*words, strict=True))
    return Statistics(*map(np.concatenate, parts))


def estimate(statistics: Statistics, spread: Spread, options: HmmOptions) -> Mixtures:
    """Mixtures from statistics that were taken about `spread.mean`.

    A covariance is (scatter + shrinkage * P) / (count + shrinkage), P being the within-state
    covariance pooled over all states, or over its neighbours. If all Gaussians share one, P is its
    own diagonal. `variance_floor` times the overall variance is the least variance in any
    direction. A component with under `min_frames` is merged into its state's largest.
    """
    kept = counts, sums, squares = _without_starved(statistics, options.min_frames)
    least = max(options.variance_floor, _NUMERICAL_FLOOR) * spread.variance
    means = sums / np.maximum(counts, 1e-300)[..., None]
    scatters = None
    if spread.scatter is None:
        scatters = _scatter(counts, sums, squares)
        prior = _scatter(*(array.sum(axis=1) for array in kept)).sum(axis=0) / counts.sum()
    else:
        prior = covariances = _tied_covariance(kept, spread.scatter, options.shrinkage, least)
    if options.neighbours and np.count_nonzero(counts) > 1:
        pooled = prior + (np.diag(least) if prior.ndim == 2 else least)
        near, prior = neighbours_priors(counts, means, scatters, pooled, options.neighbours)
        pull = options.mean_shrinkage / np.maximum(counts + options.mean_shrinkage, 1e-300)
        means += (pull * (counts > 0))[..., None] * (near - means)
    if scatters is not None:
        covariances = _shrunk(scatters, counts, prior, options.shrinkage, least)
    # Only silence can go unvisited. It then keeps one broad component.
    weights = counts + (counts.sum(axis=1, keepdims=True) == 0) * np.eye(1, counts.shape[1])
    return Mixtures(weights / weights.sum(axis=1, keepdims=True), spread.mean + means, covariances)


def _tied_covariance(
    statistics: Statistics, total_scatter: Floats, shrinkage: float, least: Floats
) -> Floats:
    counts, sums, _ = statistics
    between = (sums / np.sqrt(np.maximum(counts, 1e-300))[..., None]).reshape(counts.size, -1)
    within = total_scatter - between.T @ between
    variances = np.maximum(within.diagonal(), 0) / counts.sum()
    covariance = within / (counts.sum() + shrinkage)
    np.fill_diagonal(covariance, variances + least + _NUMERICAL_FLOOR * variances)
    return covariance


def _shrunk(
    covariances: Floats, counts: Floats, prior: Floats, shrinkage: float, least: Floats
) -> Floats:
    """From scatters, in place."""
    is_full = covariances.ndim == 4
    strength = np.where(counts > 0, shrinkage, 1.0)
    expand = (..., None, None) if is_full else (..., None)
    covariances += strength[expand] * prior
    covariances /= (counts + strength)[expand]
    if is_full:
        diagonals = np.einsum("...ii->...i", covariances)
        diagonals += least + _NUMERICAL_FLOOR * diagonals
    else:
        np.maximum(covariances, least, out=covariances)
    return covariances


def _scatter(counts: Floats, sums: Floats, squares: Floats) -> Floats:
    means = sums / np.maximum(counts, 1e-300)[..., None]
    if squares.ndim > sums.ndim:
        return squares - sums[..., None] * means[..., None, :]
    return squares - sums * means


def _without_starved(statistics: Statistics, least_frames: float) -> Statistics:
    largest = statistics.counts.argmax(axis=1)
    starved = (statistics.counts > 0) & (statistics.counts < least_frames)
    starved[np.arange(len(largest)), largest] = False
    if not starved.any():
        return statistics
    merged = Statistics(*(array.copy() for array in statistics))
    for state, component in zip(*np.nonzero(starved), strict=True):
        for array in merged:
            array[state, largest[state]] += array[state, component]
            array[state, component] = 0
    return merged


@vector_kernel
def _accumulate(
    frames: Floats,
    centre: Floats,
    rows: Ints,
    gaussians: Ints,
    weights: Floats,
    counts: Floats,
    sums: Floats,
    squares: Floats,
) -> None:
    width = frames.shape[1]
    values = np.empty(width)
    for entry in range(len(rows)):
        gaussian = gaussians[entry]
        weight = weights[entry]
        frame = frames[rows[entry]]
        total = sums[gaussian]
        square = squares[gaussian]
        counts[gaussian] += weight
        for row in range(width):
            values[row] = frame[row] - centre[row]
            total[row] += weight * values[row]
        if len(square) == 1:
            for row in range(width):
                square[0, row] += weight * values[row] * values[row]


@vector_kernel
def _add_products(
    frames: Floats, centre: Floats, rows: Ints, gaussians: Ints, weights: Floats, squares: Floats
) -> None:
    """Several frames of a Gaussian at a time, as reading and writing its sums is the slow part."""
    width = frames.shape[1]
    entry = 0
    values = np.zeros((_AT_ONCE, width))
    scaled = np.zeros((_AT_ONCE, width))
    while entry < len(rows):
        gaussian = gaussians[entry]
        for slot in range(_AT_ONCE):
            if entry < len(rows) and gaussians[entry] == gaussian:
                frame = rows[entry]
                weight = weights[entry]
                for row in range(width):
                    values[slot, row] = frames[frame, row] - centre[row]
                    scaled[slot, row] = weight * values[slot, row]
                entry += 1
            else:
                scaled[slot] = 0
        for row in range(width):
            a = scaled[0, row]
            b = scaled[1, row]
            c = scaled[2, row]
            d = scaled[3, row]
            e = scaled[4, row]
            f = scaled[5, row]
            g = scaled[6, row]
            h = scaled[7, row]
            # Whole vectors, though they cross the diagonal.
            for at in range(min(width, (row + 8) // 8 * 8)):
                first = a * values[0, at] + b * values[1, at] + c * values[2, at]
                second = d * values[3, at] + e * values[4, at] + f * values[5, at]
                squares[gaussian, row, at] += first + second + g * values[6, at] + h * values[7, at]


@vector_kernel
def _mirror(squares: Floats) -> None:
    for gaussian in range(len(squares)):
        for row in range(squares.shape[1]):
            for column in range(row):
                squares[gaussian, column, row] = squares[gaussian, row, column]
