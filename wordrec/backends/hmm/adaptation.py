"""Moving a model's means towards one speaker."""

from collections.abc import Mapping, Sequence

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hmm.occupancies import residual_sums

# How many frames' worth of evidence it takes to move half way: for the shift that all means share,
# for the rest of the linear transform, and for one mean by itself.
_SHIFT_FRAMES = 30.0
_TRANSFORM_FRAMES = 1000.0
_OWN_FRAMES = 8.0
# The second pass aligns with a model that already fits the speaker better.
_PASSES = 2


def adapted(model: HmmModel, tokens: Mapping[int, Sequence[Floats]]) -> HmmModel:
    """One linear transform of all the means, then MAP for the means that were heard.

    The transform is MLLR (Leggetter and Woodland, 1995) by least squares, shrunk towards no
    change. It also moves the words that `tokens` lacks. MAP is from Gauvain and Lee (1994).
    """
    original = model.mixtures.means
    regressors = _regressors(model)
    prior = np.diag([_SHIFT_FRAMES] + [_TRANSFORM_FRAMES] * model.dimensions)
    for _ in range(_PASSES):
        counts, residuals = np.zeros(original.shape[:2]), np.zeros(original.shape)
        for word, sequences in tokens.items():
            sums = residual_sums(model.word(word), sequences, np.ones(len(sequences)))
            states = model.states_of(word)
            counts[states] += sums.counts
            residuals[states] += sums.residuals
        residuals += counts[..., None] * (model.mixtures.means - original)
        normal = regressors.T @ (counts.reshape(-1, 1) * regressors) + prior
        transform = np.linalg.solve(normal, regressors.T @ residuals.reshape(len(regressors), -1))
        shared = (regressors @ transform).reshape(original.shape)
        own = (residuals - counts[..., None] * shared) / (counts + _OWN_FRAMES)[..., None]
        model = model.with_means(original + shared + own)
    return model


def _regressors(model: HmmModel) -> Floats:
    """For each Gaussian, a 1 and its mean in standard units."""
    weights = model.mixtures.weights.ravel()
    means = model.mixtures.means.reshape(-1, model.dimensions)
    centred = means - np.average(means, axis=0, weights=weights)
    spread = centred**2 + model.mixtures.variances.reshape(means.shape)
    return np.column_stack([np.ones(len(means)), centred / np.sqrt(np.average(spread, 0, weights))])
