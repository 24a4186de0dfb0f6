"""Occupancies: how much of each frame belongs to each of the Gaussians of one word's model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.backends.hmm.mixtures import summed_components
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hmm.statistics import Occupancies, Statistics

# A frame's occupancy of a Gaussian below this is not worth accumulating.
_LEAST_OCCUPANCY = 1e-6


def viterbi_occupancies(model: HmmModel, frames: Floats, offsets: Ints) -> Occupancies:
    """Each frame in its state on the best path, and in that state's best component."""
    emissions, winners = model.scorer.best_components(frames)
    silence = model.lengths.sum()
    states, _ = model.chains.best_paths(model.with_one_silence(emissions.copy()), offsets)
    if emissions.shape[1] > silence + 1:
        states[states == silence] += emissions[states == silence, silence:].argmax(axis=1)
    return Occupancies.whole(states, winners[np.arange(len(frames)), states].astype(np.int64))


def posterior_occupancies(model: HmmModel, frames: Floats, offsets: Ints) -> Occupancies:
    """Each frame spread over the states and components by their posteriors."""
    scores = model.scorer.component_scores(frames, relative=True)
    emissions = summed_components(scores)
    posteriors, _ = model.chains.occupancies(emissions, offsets)
    rows, states = np.nonzero(posteriors > _LEAST_OCCUPANCY)
    within = scores[:, states, rows].T - emissions[rows, states, None]
    weights = np.exp(np.maximum(within, -30)) * posteriors[rows, states, None]
    kept, components = np.nonzero(weights > _LEAST_OCCUPANCY)
    rows = rows[kept]
    weights = weights[kept, components]
    # A tied covariance counts on each frame's occupancies adding up to 1 beyond single precision.
    return Occupancies(rows, states[kept], components, weights / np.bincount(rows, weights)[rows])


class ResidualSums(NamedTuple):
    """For each Gaussian, sums over its frames: of weight, |weight| and weight * (frame - mean)."""

    counts: Floats
    magnitudes: Floats
    residuals: Floats


def residual_sums(model: HmmModel, sequences: Sequence[Floats], weights: Floats) -> ResidualSums:
    """On the best paths. Each sequence has a weight, which may be negative."""
    means = model.mixtures.means
    shape = (len(means), means.shape[1])
    magnitudes = np.zeros(means.shape[:2])
    if not sequences:
        return ResidualSums(magnitudes, magnitudes, np.zeros(means.shape))
    frames, offsets = model.stack(sequences)
    occupancies = viterbi_occupancies(model, frames, offsets)
    occupancies = occupancies._replace(weights=np.repeat(weights, np.diff(offsets)))
    counts, sums, _ = Statistics.of(frames, np.zeros(model.dimensions), occupancies, shape, False)
    np.add.at(magnitudes, (occupancies.states, occupancies.components), np.abs(occupancies.weights))
    return ResidualSums(counts, magnitudes, sums - counts[..., None] * means)
