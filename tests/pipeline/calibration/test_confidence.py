import numpy as np
import pytest
from scipy.special import expit, logit
from scipy.stats import norm

from wordrec.experiment.statistics import calibration_error
from wordrec.pipeline.calibration.confidence import Calibration, HeldOutScores
from wordrec.pipeline.calibration.confidence import calibrate as calibrate_words
from wordrec.pipeline.calibration.threshold import FalseAlarms, equal_error, with_threshold


def held_out(known, is_right, unknown, words=0):
    inputs = np.concatenate([known, unknown])
    is_known, words = np.arange(len(inputs)) < len(known), np.resize(words, len(inputs))
    return HeldOutScores(inputs, words, is_known, np.append(is_right, [False] * len(unknown)))


def calibrate(known, is_right, unknown):
    """The confidence of some inputs, where there is one word."""
    fitted = calibrate_words(held_out(known, is_right, unknown), 1)
    return lambda inputs: fitted.of_inputs(inputs, np.zeros(len(inputs), int))


def test_the_fit_recovers_a_known_probability():
    generator = np.random.default_rng(0)
    known = generator.normal([0, 1], 1, (20000, 2))
    truth = expit(2 * known[:, 1] + 0.5 * known[:, 0])
    calibration = calibrate(known, generator.random(len(known)) < truth, known[:500] - [30, 0])
    assert np.abs(calibration(known) - truth).mean() < 0.01
    assert calibration(known - [30, 0]).mean() < 0.02


def test_unknown_words_that_resemble_known_ones_do_not_make_it_modest():
    generator = np.random.default_rng(0)
    known, unknown = generator.normal(2, 1, (5000, 2)), generator.normal(1.5, 1, (2000, 2))
    is_right = generator.random(len(known)) < expit(2 * known[:, 1])
    confidences = calibrate(known, is_right, unknown)(known)
    assert calibration_error(confidences, is_right) < 0.02


def test_a_few_perfect_tokens_do_not_give_certainty():
    known = np.random.default_rng(0).normal(5, 1, (8, 2))
    confidences = calibrate(known, np.ones(8, bool), known - 10)(known)
    assert confidences.mean() == pytest.approx((8 + 1) / (8 + 2), abs=0.01)
    assert (confidences < 0.95).all()


@pytest.mark.slow
def test_the_threshold_is_where_misses_equal_false_accepts():
    known = unknown = np.linspace(-3, 3, 5001)[:, None]
    scores = held_out(known, np.ones(5001, bool), unknown)
    chosen = with_threshold(Calibration((1.0, 0.0), 0, 5001), scores)
    # Both are even, so at a fraction f of the way, f = 0.7 (1 - f).
    assert logit(chosen.threshold) == pytest.approx(-3 + 6 * 0.7 / 1.7, abs=0.02)


def test_audio_too_short_for_one_false_alarm_still_gives_about_the_rate():
    """Log odds are exponential, 500 an hour, so a threshold of t lets 500 exp(-t) through."""
    draws = np.random.default_rng(0).exponential(size=(300, 100))
    thresholds = [FalseAlarms.of(0.2, expit(each)).threshold(2) for each in draws]
    assert np.median(500 * np.exp(-logit(thresholds))) == pytest.approx(2, rel=0.4)


def test_sounds_that_are_far_from_passing_raise_no_threshold():
    assert FalseAlarms.of(0.01, expit(np.linspace(-30, -10, 60))).threshold(2) < 0.01


def test_a_threshold_lies_in_the_middle_of_a_gap():
    known = np.linspace(4, 5, 50)[:, None]
    scores = held_out(known, np.ones(50, bool), -known)
    chosen = with_threshold(Calibration((1.0, 0.0), 0, 50), scores)
    assert chosen.threshold == pytest.approx(0.5, abs=0.02)


def test_the_equal_error_rate_of_two_gaussians():
    generator = np.random.default_rng(0)
    rate, threshold = equal_error(generator.normal(2, 1, 50000), generator.normal(0, 1, 20000))
    assert rate == pytest.approx(norm.sf(1), abs=0.005)
    assert threshold == pytest.approx(1, abs=0.03)


def test_a_word_that_is_easy_to_match_needs_more_evidence():
    generator, words = np.random.default_rng(0), np.arange(4000) % 2
    known, unknown = (generator.normal(m, 1, (4000, 1)) + 3 * words[:, None] for m in (3, 0))
    fitted = calibrate_words(held_out(known, np.ones(4000, bool), unknown, words), 2)
    alike = Calibration(fitted.weights, fitted.threshold, 4000)
    rates = [
        equal_error(c.of_inputs(known, words), c.of_inputs(unknown, words))[0]
        for c in (fitted, alike)
    ]
    assert fitted.word_biases[1] < 0 < fitted.word_biases[0]
    assert rates[0] < 0.7 * rates[1]


def test_the_margin_factor_changes_the_mixture_and_keeps_the_confidence_calibrated():
    generator = np.random.default_rng(0)
    known, unknown = generator.normal(2, 1, (5000, 2)), generator.normal(0, 1, (2000, 2))
    is_right = generator.random(len(known)) < expit(known.sum(axis=1) - 2)
    whole, half = (calibrate_words(held_out(known, is_right, unknown), 1, f) for f in (1, 0.5))
    ratios = [each.weights[1] / each.weights[0] for each in (whole, half)]
    assert ratios[1] == pytest.approx(ratios[0] / 2)
    assert calibration_error(half.of_inputs(known, np.zeros(5000, int)), is_right) < 0.02


@pytest.mark.parametrize("seed", range(12))
def test_the_fit_is_scipys_optimum_without_negative_weights(seed):
    from scipy.optimize import minimize

    from wordrec.pipeline.calibration.logistic import fit_logistic

    generator = np.random.default_rng(seed)
    outcomes, shares = np.arange(200) < 150, generator.dirichlet(np.ones(200))
    values = generator.standard_normal((200, 4)) + outcomes[:, None] * generator.uniform(-2, 4, 4)
    values[:, 0] = values[:, seed % 2]  # two kinds of evidence can be the same
    targets = np.where(outcomes, 151 / 152, 1 / 52)

    def loss(weights):
        log_odds = values @ weights[:-1] + weights[-1]
        return shares @ (np.logaddexp(0, log_odds) - targets * log_odds)

    weights = fit_logistic(values, outcomes, shares)
    best = minimize(loss, np.zeros(5), bounds=[(0, None)] * 4 + [(None, None)], tol=1e-12)
    assert weights[:-1].min() >= 0
    assert loss(weights) <= best.fun + 1e-9
