"""Drawing synthetic tokens from trained HMMs."""

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.backends.hmm.model import HmmModel

# Real speech fits less well than a model's own, so samples are drawn this much wider.
_WIDENING = 1.5
_LONGEST_STAY_FRAMES = 20


def sample_tokens(model: HmmModel, words: Ints, generator: np.random.Generator) -> list[Floats]:
    """A token of each of `words`. Each state draws its usual number of frames from one Gaussian."""
    weights, means, covariances = model.mixtures
    is_diagonal = model.options.covariance == "diagonal"
    roots = np.sqrt(covariances) if is_diagonal else np.linalg.cholesky(covariances)
    stay_frames = np.minimum(model.expected_stay_frames(), _LONGEST_STAY_FRAMES).round()

    def frames_of(state: int) -> Floats:
        component = generator.multinomial(1, weights[state] / weights[state].sum()).argmax()
        root = roots if model.mixtures.is_tied else roots[state, component]
        noise = generator.normal(0, _WIDENING, (int(stay_frames[state]), model.dimensions))
        deviations = noise * root if is_diagonal else noise @ root.T
        return means[state, component] + deviations

    tokens = []
    for word in words:
        segments = [frames_of(state) for state in model.states_of(word).tolist()]
        tokens.append(np.concatenate(segments, dtype=np.float32))
    return tokens
