"""LPC against librosa and scipy, and the fixed point's descent measured from outside."""

import librosa
import numpy as np
import pytest
from scipy.linalg import solve_toeplitz
from scipy.optimize import brentq
from scipy.signal import lfilter

from wordrec._support.linear_prediction import levinson
from wordrec.features.fixed_point import descend
from wordrec.features.lpc import Lpc


def all_pole(lags):
    inverse = np.r_[1, -solve_toeplitz(lags[:-1], lags[1:])]
    return inverse, inverse @ lags


@pytest.mark.slow
def test_lags_and_cepstra_agree_with_librosa_and_the_fft(make_word):
    samples = make_word(8000)
    frames = librosa.util.frame(samples, frame_length=360, hop_length=120, axis=0).astype(float)
    lags = librosa.autocorrelate(frames * np.hamming(360), max_size=9)
    ours = Lpc(window="hamming", output="autocorrelation").extract(samples, 8000)
    np.testing.assert_allclose(ours, lags / lags[:, :1], atol=1e-5)
    inverses = np.array([all_pole(row)[0] for row in lags])
    expected = np.fft.irfft(-2 * np.log(np.abs(np.fft.rfft(inverses, 8192))))[:, 1:13]
    np.testing.assert_allclose(Lpc(window="hamming").extract(samples, 8000), expected, atol=0.02)


@pytest.mark.slow
def test_a_long_frame_gives_the_filter_that_burgs_method_does():
    inverse = [1, -1.2, 0.9, -0.3, 0.1]
    samples = lfilter([0.1], inverse, np.random.default_rng(0).normal(size=9600)).astype("f4")
    lags = Lpc(order=4, frame_ms=200, output="autocorrelation").extract(samples, 48000)
    np.testing.assert_allclose(levinson(lags)[0][0], librosa.lpc(samples, order=4), atol=0.005)


@pytest.mark.parametrize("noise", [0, 0.01, 0.1])
def test_the_fixed_points_distortion_never_rises(make_word, noise):
    samples = make_word(8000) + np.random.default_rng(0).normal(0, noise, 2400)
    frames = librosa.util.frame(samples, frame_length=360, hop_length=240, axis=0)
    whole = np.abs(np.fft.fft(frames, 1024)) ** 2
    history = []
    for estimate in descend(whole[:, :513], 8, 1e-5):
        models = map(all_pole, estimate.autocorrelation)
        speech = np.array([gain / np.abs(np.fft.fft(a, 1024)) ** 2 for a, gain in models])
        ratio = whole / (speech + estimate.noise[:, None])
        history.append((ratio - np.log(ratio) - 1).mean(axis=1))
        np.testing.assert_allclose(estimate.distortion, history[-1], atol=1e-3)
    assert np.diff(history, axis=0).max() < 1e-5
    assert (history[0] - history[-1]).mean() > 0.005


def test_in_white_noise_the_fixed_point_comes_closer_to_the_true_poles():
    rng = np.random.default_rng(1)
    poles = 0.95 * np.exp(1j * np.array([0.5, -0.5, 1.3, -1.3]))
    clean = lfilter([0.01], np.poly(poles), rng.normal(size=4800))
    noisy = rng.normal(clean, clean.std() / 2).astype(np.float32)
    truth = [(poles**n).sum().real / n for n in range(1, 13)]
    standard, fixed_point = (
        np.square(Lpc(order=4, estimator=estimator).extract(noisy, 8000) - truth).mean()
        for estimator in ("standard", "fixed-point")
    )
    assert fixed_point < 0.7 * standard


@pytest.mark.parametrize(
    ("dynamic_range", "least"), [(1.5, 2), (9.9, 2), (10.1, 1), (59, 1), (61, 0.1), (300, 0.1)]
)
def test_eq_7_bounds_the_first_noise_by_the_dynamic_range(dynamic_range, least):
    """An all-pole spectrum is best fitted with no noise, so the first estimate is the bound."""

    def spectrum(radius):
        return 3 / np.abs(np.fft.rfft([1, -1.8 * radius, radius**2], 1024)) ** 2

    def range_of(power):
        bands = sorted(power[first : first + 16].mean() for first in range(0, 512, 16))
        return np.mean(bands[-8:]) / np.mean(bands[:8])

    power = spectrum(brentq(lambda radius: range_of(spectrum(radius)) - dynamic_range, 0, 0.9))
    assert next(descend(power[None], 8, 0.01)).noise[0] == pytest.approx(3 * least, rel=0.01)


def test_training_may_use_another_estimator():
    lpc = Lpc(estimator="fixed-point", training_estimator="standard")
    assert lpc.for_training() == Lpc()
