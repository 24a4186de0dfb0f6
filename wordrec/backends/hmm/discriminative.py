"""Moving means apart where words are confused: maximum mutual information training."""

from collections.abc import Sequence

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.threads import thread_map
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hmm.occupancies import residual_sums

# Posteriors are taken from scores per frame, which leaves most tokens some rivals to learn from.
# A token that pulls on a word less than this is not worth aligning with it.
_LEAST_PULL = 0.02
# A mean's inertia, as a fraction of the frames that it was trained on. Much less overshoots.
_INERTIA = 0.3


def mmi_step(model: HmmModel, tokens: Sequence[Sequence[Floats]]) -> HmmModel:
    """One extended Baum-Welch update of the means (Normandin, 1991), on Viterbi alignments.

    A token draws its own word's means towards it, and pushes each rival's away, in proportion
    to how far the words' posteriors are from the truth.
    """
    sequences = [sequence for word in tokens for sequence in word]
    scores = model.score(sequences).words
    posteriors = np.exp(scores - scores.max(axis=1, keepdims=True))
    pulls = -posteriors / posteriors.sum(axis=1, keepdims=True)
    pulls[np.arange(len(pulls)), np.repeat(np.arange(len(tokens)), list(map(len, tokens)))] += 1

    def shifts(word: int) -> Floats:
        own, states = model.word(word), model.lengths[word]
        rows = np.flatnonzero(np.abs(pulls[:, word]) > _LEAST_PULL)
        sums = residual_sums(own, [sequences[row] for row in rows], pulls[rows, word])
        trained_on = own.mixtures.weights * sum(map(len, tokens[word])) / states
        inertia = sums.counts + sums.magnitudes + _INERTIA * trained_on + 1
        return (sums.residuals / inertia[..., None])[:states]

    means = model.mixtures.means.copy()
    means[: model.lengths.sum()] += np.concatenate(list(thread_map(shifts, range(len(tokens)))))
    return model.with_means(means)
