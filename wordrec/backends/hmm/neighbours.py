"""Letting each Gaussian borrow from those that sound most like it.

Whole-word models learn the same sound once in every word that has it, and a rare word has few
frames to learn from. Its states' nearest neighbours in the common words are a better prior than the
average of all speech.
"""

from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats

# A neighbour's reliability grows with its frames, from 0 towards 1, and is a half at this many. Its
# covariance counts for at most as many frames, so that the commonest words do not drown the others.
_HALF_RELIABLE_FRAMES = 100.0
# The prior mean comes from the very nearest: a weight falls by e for this much squared distance.
_MEAN_REACH = 4.0


class Priors(NamedTuple):
    """What each Gaussian's mean and covariance are shrunk towards."""

    means: Floats
    covariances: Floats


def neighbours_priors(
    counts: Floats, means: Floats, scatters: Floats | None, pooled: Floats, neighbours: int
) -> Priors:
    """Priors from each Gaussian's nearest `neighbours`, shaped as `means` and `scatters` are.

    Distances are measured by `pooled`, a full or diagonal covariance, which is also the prior if
    there are no `scatters`. A Gaussian is never its own neighbour.
    """
    shape = counts.shape
    counts = counts.ravel()
    means = means.reshape(counts.size, -1)
    neighbours = min(neighbours, int(np.count_nonzero(counts)) - 1)
    reliabilities = counts / (counts + _HALF_RELIABLE_FRAMES)
    white_means = _whitened(means, pooled)
    # The mean of few frames is noisy, so it is a neighbour only when it is much nearer.
    handicaps = -2 * _MEAN_REACH * np.log(reliabilities + 1e-300)
    norms_and_handicaps = np.square(white_means).sum(axis=1) + handicaps

    prior_means = np.empty_like(means)
    neighbourhoods = []
    for gaussian, white_mean in enumerate(white_means):
        # Squared distances, without this Gaussian's own norm, which is the same in all of them.
        distances = norms_and_handicaps - 2 * (white_means @ white_mean)
        distances[gaussian] = np.inf
        nearest = np.argpartition(distances, neighbours - 1)[:neighbours]
        weights = np.exp((distances[nearest].min() - distances[nearest]) / _MEAN_REACH)
        prior_means[gaussian] = weights @ means[nearest] / weights.sum()
        neighbourhoods.append(nearest.copy())  # a view would keep the whole partition in memory
    prior_means = prior_means.reshape(*shape, -1)
    if scatters is None:
        return Priors(prior_means, pooled)

    scatters = scatters.reshape(-1, *pooled.shape)
    prior_covariances = np.empty_like(scatters)
    for gaussian, nearest in enumerate(neighbourhoods):
        weights = 1 - reliabilities[nearest]
        # Some frames' worth of the pooled covariance keeps this one invertible.
        scatter = np.tensordot(weights, scatters[nearest], 1) + _HALF_RELIABLE_FRAMES * pooled
        prior_covariances[gaussian] = scatter / (weights @ counts[nearest] + _HALF_RELIABLE_FRAMES)
    return Priors(prior_means, prior_covariances.reshape(shape + pooled.shape))


def shrunk_means(means: Floats, counts: Floats, prior_means: Floats, prior_frames: float) -> Floats:
    """Each mean of `counts` frames, joined by `prior_frames` at its prior. An unused one stays."""
    prior_shares = prior_frames / np.maximum(counts + prior_frames, 1e-300)
    return means + (prior_shares * (counts > 0))[..., None] * (prior_means - means)


def _whitened(means: Floats, covariance: Floats) -> Floats:
    if covariance.ndim == 1:
        return means / np.sqrt(covariance)
    return np.linalg.solve(np.linalg.cholesky(covariance), means.T).T
