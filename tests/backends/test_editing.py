"""Scoring without a word, against a model that really lacks it."""

import numpy as np
import pytest

from wordrec.backends import Dtw, Hmm, PairwiseNetwork
from wordrec.backends.editing import editable


@pytest.mark.parametrize(
    "backend", [Hmm(), Hmm(silence=True, covariance="tied"), Dtw(), PairwiseNetwork()]
)
def test_a_word_that_is_left_out_plays_no_part_in_the_scores(backend):
    generator = np.random.default_rng(0)
    tokens = [
        [generator.normal(spot, 1, (12 + take, 3)).astype(np.float32) for take in range(6)]
        for spot in generator.normal(0, 3, (4, 3))
    ]
    model = backend.fit(tokens)
    tests = [takes[0] + 0.1 for takes in tokens]
    scores, without = editable(model).score_with_and_without(tests, np.arange(4))
    np.testing.assert_allclose(scores.background, model.score(tests).background, 1e-6)
    for word, test in enumerate(tests):
        others = np.delete(np.arange(4), word)
        expected = editable(model).only_words(others).score([test])
        np.testing.assert_allclose(without.words[word, others], expected.words[0], 1e-4, 1e-4)
        assert without.background[word] == pytest.approx(expected.background[0], 1e-4, 1e-4)
