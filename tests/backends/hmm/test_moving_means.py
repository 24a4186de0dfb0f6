"""Discriminative training and adaptation, which both move a trained model's means."""

import numpy as np
import pytest
from scipy.special import log_softmax

from wordrec.backends import Hmm
from wordrec.backends.hmm.editing import adapted
from wordrec.backends.hmm.training import mmi_step


def tokens_round(centres, count, seed, frames=12):
    """`centres` is (words, states, dimensions)."""
    generator = np.random.default_rng(seed)
    paths = [np.repeat(word, frames // len(word), axis=0) for word in centres]
    return [[generator.normal(path).astype(np.float32) for _ in range(count)] for path in paths]


def log_posterior_of_truth(model, tokens):
    return sum(
        log_softmax(model.score(own).words, axis=1)[:, word].sum()
        for word, own in enumerate(tokens)
    )


@pytest.mark.parametrize("covariance", ["full", "diagonal", "tied"])
def test_each_mmi_step_makes_the_truth_more_probable(covariance):
    tokens = tokens_round(np.random.default_rng(0).normal(0, 0.7, (4, 3, 3)), 20, seed=1)
    model = Hmm(states=3, mixtures=2, covariance=covariance).fit(tokens)
    values = [log_posterior_of_truth(model, tokens)]
    for _ in range(3):
        model = mmi_step(model, tokens)
        values.append(log_posterior_of_truth(model, tokens))
    assert (np.diff(values) > 0).all()


def test_mmi_moves_a_mean_along_the_numerical_gradient():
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


def test_mmi_leaves_words_that_are_never_confused():
    tokens = tokens_round(np.array([[[0.0]], [[30.0]]]), 5, seed=0)
    model = Hmm(states=1, mixtures=1).fit(tokens)
    np.testing.assert_array_equal(mmi_step(model, tokens).mixtures.means, model.mixtures.means)


def test_adapting_recovers_a_linear_change_even_for_unheard_words():
    centres = np.random.default_rng(0).normal(0, 6, (12, 3, 2))
    moved = centres @ np.array([[1.1, 0.1], [-0.05, 0.95]]) + [1.0, -0.5]
    model = Hmm(states=3, mixtures=1).fit(tokens_round(centres, 100, seed=1))
    heard = dict(enumerate(tokens_round(moved[:9], 150, seed=2)))
    means = adapted(model, heard).mixtures.means.reshape(centres.shape)
    assert np.abs(centres - moved)[9:].mean() > 0.8
    assert np.abs(means - moved)[9:].mean() < 0.2
    assert np.abs(means - moved)[:9].mean() < 0.06
