"""Viterbi, forward and forward-backward against every enumerated path."""

from itertools import pairwise, product

import numpy as np
import pytest
from scipy.special import logsumexp

from wordrec.backends.hmm.trellis import Chains


def every_path(emissions, stay, word, silence):
    """The states of each legal path, and its log likelihood."""
    count = stay.shape[1]
    paths = []
    scores = []
    for places in product(range(-silence, count + silence), repeat=len(emissions)):
        moves = list(pairwise(places))
        if places[0] > 0 or places[-1] < count - 1 or any(b - a not in (0, 1) for a, b in moves):
            continue
        states = [word * count + p if 0 <= p < count else stay.size for p in places]
        chances = [
            stay[word, a] if a == b else 1 - stay[word, a] for a, b in moves if 0 <= a < count - 1
        ]
        paths.append(states)
        scores.append(
            np.log(chances).sum() + emissions[range(len(states)), states].sum(dtype=float)
        )
    return np.array(paths), np.array(scores)


@pytest.mark.parametrize("silence", [False, True])
@pytest.mark.parametrize("states", [1, 2, 3])
@pytest.mark.parametrize("spread", [1, 300])
def test_recursions_agree_with_enumeration(states, silence, spread):
    rng = np.random.default_rng(states)
    stay = rng.uniform(0.1, 0.9, (2, states))
    stay[:, -1] = 1
    offsets = np.cumsum([0, states, 5, states + 1, 6])
    emissions = rng.normal(-5, spread, (offsets[-1], stay.size + silence)).astype(np.float32)
    chains = Chains.of(stay, silence)
    for word in range(2):
        tables = [every_path(emissions[a:b], stay, word, silence) for a, b in pairwise(offsets)]
        best, summed = ([reduce(scores) for _, scores in tables] for reduce in (max, logsumexp))
        np.testing.assert_allclose(chains.scores(emissions, offsets)[:, word], best)
        np.testing.assert_allclose(chains.scores(emissions, offsets, forward=True)[:, word], summed)

        path = chains.best_paths(emissions, offsets, word)
        assert path.tolist() == [s for paths, scores in tables for s in paths[scores.argmax()]]

        occupancies = chains.occupancies(emissions, offsets, word)
        visits = np.eye(emissions.shape[1])
        expected = [np.tensordot(np.exp(s - logsumexp(s)), visits[paths], 1) for paths, s in tables]
        np.testing.assert_allclose(occupancies, np.concatenate(expected), atol=1e-9)
