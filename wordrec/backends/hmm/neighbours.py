"""Letting each Gaussian borrow from those that sound most like it.

Whole-word models learn the same sound once in every word that has it, and a rare word has few
frames to learn from. Its states' nearest neighbours in the common words are a better prior than the
average of all speech.
"""

import numpy as np

from wordrec._support.arrays import Floats

# A neighbour's say grows with its frames, and is half of the most at this many. Its covariance
# counts for at most as many frames, so that the commonest words do not drown the others.
_HALF_SAY_FRAMES = 100.0
# The prior mean comes from the very nearest: a say falls by e for this much squared distance.
_MEAN_REACH = 4.0


def neighbours_priors(
    counts: Floats, means: Floats, scatters: Floats | None, pooled: Floats, neighbours: int
) -> tuple[Floats, Floats]:
    """Each Gaussian's prior mean and covariance, shaped as `means` and `scatters` are.

    Distances are measured by `pooled`, a full or diagonal covariance, which is also the prior if
    there are no `scatters`. A Gaussian is never its own neighbour.
    """
    shape, counts, means = counts.shape, counts.ravel(), means.reshape(counts.size, -1)
    scatters = None if scatters is None else scatters.reshape(-1, *pooled.shape)
    if pooled.ndim == 1:
        white = means / np.sqrt(pooled)
    else:
        white = np.linalg.solve(np.linalg.cholesky(pooled), means.T).T
    says = counts / (counts + _HALF_SAY_FRAMES)
    # The mean of few frames is noisy, so it is a neighbour only when it is much nearer.
    handicaps = np.square(white).sum(axis=1) - 2 * _MEAN_REACH * np.log(says + 1e-300)
    prior_means = np.empty_like(means)
    covariances = None if scatters is None else np.empty_like(scatters)
    neighbours = min(neighbours, int(np.count_nonzero(counts)) - 1)
    for gaussian, own in enumerate(white):
        distances = handicaps - 2 * (white @ own)
        distances[gaussian] = np.inf
        nearest = np.argpartition(distances, neighbours - 1)[:neighbours]
        weights = np.exp((distances[nearest].min() - distances[nearest]) / _MEAN_REACH)
        prior_means[gaussian] = weights @ means[nearest] / weights.sum()
        if scatters is not None and covariances is not None:
            # A fraction of the pooled covariance keeps this one invertible.
            weights = 1 - says[nearest]
            scatter = np.tensordot(weights, scatters[nearest], 1) + _HALF_SAY_FRAMES * pooled
            covariances[gaussian] = scatter / (weights @ counts[nearest] + _HALF_SAY_FRAMES)
    prior = pooled if covariances is None else covariances.reshape(shape + pooled.shape)
    return prior_means.reshape(*shape, -1), prior
