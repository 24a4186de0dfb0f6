from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit, ndtri
from scipy.stats import binomtest, chi2, permutation_test, ttest_1samp

from wordrec.experiment.statistics import (
    accuracy_interval,
    calibration_error,
    clusters_of,
    difference_bounds,
    difference_interval,
    error_rate_bounds,
    error_rate_interval,
    holm,
    paired_p_value,
    proportion_bounds,
    sign_flip_p_values,
    speakers_needed,
)

any_speakers = pytest.mark.parametrize("speakers", [6, 12, 30, 150])


def beta_speakers(rng, accuracy, shape, likeness=20):
    """At 99%, a tenth of these speakers make two thirds of the errors."""
    return rng.beta(accuracy * likeness, (1 - accuracy) * likeness, shape)


def logit_normal_speakers(rng, accuracy, shape):
    """A third of these have odds of error over 2.7 times the median's, or as far under."""
    spread = ndtri((np.arange(4000) + 0.5) / 4000)
    centre = brentq(lambda centre: expit(centre + spread).mean() - accuracy, -9, 9)
    return expit(rng.normal(centre, 1, shape))


def token_counts(rng, shape):
    """A few uneven tokens from each speaker, ISOLET's 52, and FSDD's 500."""
    return 1 + rng.gamma(1.5, 10, shape).astype(int), np.full(shape, 52), np.full(shape, 500)


def p_values_of_pairs(correct):
    """From (runs, systems, speakers) to (runs, pairs), some hundreds of tests in each call."""
    first, second = np.triu_indices(correct.shape[1], 1)
    batches = np.array_split(correct, max(1, len(correct) * len(first) // 600))
    return np.concatenate(
        [sign_flip_p_values(runs[:, first] - runs[:, second]) for runs in batches]
    )


def coverage(bounds, truth):
    return np.mean((bounds[0] <= truth) & (truth <= bounds[1]))


def test_tokens_stand_alone_unless_two_speakers_are_known():
    assert clusters_of(["b", "a", "b"]).tolist() == [0, 1, 0]
    assert clusters_of(["a", "a", "a"]).tolist() == [0, 1, 2]
    assert clusters_of([None, None, None]).tolist() == [0, 1, 2]
    assert clusters_of(["a", None, None]).tolist() == [0, 1, 2]


@pytest.mark.parametrize("correct", [0, 1, 150, 290, 300])
def test_independent_tokens_give_clopper_and_pearsons_interval(correct):
    expected = binomtest(correct, 300).proportion_ci(method="exact")
    interval = accuracy_interval(np.arange(300) < correct, np.arange(300))
    assert interval == pytest.approx(tuple(expected), abs=6e-4)


def test_one_token_says_nothing():
    assert accuracy_interval(np.array([True]), np.array([0])) == (0, 1)


@pytest.mark.slow
@any_speakers
@pytest.mark.parametrize("population", [beta_speakers, logit_normal_speakers])
def test_intervals_cover_the_truth_when_speakers_differ(speakers, population):
    rng = np.random.default_rng(0)
    shape = (2000, speakers)
    found = []
    for accuracy in (0.7, 0.9, 0.98, 0.99):
        by_speaker = population(rng, accuracy, shape)
        for totals in token_counts(rng, shape):
            found.append(
                coverage(proportion_bounds(rng.binomial(totals, by_speaker), totals), accuracy)
            )
    print(f"coverage from {min(found):.3f} to {max(found):.3f}")
    assert min(found) >= 0.93


@pytest.mark.parametrize(("speakers", "most"), [(6, 2.0), (30, 1.25), (150, 1.1)])
def test_intervals_are_little_wider_than_knowing_the_population_would_make_them(speakers, most):
    rng = np.random.default_rng(0)
    totals = np.full((2000, speakers), 52)
    correct = rng.binomial(totals, beta_speakers(rng, 0.9, totals.shape))
    low, high = proportion_bounds(correct, totals)
    assert np.mean(high - low) < most * 2 * 1.96 * (correct / totals).mean(axis=1).std()


@any_speakers
def test_word_error_rates_are_covered_even_above_one(speakers):
    rng = np.random.default_rng(0)
    shape = (2000, speakers)
    for rate in (0.01, 0.1, 0.3, 1.2):
        for words in token_counts(rng, shape):
            errors = rng.poisson(words * rng.gamma(2, rate / 2, shape))
            assert coverage(error_rate_bounds(errors, words), rate) >= 0.93


def test_one_error_here_and_there_gives_the_exact_poisson_interval():
    errors = (np.arange(2000) < 9).astype(int)
    words = np.ones(2000, int)
    expected = chi2.ppf([0.025, 0.975], [18, 20]) / 2 / words.sum()
    assert error_rate_interval(errors, words, np.arange(2000)) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("errors", "words"), [([0], [3]), ([7], [2]), ([2, 0], [0, 4]), ([0, 0, 0], [5, 5, 5])]
)
def test_little_evidence_still_gives_an_interval_round_the_error_rate(errors, words):
    low, high = error_rate_interval(np.array(errors), np.array(words), np.arange(len(words)))
    assert 0 <= low <= sum(errors) / sum(words) < high < np.inf


@any_speakers
def test_differences_are_covered(speakers):
    rng = np.random.default_rng(0)
    shape = (2000, speakers)
    for accuracies in ((0.8, 0.7), (0.95, 0.9), (0.99, 0.98)):
        for totals in token_counts(rng, shape)[:2]:
            first, second = (
                rng.binomial(totals, logit_normal_speakers(rng, mean, shape)) for mean in accuracies
            )
            bounds = difference_bounds(first - second, totals)
            assert coverage(bounds, accuracies[0] - accuracies[1]) >= 0.93


def test_a_difference_between_equal_speakers_has_students_interval():
    rng = np.random.default_rng(0)
    clusters = np.arange(8000) % 8
    first, second = rng.random((2, 8000)) < rng.uniform(0.5, 0.9, (2, 8))[:, clusters]
    leads = (first.astype(int) - second).reshape(-1, 8).mean(axis=0)
    expected = ttest_1samp(leads, 0).confidence_interval()
    assert difference_interval(first, second, clusters) == pytest.approx(tuple(expected), abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_paired_test_agrees_with_enumeration_and_scipy(seed):
    rng = np.random.default_rng(seed)
    clusters = np.arange(70) % 7
    first = rng.random(70) < 0.8
    second = rng.random(70) < 0.65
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


def test_many_tests_in_one_call_each_agree_with_enumeration():
    gains = np.random.default_rng(0).integers(-6, 7, (4, 10, 9))
    gains[0, 0] = 0
    gains[0, 1] = [40, 1, 0, 0, 0, 0, 0, 0, 0]
    swapped = gains @ np.array(list(product([1, -1], repeat=9))).T
    expected = np.mean(np.abs(swapped) >= np.abs(gains.sum(axis=-1, keepdims=True)), axis=-1)
    np.testing.assert_array_equal(sign_flip_p_values(gains), expected)


def test_the_paired_test_takes_counts_of_errors():
    first, second, clusters = np.array([[9, 0, 4, 2, 7], [1, 0, 0, 3, 1], [0, 0, 1, 2, 3]])
    swapped = np.array(list(product([1, -1], repeat=4))) @ [8, 4, -1, 6]
    assert paired_p_value(first, second, clusters) == np.mean(np.abs(swapped) >= 17)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("speakers", "systems", "runs"),
    [
        *((6, 2, 4000), (12, 2, 4000), (30, 2, 4000), (150, 2, 4000)),
        *((12, 3, 3000), (150, 3, 3000), (30, 8, 1500), (150, 8, 1000), (30, 11, 1500)),
        *((6, 25, 200), (30, 25, 600), (150, 25, 400)),
    ],
)
def test_equally_good_systems_are_seldom_called_different(speakers, systems, runs):
    """Speakers differ in difficulty, and each system suits some of them better than others."""
    rng = np.random.default_rng(0)
    odds = rng.normal(2.5, 1, (runs, 1, speakers)) + rng.normal(0, 0.5, (runs, systems, speakers))
    correct = rng.binomial(20, expit(odds))
    p_values = p_values_of_pairs(correct)
    false = np.mean([min(holm(run)) < 0.05 for run in p_values])
    print(f"false differences in {false:.3f} of runs")
    assert false <= 0.06


def test_a_real_difference_is_found_among_25_systems():
    rng = np.random.default_rng(0)
    first, _ = np.triu_indices(25, 1)
    odds = rng.normal(2.5, 1, (20, 1, 80)) + (np.arange(25) == 0)[:, None]
    correct = rng.binomial(40, expit(odds))
    p_values = p_values_of_pairs(correct)
    assert np.mean([np.array(holm(run))[first == 0] < 0.05 for run in p_values]) > 0.95


@pytest.mark.parametrize("comparisons", [1, 2, 3, 28, 300])
def test_the_speakers_needed_are_the_fewest_whose_agreement_is_significant(comparisons):
    count = speakers_needed(comparisons)
    enough, too_few = (sign_flip_p_values(np.ones(n)) * comparisons for n in (count, count - 1))
    assert enough < 0.05 <= too_few


def test_holms_adjustment_on_a_worked_example():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.9, 0.6]) == [1, 1]
    assert holm([]) == []


def test_calibration_error_on_a_worked_example():
    confidences = np.array([1, 0.9, 0.25, 0.25])
    is_right = np.array([True, False, True, False])
    assert calibration_error(confidences, is_right) == pytest.approx((0.45 + 0.25) / 2)
