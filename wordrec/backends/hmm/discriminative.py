"""Maximum mutual information (MMI) training: moving the means so that words are told apart."""

from collections.abc import Sequence

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.threads import thread_map
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hmm.occupancies import residual_sums

# A token that pulls on a word less than this is not worth aligning with it.
_LEAST_PULL = 0.02
# A mean's inertia, as a fraction of the frames that it was trained on. Much less overshoots.
_INERTIA = 0.3


def mmi_step(model: HmmModel, tokens: Sequence[Sequence[Floats]]) -> HmmModel:
    """One extended Baum-Welch update of the means (Normandin, 1991), on Viterbi alignments.

    A token draws its own word's means towards it, and pushes each rival's away, in proportion
    to how far the words' posteriors are from the truth.
    """
    sequences = [frames for word_tokens in tokens for frames in word_tokens]
    true_words = np.repeat(np.arange(len(tokens)), [len(word_tokens) for word_tokens in tokens])
    # Posteriors come from scores per frame, which leaves most tokens some rivals to learn from.
    scores = model.score(sequences).words
    likelihoods = np.exp(scores - scores.max(axis=1, keepdims=True))
    pulls = -likelihoods / likelihoods.sum(axis=1, keepdims=True)
    pulls[np.arange(len(sequences)), true_words] += 1

    def shifts_of(word: int) -> Floats:
        word_model = model.word(word)
        state_count = model.lengths[word]
        rows = np.flatnonzero(np.abs(pulls[:, word]) > _LEAST_PULL)
        sums = residual_sums(word_model, [sequences[row] for row in rows], pulls[rows, word])
        training_frames = word_model.mixtures.weights * sum(map(len, tokens[word])) / state_count
        inertia = sums.counts + sums.magnitudes + _INERTIA * training_frames + 1
        shifts = sums.residuals / inertia[..., None]
        return shifts[:state_count]  # silence is shared, so it stays where it is

    shifts_by_word = list(thread_map(shifts_of, range(len(tokens))))
    means = model.mixtures.means.copy()
    means[: model.word_state_count] += np.concatenate(shifts_by_word)
    return model.with_means(means)
