import numpy as np
import pytest
from scipy.signal import welch

from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.transforms.levelling import cut_from_noise, levelled

RATE_HZ = 8000
TIMES_S = np.arange(2 * RATE_HZ) / RATE_HZ


def hiss(seed, level=0.01):
    return np.random.default_rng(seed).normal(0, level, len(TIMES_S)).astype(np.float32)


def tone(hz, level):
    return (level * np.sin(2 * np.pi * hz * TIMES_S)).astype(np.float32)


def word_in(noise):
    return tone(500, 0.3) * ((TIMES_S > 0.8) & (TIMES_S < 1.2)) + noise


def spectrum_db(samples):
    return 10 * np.log10(welch(samples, nperseg=64)[1][2:-2])


@pytest.mark.parametrize("length", [1, 127, 128, 5000])
def test_sound_far_above_the_noise_comes_back_unchanged(length):
    loud = hiss(0, 0.3)[:length]
    np.testing.assert_allclose(levelled(loud, hiss(1, 1e-5), RATE_HZ), loud, atol=1e-3)


@pytest.mark.parametrize("left", [1 / 30, 0])
def test_gaps_in_the_noise_are_filled(left):
    def notched(seed):
        spectrum = np.fft.rfft(hiss(seed))
        spectrum[len(spectrum) * 3 // 4 :] *= left
        return np.fft.irfft(spectrum).astype(np.float32)

    assert np.ptp(spectrum_db(notched(0))) > 28
    assert np.ptp(spectrum_db(levelled(notched(0), notched(1), RATE_HZ))) < 8


def test_a_whistle_is_taken_down_and_the_word_is_not():
    whistle = tone(2900, 0.1)
    noisy = tone(500, 0.3) + whistle + hiss(0)
    change_db = spectrum_db(levelled(noisy, whistle + hiss(1), RATE_HZ)) - spectrum_db(noisy)
    assert change_db[500 * 64 // RATE_HZ - 2] == pytest.approx(0, abs=0.2)
    assert change_db[2900 * 64 // RATE_HZ - 2] < -8


def test_the_margin_grows_with_the_noise():
    def ends_s(level):
        samples = word_in(hiss(0, level))
        word = cut_from_noise(samples, samples, Endpointer(margin_ms=0), RATE_HZ)[1]
        return word.start / RATE_HZ, word.stop / RATE_HZ

    assert ends_s(1e-4) == pytest.approx((0.8, 1.2), abs=0.04)
    assert ends_s(0.1) == pytest.approx((0.6, 1.4), abs=0.04)


def test_gain_changes_nothing_else():
    samples = word_in(hiss(0))
    loud, word = cut_from_noise(samples, samples, Endpointer(), RATE_HZ)
    quiet, same_word = cut_from_noise(samples / 64, samples / 64, Endpointer(), RATE_HZ)
    assert word == same_word
    assert np.abs(loud - samples).max() > 0.01
    np.testing.assert_allclose(quiet * 64, loud, atol=1e-5)


@pytest.mark.parametrize("samples", [tone(500, 0.3)[:3000], word_in(0)], ids=["trimmed", "padded"])
def test_a_word_with_no_background_is_left_alone(samples):
    result, word = cut_from_noise(samples, samples, Endpointer(), RATE_HZ)
    np.testing.assert_array_equal(result, samples)
    assert word == slice(*Endpointer().find(samples, RATE_HZ))
