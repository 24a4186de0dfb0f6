"""The analyser's measured responses against its design."""

import numpy as np
import pytest
from scipy.signal import sosfilt

from wordrec.features.filterbank import FilterBank, envelope_filter

any_rate = pytest.mark.parametrize("rate_hz", [6667, 8000, 44100])


def responses(bank, rate_hz):
    """Each channel's response to an impulse in the middle of one second: one bin a hertz."""
    impulse = np.zeros(rate_hz, np.float32)
    impulse[rate_hz // 2] = 1
    return np.fft.rfft(bank.band_outputs(impulse, rate_hz))


@any_rate
def test_resonators_are_even_in_bark_with_a_quality_of_8(rate_hz):
    gains = np.abs(responses(FilterBank(), rate_hz))
    centres_hz = gains.argmax(axis=1)
    np.testing.assert_allclose(gains.max(axis=1), 1, atol=0.01)
    np.testing.assert_allclose(centres_hz / (gains > 0.5**0.5).sum(axis=1), 8, rtol=0.06)
    low, *barks, high = (26.81 * hz / (1960 + hz) - 0.53 for hz in (100, *centres_hz, 3200))
    np.testing.assert_allclose(barks, low + (high - low) * (np.arange(13) + 0.5) / 13, atol=0.02)


@any_rate
def test_the_papers_filters_last_from_3_to_30_ms(rate_hz):
    outputs = FilterBank(critical_filters="fir").band_outputs(np.eye(1, 4000, 2000)[0], rate_hz)
    lengths = [np.ptp(np.flatnonzero(np.abs(output) > 1e-12)) for output in outputs]
    lengths_ms = [length * 1000 / rate_hz for length in lengths]
    assert lengths_ms == sorted(lengths_ms, reverse=True)
    assert (lengths_ms[0], lengths_ms[-1]) == pytest.approx((30, 3), abs=0.3)


@any_rate
def test_the_papers_filters_overlap_on_the_bark_scale_without_gaps(rate_hz):
    spectra = responses(FilterBank(critical_filters="fir"), rate_hz)
    assert np.abs(20 * np.log10(np.abs(spectra.sum(axis=0)[150:2800]))).max() < 0.3
    gains = np.abs(spectra[:, 100:3200])
    assert gains.max(axis=0).min() > 0.45
    barks = 26.81 * np.arange(100, 3200) / (1960 + np.arange(100, 3200))
    channels = (13 * (barks - barks[0]) / (26.81 * 3200 / 5160 - barks[0])).astype(int)
    assert np.mean(gains.argmax(axis=0) == channels) > 0.95


def test_a_stored_model_without_the_setting_keeps_its_resonators():
    assert FilterBank.from_table({}, "features").critical_filters == "resonators"


@any_rate
def test_uniform_channels_are_sharp_and_sum_flat(rate_hz):
    spectra = responses(FilterBank(spacing="uniform"), rate_hz)
    assert np.abs(20 * np.log10(np.abs(spectra.sum(axis=0)[150:3150]))).max() < 0.1
    centres_hz = np.rint(100 + 3100 * (np.arange(15) + 0.5) / 15).astype(int)
    np.testing.assert_allclose(np.abs(spectra[:, centres_hz]), np.eye(15), atol=0.01)


@any_rate
def test_the_low_pass_is_a_three_pole_bessel_3_db_down_at_30_hz(rate_hz):
    measured = np.fft.rfft(sosfilt(envelope_filter(30, rate_hz), np.eye(1, rate_hz)[0]))[:150]
    s = 1.7557j * np.arange(150) / 30
    np.testing.assert_allclose(measured, 15 / (s**3 + 6 * s**2 + 15 * s + 15), atol=1e-3)
    assert abs(measured[30]) == pytest.approx(0.5**0.5, 1e-3)


@pytest.mark.parametrize("spacing", ["critical-band", "uniform"])
def test_a_tone_reads_as_its_mean_magnitude_67_times_a_second(spacing):
    bank = FilterBank(spacing=spacing)
    tone = 0.1 * np.sin(2 * np.pi * bank.edges_hz(8000, 2)[13] * np.arange(24000) / 8000)
    frames = bank.extract(tone.astype(np.float32), 8000)
    assert len(frames) == 200
    assert (frames[10:-2].argmax(axis=1) == 6).all()
    np.testing.assert_allclose(frames[10:-2, 6], 20 * np.log10(0.2 / np.pi), atol=0.15)
