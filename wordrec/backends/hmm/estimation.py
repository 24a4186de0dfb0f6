"""From sufficient statistics to a model: its transitions, and its regularised Gaussians."""

from collections.abc import Sequence

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.compiled import is_interpreted, vector_kernel
from wordrec.backends.hmm.mixtures import Mixtures
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hmm.neighbours import neighbours_priors, shrunk_means
from wordrec.backends.hmm.options import HmmOptions
from wordrec.backends.hmm.spread import Spread
from wordrec.backends.hmm.statistics import Statistics

# No transition is ever ruled out, or certain, because of what a few tokens did.
_LEAST_TRANSITION = 1e-3
# Kept even when the floor is turned off, so that a covariance can be inverted after rounding.
_NUMERICAL_FLOOR = 1e-6


def estimate_model(
    options: HmmOptions,
    statistics: Statistics,
    spread: Spread,
    lengths: Sequence[int],
    token_counts: Sequence[int],
) -> HmmModel:
    """The model for the statistics of all states, which were taken about `spread.mean`.

    Each word has `lengths[word]` states, and was heard `token_counts[word]` times. Full
    covariances fill the processor's caches, so `statistics` is overwritten and not copied.
    """
    stay = _estimate_stay(statistics.counts, lengths, token_counts)
    return HmmModel(options, stay, _estimate_mixtures(statistics, spread, options))


def _estimate_stay(counts: Floats, lengths: Sequence[int], token_counts: Sequence[int]) -> Floats:
    stay = np.ones((len(lengths), max(lengths)))
    first_state = 0
    for word, (states, token_count) in enumerate(zip(lengths, token_counts, strict=True)):
        # Every token leaves every state but the last exactly once.
        frame_counts = counts[first_state : first_state + states - 1].sum(axis=1)
        leaving = token_count / np.maximum(frame_counts, 1e-9)
        stay[word, : states - 1] = np.clip(1 - leaving, _LEAST_TRANSITION, 1 - _LEAST_TRANSITION)
        first_state += states
    return stay


def _estimate_mixtures(statistics: Statistics, spread: Spread, options: HmmOptions) -> Mixtures:
    """A covariance is (scatter + shrinkage * P) / (count + shrinkage).

    P is the within-state covariance pooled over all states, or over the Gaussian's neighbours. If
    all Gaussians share one covariance, P is its own diagonal. `variance_floor` times the overall
    variance is the least variance in any direction.
    """
    _merge_starved(statistics, options.min_frames)
    counts = statistics.counts
    means = statistics.means
    floor = max(options.variance_floor, _NUMERICAL_FLOOR) * spread.variance
    if spread.scatter is None:
        pooled = _within_state_covariance(statistics)
        scatters = _to_scatters(statistics)
    else:
        scatters = None
        pooled = _tied_covariance(statistics, spread.scatter, options.shrinkage, floor)

    prior_covariances = pooled
    if options.neighbours and np.count_nonzero(counts) > 1:
        invertible = pooled + (np.diag(floor) if pooled.ndim == 2 else floor)
        priors = neighbours_priors(counts, means, scatters, invertible, options.neighbours)
        means = shrunk_means(means, counts, priors.means, options.mean_shrinkage)
        prior_covariances = priors.covariances

    if scatters is None:
        covariances = pooled
    else:
        covariances = _shrunk(scatters, counts, prior_covariances, options.shrinkage, floor)
    return Mixtures(_weights(counts), spread.mean + means, covariances)


def _weights(counts: Floats) -> Floats:
    # Only silence can go unvisited. It then keeps one broad component.
    counts = counts.copy()
    counts[counts.sum(axis=1) == 0, 0] = 1
    return counts / counts.sum(axis=1, keepdims=True)


def _merge_starved(statistics: Statistics, least_frames: float) -> None:
    """In place: a component with too few frames is merged into its state's largest."""
    largest = statistics.counts.argmax(axis=1)
    is_starved = (statistics.counts > 0) & (statistics.counts < least_frames)
    is_starved[np.arange(len(largest)), largest] = False
    for state, component in np.argwhere(is_starved):
        for array in statistics:
            array[state, largest[state]] += array[state, component]
            array[state, component] = 0


def _to_scatters(statistics: Statistics) -> Floats:
    """Each Gaussian's sum of squares, or of products, about its own mean. It is `squares`."""
    _, sums, squares = statistics
    if squares.ndim == sums.ndim:
        squares -= sums * statistics.means
    elif is_interpreted():
        squares -= sums[..., None] * statistics.means[..., None, :]
    else:
        _subtract_products(squares, sums, statistics.means)
    return squares


@vector_kernel
def _subtract_products(squares: Floats, sums: Floats, means: Floats) -> None:
    for state, component, row in np.ndindex(sums.shape):
        square = squares[state, component, row]
        mean = means[state, component]
        total = sums[state, component, row]
        for column in range(len(square)):
            square[column] -= total * mean[column]


def _within_state_covariance(statistics: Statistics) -> Floats:
    counts, sums, squares = statistics
    state_sums = sums.sum(axis=1)
    state_means = state_sums / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    is_full = squares.ndim > sums.ndim
    between = state_sums.T @ state_means if is_full else (state_sums * state_means).sum(axis=0)
    return (np.tensordot(np.ones(counts.shape), squares, 2) - between) / counts.sum()


def _tied_covariance(
    statistics: Statistics, total_scatter: Floats, shrinkage: float, floor: Floats
) -> Floats:
    """The scatter within the Gaussians is the total, less that between their means."""
    counts = statistics.counts
    weighted_means = statistics.sums / np.sqrt(np.maximum(counts, 1e-300))[..., None]
    weighted_means = weighted_means.reshape(counts.size, -1)
    within = total_scatter - weighted_means.T @ weighted_means

    # Shrinking towards the diagonal changes only what lies off it.
    covariance = within / (counts.sum() + shrinkage)
    variances = np.maximum(within.diagonal(), 0) / counts.sum()
    np.fill_diagonal(covariance, variances + floor + _NUMERICAL_FLOOR * variances)
    return covariance


def _shrunk(
    scatters: Floats, counts: Floats, prior: Floats, shrinkage: float, floor: Floats
) -> Floats:
    """Floored covariances, written over `scatters`. A Gaussian without frames gets the prior."""
    prior_frames = np.where(counts > 0, shrinkage, 1.0)
    covariances = scatters
    if covariances.ndim == 4 and not is_interpreted():
        _shrink(covariances, counts, np.broadcast_to(prior, covariances.shape), prior_frames)
    else:
        covariances += by_gaussian(prior_frames, covariances) * prior
        covariances /= by_gaussian(counts + prior_frames, covariances)
    if covariances.ndim == 4:
        diagonals = np.einsum("...ii->...i", covariances)
        diagonals += floor + _NUMERICAL_FLOOR * diagonals
    else:
        np.maximum(covariances, floor, out=covariances)
    return covariances


@vector_kernel
def _shrink(scatters: Floats, counts: Floats, priors: Floats, prior_frames: Floats) -> None:
    for state, component, row in np.ndindex(scatters.shape[:3]):
        scatter = scatters[state, component, row]
        prior = priors[state, component, row]
        weight = prior_frames[state, component]
        scale = 1 / (counts[state, component] + weight)
        for column in range(len(scatter)):
            scatter[column] = (scatter[column] + weight * prior[column]) * scale


def by_gaussian(factors: Floats, covariances: Floats) -> Floats:
    """(states, components), with further axes so that it can multiply these `covariances`."""
    return factors[..., None, None] if covariances.ndim == 4 else factors[..., None]
