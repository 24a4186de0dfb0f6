"""Occupancies: how much of each frame belongs to each of the Gaussians of one word's model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import vector_kernel
from wordrec.backends.hmm.mixtures import summed_components
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hmm.statistics import Occupancies, Statistics

# A frame's occupancy of a Gaussian below this is not worth accumulating.
_LEAST_OCCUPANCY = 1e-6


def viterbi_occupancies(model: HmmModel, frames: Floats, offsets: Ints) -> Occupancies:
    """Each frame in its state on the best path, and in that state's best component."""
    emissions, best_components = model.scorer.best_components(frames)
    states = model.chains.best_paths(model.with_one_silence(emissions.copy()), offsets)
    if len(model.silences) > 1:
        first_silence = model.word_state_count
        is_silent = states == first_silence
        states[is_silent] += emissions[is_silent, first_silence:].argmax(axis=1)
    components = best_components[np.arange(len(frames)), states].astype(np.int64)
    return Occupancies.whole(states, components)


def posterior_occupancies(model: HmmModel, frames: Floats, offsets: Ints) -> Occupancies:
    """Each frame spread over the states and components by their posteriors."""
    component_scores = model.scorer.component_scores(frames, relative=True)
    emissions = summed_components(component_scores)
    state_posteriors = model.chains.occupancies(emissions, offsets)
    most = np.count_nonzero(state_posteriors > _LEAST_OCCUPANCY) * len(component_scores)
    rows, states, components = np.empty((3, most), np.int64)
    found = Occupancies(rows, states, components, weights=np.empty(most))
    count = _share_among_components(state_posteriors, component_scores, emissions, *found)
    return Occupancies._make(array[:count] for array in found)


@vector_kernel
def _share_among_components(
    state_posteriors: Floats,
    component_scores: Floats,
    emissions: Floats,
    rows: Ints,
    states: Ints,
    components: Ints,
    weights: Floats,
) -> int:
    """Fill the last four with the occupancies that are worth accumulating, and count them."""
    count = 0
    for row in range(len(emissions)):
        first = count
        total = 0.0
        for state in range(emissions.shape[1]):
            if state_posteriors[row, state] <= _LEAST_OCCUPANCY:
                continue
            for component in range(len(component_scores)):
                log_share = component_scores[component, state, row] - emissions[row, state]
                weight = np.exp(max(log_share, np.float32(-30))) * state_posteriors[row, state]
                rows[count] = row
                states[count] = state
                components[count] = component
                weights[count] = weight
                is_kept = weight > _LEAST_OCCUPANCY
                total += weight * is_kept
                count += is_kept
        # A tied covariance counts on each frame's occupancies adding up to 1 beyond float32.
        for place in range(first, count):
            weights[place] /= total
    return count


class ResidualSums(NamedTuple):
    """For each Gaussian, sums over its frames: of weight, |weight| and weight * (frame - mean)."""

    counts: Floats
    magnitudes: Floats
    residuals: Floats


def residual_sums(model: HmmModel, sequences: Sequence[Floats], weights: Floats) -> ResidualSums:
    """On the best paths through one word. Each sequence has a weight, which may be negative."""
    means = model.mixtures.means
    shape = model.mixtures.weights.shape
    if not sequences:
        return ResidualSums(np.zeros(shape), np.zeros(shape), np.zeros(means.shape))

    frames, offsets = model.stack(sequences)
    frame_weights = np.repeat(weights, np.diff(offsets))
    occupancies = viterbi_occupancies(model, frames, offsets)._replace(weights=frame_weights)
    origin = np.zeros(model.dimensions)
    counts, sums, _ = Statistics.of(frames, origin, occupancies, shape, is_full=False)
    magnitudes = np.zeros(shape)
    np.add.at(magnitudes, (occupancies.states, occupancies.components), np.abs(frame_weights))
    return ResidualSums(counts, magnitudes, residuals=sums - counts[..., None] * means)
