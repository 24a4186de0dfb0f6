import numpy as np

from wordrec.backends import Hmm
from wordrec.backends.hmm.adaptation import adapted


def test_adapting_recovers_a_linear_change_even_for_unheard_words(tokens_round):
    centres = np.random.default_rng(0).normal(0, 6, (12, 3, 2))
    moved = centres @ np.array([[1.1, 0.1], [-0.05, 0.95]]) + [1.0, -0.5]
    model = Hmm(states=3, mixtures=1).fit(tokens_round(centres, 100, seed=1))
    heard = dict(enumerate(tokens_round(moved[:9], 150, seed=2)))
    means = adapted(model, heard).mixtures.means.reshape(centres.shape)
    assert np.abs(centres - moved)[9:].mean() > 0.8
    assert np.abs(means - moved)[9:].mean() < 0.2
    assert np.abs(means - moved)[:9].mean() < 0.06
