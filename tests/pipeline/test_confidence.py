import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import norm

from wordrec.experiment.statistics import calibration_error
from wordrec.pipeline.confidence import calibrate, equal_error


def test_the_fit_recovers_a_known_probability():
    generator = np.random.default_rng(0)
    known = generator.normal([0, 1], 1, (20000, 2))
    truth = expit(2 * known[:, 1] + 0.5 * known[:, 0])
    calibration = calibrate(known, generator.random(len(known)) < truth, known[:500] - [30, 0])
    assert np.abs(calibration.of_evidence(known) - truth).mean() < 0.01
    assert calibration.of_evidence(known - [30, 0]).mean() < 0.02


def test_unknown_words_that_resemble_known_ones_do_not_make_it_modest():
    generator = np.random.default_rng(0)
    known, unknown = generator.normal(2, 1, (5000, 2)), generator.normal(1.5, 1, (2000, 2))
    is_right = generator.random(len(known)) < expit(2 * known[:, 1])
    confidences = calibrate(known, is_right, unknown).of_evidence(known)
    assert calibration_error(confidences, is_right) < 0.02


def test_a_few_perfect_tokens_do_not_give_certainty():
    known = np.random.default_rng(0).normal(5, 1, (8, 2))
    confidences = calibrate(known, np.ones(8, bool), known - 10).of_evidence(known)
    assert confidences.mean() == pytest.approx((8 + 1) / (8 + 2), abs=0.01)
    assert (confidences < 0.95).all()


def test_the_equal_error_rate_of_two_gaussians():
    generator = np.random.default_rng(0)
    rate, threshold = equal_error(generator.normal(2, 1, 50000), generator.normal(0, 1, 20000))
    assert rate == pytest.approx(norm.sf(1), abs=0.005)
    assert threshold == pytest.approx(1, abs=0.03)
