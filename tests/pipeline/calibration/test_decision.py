import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from wordrec.pipeline.calibration.decision import Decision
from wordrec.pipeline.calibration.logistic import fit_logistic


def accepted(decision, scores, anywhere):
    kinds = np.full(len(scores), anywhere)
    return np.count_nonzero(decision.confidences(scores[:, None], kinds) >= decision.threshold)


def test_commands_and_wake_words_share_two_false_alarms_an_hour():
    commands, wake_word = np.linspace(0, 5, 200), np.linspace(3, 9, 200)
    inputs, kinds = np.append(commands, wake_word)[:, None], np.repeat([False, True], 200)
    decision = Decision((1.0,), 0.0, threshold=0.8).calibrated(inputs, kinds, hours=3)
    assert (accepted(decision, commands, False), accepted(decision, wake_word, True)) == (3, 3)
    assert sum(each >= 0.8 for each in decision.false_alarms.confidences) == 6


def test_a_word_that_is_like_nothing_in_the_background_needs_even_odds():
    inputs = np.linspace(-30, -20, 200)[:, None]
    decision = Decision((1.0,), -2.0, threshold=0.8).calibrated(inputs, np.ones(200, bool), 3)
    assert decision.confidences(np.array([[2.0]]), [True]) == pytest.approx(0.8)


def test_a_ridge_holds_a_weight_at_its_prior_and_leaves_the_rest_to_the_data():
    generator = np.random.default_rng(0)
    inputs = np.column_stack([generator.normal(size=(20000, 2)), np.zeros(20000)])
    outcomes = generator.logistic(size=20000) < inputs @ [2, 0, 0] - 1
    ridges, prior = np.array([1e-6, 1e12, 1]), np.array([5, 1e-4, 7])
    weights = fit_logistic(inputs, outcomes, np.ones(20000), ridges, prior)
    free = LogisticRegression(C=1e9).fit(inputs[:, :1], outcomes)
    assert weights == pytest.approx([free.coef_.item(), 1e-4, 7, free.intercept_.item()], abs=0.01)
