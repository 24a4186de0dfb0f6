from itertools import product

import numpy as np
import pytest
from scipy.stats import binomtest, permutation_test

from wordrec.experiment.statistics import (
    accuracy_interval,
    calibration_error,
    clusters_of,
    holm,
    paired_p_value,
)


def test_tokens_stand_alone_unless_two_speakers_are_known():
    assert clusters_of(["b", "a", "b"]).tolist() == [0, 1, 0]
    assert clusters_of(["a", "a", "a"]).tolist() == [0, 1, 2]
    assert clusters_of([None, None, None]).tolist() == [0, 1, 2]
    assert clusters_of(["a", None, None]).tolist() == [0, 1, 2]


@pytest.mark.parametrize("correct", [0, 1, 150, 290, 300])
def test_independent_tokens_give_wilsons_interval(correct):
    expected = binomtest(correct, 300).proportion_ci(method="wilson")
    interval = accuracy_interval(np.arange(300) < correct, np.arange(300))
    assert interval == pytest.approx(tuple(expected), abs=2e-4)


def test_one_token_says_nothing():
    assert accuracy_interval(np.array([True]), np.array([0])) == (0, 1)


@pytest.mark.parametrize(
    ("speakers", "accuracy", "likeness"),
    [(6, 0.87, 15), (6, 0.5, 5), (30, 0.95, 20), (30, 0.8, 1e6), (60, 0.7, 3)],
)
def test_intervals_cover_the_truth_when_speakers_differ(speakers, accuracy, likeness):
    rng, covered = np.random.default_rng(0), []
    clusters = np.repeat(np.arange(speakers), rng.integers(30, 70, speakers))
    for _ in range(1000):
        own = rng.beta(accuracy * likeness, (1 - accuracy) * likeness, speakers)
        low, high = accuracy_interval(rng.random(len(clusters)) < own[clusters], clusters)
        covered.append(low <= accuracy <= high)
    assert 0.92 < np.mean(covered) < 0.98


@pytest.mark.parametrize("seed", range(6))
def test_the_paired_test_agrees_with_enumeration_and_scipy(seed):
    rng, clusters = np.random.default_rng(seed), np.arange(70) % 7
    first, second = rng.random(70) < 0.8, rng.random(70) < 0.65
    differences = (first.astype(int) - second).reshape(10, 7).sum(axis=0)
    swapped = np.array(list(product([1, -1], repeat=7))) @ differences
    p_value = paired_p_value(first, second, clusters)
    assert p_value == pytest.approx(np.mean(np.abs(swapped) >= abs(differences.sum())))
    theirs = permutation_test((differences,), np.sum, permutation_type="samples")
    assert p_value == pytest.approx(theirs.pvalue)


@pytest.mark.parametrize(("wins", "losses"), [(0, 5), (12, 3), (7, 7), (600, 530)])
def test_lone_tokens_give_mcnemars_exact_test(wins, losses):
    first, second = np.repeat([[1, 0, 1, 0], [0, 1, 1, 0]], [wins, losses, 9, 4], axis=1) > 0
    p_value = paired_p_value(first, second, np.arange(len(first)))
    assert p_value == pytest.approx(binomtest(wins, wins + losses).pvalue)
    assert paired_p_value(first, first, np.arange(len(first))) == 1


def test_systems_that_suit_different_speakers_are_seldom_called_different():
    rng, clusters = np.random.default_rng(0), np.repeat(np.arange(12), 50)
    results = rng.random((600, 2, 600)) < rng.beta(8, 2, (600, 2, 12))[:, :, clusters]
    p_values = np.array([paired_p_value(*pair, clusters) for pair in results])
    assert 0.02 < np.mean(p_values <= 0.05) < 0.07


def test_holms_adjustment_on_a_worked_example():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.9, 0.6]) == [1, 1]
    assert holm([]) == []


def test_calibration_error_on_a_worked_example():
    confidences, is_right = np.array([1, 0.9, 0.25, 0.25]), np.array([True, False, True, False])
    assert calibration_error(confidences, is_right) == pytest.approx((0.45 + 0.25) / 2)
