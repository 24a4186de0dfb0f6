"""What the network is trained to lower: the gradients of its loss with respect to the logits."""

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.backends.hybrid.acoustic_model import AcousticModel
from wordrec.backends.hybrid.examples import NO_WORD, Batch
from wordrec.backends.hybrid.layers import softmax

# For boosted MMI (Povey et al., 2008): the scale of a path's score, and the true word's handicap.
_PATH_SCALE = 0.1
_BOOST = 1.0
# An example that pulls on a word less than this is not worth aligning with it.
_LEAST_PULL = 0.02


def state_gradient(logits: Floats, targets: Ints) -> Floats:
    """Of the summed cross-entropy of each step's state: (steps, outputs)."""
    gradient = softmax(logits)
    gradient[np.arange(len(logits)), targets] -= 1
    return gradient


def loss_gradient(model: AcousticModel, logits: Floats, batch: Batch) -> Floats:
    """Of the summed cross-entropy of each step's state, plus that of each example's word."""
    gradient = state_gradient(logits, batch.targets)

    emissions = logits + model.corrections
    scores = _PATH_SCALE * model.chains.scores(emissions, batch.offsets)
    is_true_word = batch.words[:, None] == np.arange(model.word_count)
    pulls = softmax(scores - _BOOST * is_true_word) - is_true_word
    pulls[batch.words == NO_WORD] = 0
    pulls[abs(pulls) <= _LEAST_PULL] = 0
    model.chains.add_best_paths(emissions, batch.offsets, pulls, to=gradient)
    return gradient
