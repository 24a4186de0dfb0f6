import numpy as np
import pytest
from scipy.special import log_softmax

from wordrec.backends import Hmm
from wordrec.backends.hmm.discriminative import mmi_step


def log_posterior_of_truth(model, tokens):
    return sum(
        log_softmax(model.score(word_tokens).words, axis=1)[:, word].sum()
        for word, word_tokens in enumerate(tokens)
    )


@pytest.mark.parametrize("covariance", ["full", "diagonal", "tied"])
def test_each_mmi_step_makes_the_truth_more_probable(tokens_round, covariance):
    tokens = tokens_round(np.random.default_rng(0).normal(0, 0.7, (4, 3, 3)), 20, seed=1)
    model = Hmm(states=3, mixtures=2, covariance=covariance).fit(tokens)
    values = [log_posterior_of_truth(model, tokens)]
    for _ in range(3):
        model = mmi_step(model, tokens)
        values.append(log_posterior_of_truth(model, tokens))
    assert (np.diff(values) > 0).all()


def test_mmi_moves_a_mean_along_the_numerical_gradient(tokens_round):
    tokens = tokens_round(np.array([[[0.0, 0.0]], [[0.8, -0.3]]]), 30, seed=0)
    model = Hmm(states=1, mixtures=1).fit(tokens)

    def value(change):
        means = model.mixtures.means.copy()
        means[0, 0] += change
        return log_posterior_of_truth(model.with_means(means), tokens)

    gradient = np.array([value(step) - value(-step) for step in 0.01 * np.eye(2)])
    natural = model.mixtures.covariances[0, 0] @ gradient
    move = (mmi_step(model, tokens).mixtures.means - model.mixtures.means)[0, 0]
    unit = [vector / np.linalg.norm(vector) for vector in (move, natural)]
    np.testing.assert_allclose(*unit, atol=0.01)


def test_mmi_leaves_words_that_are_never_confused(tokens_round):
    tokens = tokens_round(np.array([[[0.0]], [[30.0]]]), 5, seed=0)
    model = Hmm(states=1, mixtures=1).fit(tokens)
    np.testing.assert_array_equal(mmi_step(model, tokens).mixtures.means, model.mixtures.means)
