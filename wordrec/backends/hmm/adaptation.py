"""Adapting trained HMMs to a speaker, by moving their means."""

from collections.abc import Mapping, Sequence

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hmm.occupancies import residual_sums

# How many frames' worth of evidence it takes to move half way: for the shift that all means share,
# for the rest of the linear transform, and for one mean by itself.
_SHIFT_FRAMES = 30.0
_TRANSFORM_FRAMES = 1000.0
_MAP_FRAMES = 8.0
# The second pass aligns with a model that already fits the speaker better.
_PASSES = 2


def adapted(model: HmmModel, tokens: Mapping[int, Sequence[Floats]]) -> HmmModel:
    """One linear transform of all the means, then MAP for the means that were heard.

    The transform is MLLR (Leggetter and Woodland, 1995) by least squares, shrunk towards no
    change. It also moves the words that `tokens` lacks. MAP is from Gauvain and Lee (1994).
    """
    original_means = model.mixtures.means
    regressors = _regressors(model)
    for _ in range(_PASSES):
        counts, residuals = _counts_and_residuals(model, tokens)
        # Each pass starts again from the original means, and only its alignment is new.
        residuals += counts[..., None] * (model.mixtures.means - original_means)
        mllr_shifts = _mllr_shifts(regressors, counts, residuals)
        unexplained = residuals - counts[..., None] * mllr_shifts
        map_shifts = unexplained / (counts + _MAP_FRAMES)[..., None]
        model = model.with_means(original_means + mllr_shifts + map_shifts)
    return model


def _regressors(model: HmmModel) -> Floats:
    """For each Gaussian, a 1 and its mean in standard units: (Gaussians, 1 + dimensions)."""
    weights = model.mixtures.weights.ravel()
    means = model.mixtures.means.reshape(-1, model.dimensions)
    centred = means - np.average(means, axis=0, weights=weights)
    second_moments = centred**2 + model.mixtures.variances.reshape(means.shape)
    deviations = np.sqrt(np.average(second_moments, axis=0, weights=weights))
    return np.column_stack([np.ones(len(means)), centred / deviations])


def _counts_and_residuals(
    model: HmmModel, tokens: Mapping[int, Sequence[Floats]]
) -> tuple[Floats, Floats]:
    """How many frames align with each Gaussian, and the sum of their differences from its mean."""
    counts = np.zeros(model.mixtures.weights.shape)
    residuals = np.zeros(model.mixtures.means.shape)
    for word, sequences in tokens.items():
        sums = residual_sums(model.word(word), sequences, np.ones(len(sequences)))
        states = model.states_with_silence(word)
        counts[states] += sums.counts
        residuals[states] += sums.residuals
    return counts, residuals


def _mllr_shifts(regressors: Floats, counts: Floats, residuals: Floats) -> Floats:
    """The linear function of each mean that best explains the residuals, by ridge regression."""
    width = residuals.shape[-1]
    prior = np.diag([_SHIFT_FRAMES] + [_TRANSFORM_FRAMES] * width)
    normal_matrix = regressors.T @ (counts.reshape(-1, 1) * regressors) + prior
    transform = np.linalg.solve(normal_matrix, regressors.T @ residuals.reshape(-1, width))
    return (regressors @ transform).reshape(residuals.shape)
