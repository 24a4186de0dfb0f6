from itertools import combinations

import numpy as np
import pytest
from scipy.interpolate import make_interp_spline
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import StandardScaler

from wordrec.backends import PairwiseNetwork


def vectors(sequences, frames):
    lines = (make_interp_spline(np.linspace(0, 1, len(s)), s, k=1) for s in sequences)
    return np.array([line(np.linspace(0, 1, frames)).ravel() for line in lines])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_scores_are_scikit_learns_pairwise_log_probabilities(make_tokens):
    tokens = make_tokens(words=4, noise=2)
    tests = [word[0] for word in make_tokens(words=4, seed=1, noise=2)]
    inputs = [vectors(word, 4) for word in tokens]
    scaler = StandardScaler().fit(np.vstack(inputs))
    expected = np.zeros((4, 4))
    for first, second in combinations(range(4), 2):
        network = MLPClassifier((5,), "tanh", solver="lbfgs", alpha=1, max_iter=8, random_state=3)
        network.fit(scaler.transform(np.vstack([inputs[first], inputs[second]])), [1] * 6 + [0] * 6)
        expected[:, [second, first]] += network.predict_log_proba(
            scaler.transform(vectors(tests, 4))
        )
    model = PairwiseNetwork(frames=4, hidden_units=5, iterations=8, seed=3).fit(tokens)
    np.testing.assert_allclose(model.score(tests).words, expected / 3, atol=1e-3)


def test_one_vector_a_word_is_used_as_it_is_and_need_not_be_linearly_separable():
    rng = np.random.default_rng(0)
    corners = np.array([[[1, 1], [-1, -1]], [[1, -1], [-1, 1]]], np.float32)
    tokens = rng.normal(np.tile(corners, (1, 20, 1)), 0.2).astype(np.float32)[:, :, None]
    model = PairwiseNetwork().fit(tokens)
    assert model.arrays()["mean"].shape == (1, 2)
    assert model.score(list(corners.reshape(4, 1, 2))).words.argmax(axis=1).tolist() == [0, 0, 1, 1]
