"""The arrays in which a model file holds HMMs.

S counts each word's states in turn, then any states of silence. D is the number of features.

- `stay` (words, most states) holds self-transition probabilities. A row's first 1 marks that
  word's last state.
- `weights` is (S, mixtures), and `means` is (S, mixtures, D).
- `covariances` is (S, mixtures, D) if diagonal. Full ones are lower triangles, row by row:
  (S, mixtures, D(D+1)/2). A tied one is a single triangle.
"""

import numpy as np

from wordrec._support.arrays import Arrays, Floats
from wordrec.backends.base import stored
from wordrec.backends.hmm.mixtures import Mixtures
from wordrec.backends.hmm.options import MOST_STATES, HmmOptions
from wordrec.backends.hmm.trellis import lengths_of

_IMPOSSIBLE = "its probabilities or variances are impossible"


def to_arrays(options: HmmOptions, stay: Floats, mixtures: Mixtures) -> Arrays:
    """Covariances are rounded to single precision, and of full ones only a triangle is kept."""
    covariances = mixtures.covariances
    if options.covariance != "diagonal":
        rows, columns = np.tril_indices(mixtures.means.shape[-1])
        covariances = covariances[..., rows, columns]
    return {
        "stay": stay,
        "weights": mixtures.weights,
        "means": mixtures.means,
        "covariances": covariances.astype(np.float32),
    }


def stored_stay(options: HmmOptions, arrays: Arrays, word_count: int) -> Floats:
    """The self-transition probabilities: (words, most states)."""
    stay = stored(arrays, "stay", word_count, None).astype(np.float64)
    lengths = lengths_of(stay)
    lengths_may_vary = options.frames_per_state != 0
    if lengths.max() > MOST_STATES or not (lengths_may_vary or (lengths == options.states).all()):
        raise ValueError("its words have the wrong number of states")

    is_last_or_padding = np.arange(stay.shape[1]) >= lengths[:, None] - 1
    if lengths.max() != stay.shape[1] or (stay < 0).any() or (stay[is_last_or_padding] != 1).any():
        raise ValueError(_IMPOSSIBLE)
    return stay


def stored_mixtures(options: HmmOptions, arrays: Arrays, word_states: int) -> Mixtures:
    """Those of the words' `word_states` states, and then of any kinds of silence."""
    states = word_states
    if options.silence:
        states = max(word_states + 1, len(stored(arrays, "weights", None, None)))
    weights = stored(arrays, "weights", states, options.mixtures).astype(np.float64)
    means = stored(arrays, "means", states, options.mixtures, None).astype(np.float64)
    covariances = _stored_covariances(options, arrays, states, width=means.shape[-1])
    mixtures = Mixtures(weights, means, covariances.astype(np.float64))

    are_probabilities = (weights >= 0).all() and np.allclose(weights.sum(axis=1), 1)
    if not are_probabilities or (mixtures.variances <= 0).any():
        raise ValueError(_IMPOSSIBLE)
    return mixtures


def _stored_covariances(options: HmmOptions, arrays: Arrays, states: int, width: int) -> Floats:
    if options.covariance == "diagonal":
        return stored(arrays, "covariances", states, options.mixtures, width)

    triangle_size = width * (width + 1) // 2
    if options.covariance == "tied":
        triangles = stored(arrays, "covariances", triangle_size)
    else:
        triangles = stored(arrays, "covariances", states, options.mixtures, triangle_size)
    rows, columns = np.tril_indices(width)
    place_in_triangle = np.empty((width, width), np.intp)
    place_in_triangle[rows, columns] = np.arange(triangle_size)
    place_in_triangle[columns, rows] = np.arange(triangle_size)
    return triangles.take(place_in_triangle, axis=-1)
