"""Alignment against every path, and training against known segments."""

from itertools import pairwise, product

import numpy as np
import pytest

from wordrec.backends import Hmm
from wordrec.backends.hmm.embedded import EmbeddedTrainer, StreamFrames, flat_start
from wordrec.backends.hmm.trellis import string_path


@pytest.mark.parametrize("seed", range(8))
def test_the_path_along_a_string_is_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    states = np.array([2, 0, 1, 2, 0, 2])
    is_pause = np.array([1, 0, 0, 1, 0, 1], bool)
    emissions = rng.normal(0, 2, (3 + seed % 4, 3)).astype(np.float32)
    log_stay, log_move = -rng.exponential(size=(2, 6))

    def score(path):
        steps = list(pairwise(path))
        is_legal = all(b - a in (0, 1) or (b - a == 2 and is_pause[a + 1]) for a, b in steps)
        if not is_legal or path[0] > 1 or path[-1] < 4:
            return -np.inf
        costs = sum(log_stay[a] if a == b else log_move[a] for a, b in steps)
        return costs + emissions[range(len(path)), states[list(path)]].sum()

    best = max(
        (p for p in product(range(6), repeat=len(emissions)) if p == tuple(sorted(p))), key=score
    )
    assert tuple(string_path(emissions, states, log_stay, log_move, is_pause)) == best


@pytest.mark.parametrize("covariance", ["full", "diagonal", "tied"])
def test_a_flat_start_finds_the_true_boundaries_and_lengths(covariance):
    rng = np.random.default_rng(0)
    sounds = [rng.normal(0, 4, (count, 6)) for count in (3, 4, 6)]
    transcripts = [rng.permutation(3)[: rng.integers(1, 4)] for _ in range(60)]
    utterances = []
    truths = []
    for words in transcripts:
        means = []
        places = []
        for place, word in enumerate(words):
            pause = rng.integers(0, 2) * 5
            means += [np.full((pause, 6), 15), np.repeat(sounds[word], 3, axis=0)]
            places += [-1] * pause + [place] * len(means[-1])
        utterances.append(rng.normal(np.vstack(means), 0.5).astype(np.float32))
        truths.append(places)
    guesses = [
        flat_start(np.array(t) >= 0, len(w)) for t, w in zip(truths, transcripts, strict=True)
    ]
    assert [guess.tolist() for guess in guesses] != truths
    options = Hmm(frames_per_state=3, mixtures=1, covariance=covariance, silence=True)
    trainer = EmbeddedTrainer(
        [StreamFrames(options, 1, dict(enumerate(utterances)))], transcripts, guesses
    )
    for _ in range(2):
        for _ in range(4):
            trainer.realign()
        trainer.resize()
    assert [alignment.places.tolist() for alignment in trainer.alignments] == truths
    np.testing.assert_allclose(
        trainer.models()[0].mixtures.means[:-1, 0], np.vstack(sounds), atol=0.2
    )
