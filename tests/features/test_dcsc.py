"""DCTC, DCSC and segment features against numerical integration of the papers' equations."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import maximum_filter1d
from scipy.signal import freqz, lfilter
from scipy.special import i0

from wordrec.features.dcsc import Dcsc, blocks, shortened, spectral_path_db
from wordrec.features.dctc import Dctc, second_order_coefficients
from wordrec.features.segment import Segment


def integrated_dctc(
    samples, length=320, hop=80, band_hz=(60, 7600), dilation=1, size=None, floor_db=60
):
    """Nossair's eq. 1, 3, 6, 7 and 9 at 16 kHz. The spectrum is constant over each FFT bin."""
    signal = lfilter([1, -0.95], [1, -0.494, 0.64], samples.astype(float))
    frames = np.array([signal[i : i + length] for i in range(0, len(signal) - length + 1, hop)])
    size = size or 2 ** int(np.ceil(np.log2(length)))
    decibels = 20 * np.log10(np.abs(np.fft.rfft(frames * np.kaiser(length, 8), size)))
    omega = np.linspace(*band_hz, 40001) * np.pi / 8000
    decibels = maximum_filter1d(decibels, dilation)[
        :, np.rint(omega * size / 2 / np.pi).astype(int)
    ]
    decibels = np.maximum(decibels, decibels.max(axis=1, keepdims=True) - floor_db)
    slope = (1 - 0.45**2) / (1 + 0.45**2 - 2 * 0.45 * np.cos(omega))
    warped = cumulative_trapezoid(slope, omega, initial=0)
    basis = np.cos(np.pi * np.outer(warped / warped[-1], range(10))) * slope[:, None]
    return decibels @ basis / slope.sum()


def integrated_dcsc(terms, beta):
    """Karnjanadecha's eq. 1 and 2, with dh/dt a Kaiser window. A term is constant over a frame."""
    steps = 400 * len(terms)
    times = (np.arange(steps) + 0.5) / steps - 0.5
    slope = i0(beta * np.sqrt(1 - 4 * times**2))
    slope /= slope.sum()
    basis = np.cos(np.pi * np.outer(range(5), np.cumsum(slope) - slope / 2)) * slope
    return (basis @ np.repeat(terms, 400, axis=0)).ravel()


def test_dctc_agrees_with_integration(make_word):
    samples = make_word(16000)
    terms = Dctc(level="keep").extract(samples, 16000)
    np.testing.assert_allclose(terms, integrated_dctc(samples), atol=0.01)


@pytest.mark.parametrize("frames", [1, 4, 6, 22, 40, 57])
def test_dcsc_agrees_with_integration(make_word, frames):
    samples = make_word(16000)[: 320 + 80 * (frames - 1)]
    terms = integrated_dctc(samples)
    terms[:, 0] -= terms[:, 0].max()
    expected = []
    start = 0
    stop = min(6, frames)
    while min(stop, frames) - start >= min(6, frames):
        block = terms[start:stop]
        expected.append(integrated_dcsc(block, 5 * max(0, len(block) - 6) / 34))
        stop += 2
        start = max(0, stop - min(40, frames))
    np.testing.assert_allclose(Dcsc().extract(samples, 16000), expected, atol=0.01)


def test_blocks_of_one_fixed_length_are_warped_too(make_word):
    samples = make_word(16000)
    first = Dcsc(min_block_ms=215, level="keep").extract(samples, 16000)[0]
    np.testing.assert_allclose(first, integrated_dcsc(integrated_dctc(samples)[:40], 5), atol=0.01)


def test_segment_agrees_with_integration(make_word):
    samples = make_word(16000, 0.4)
    settings = {"frame_ms": 10, "hop_ms": 3, "low_hz": 75, "high_hz": 6000, "dilation_bins": 3}
    vector = Segment(span_ms=300, level="keep", **settings).extract(samples, 16000)
    terms = integrated_dctc(samples[800:-800], 160, 48, (75, 6000), 3)
    np.testing.assert_allclose(vector, [integrated_dcsc(terms, 8)], atol=0.01)


def test_the_papers_example_of_blocks():
    expected = [[0, 1], [0, 3], [0, 5], [2, 7], [4, 9], [6, 9], [8, 9]]
    assert blocks(9, 1, 5, 2).tolist() == expected
    assert Dcsc().block_frames == (6, 40, 2)


@pytest.mark.parametrize("rate_hz", [11025, 16000, 22050, 48000])
def test_preemphasis_peaks_near_3200_hz_at_any_rate(rate_hz):
    zero, first, second = second_order_coefficients(rate_hz)
    hz, response = freqz([1, -zero], [1, -first, second], 4096, fs=rate_hz)
    assert hz[np.abs(response).argmax()] == pytest.approx(3200, abs=120)


@pytest.mark.parametrize("bins", [3, 7])
def test_dilation_is_a_running_maximum(make_word, bins):
    arguments = make_word(8000), np.ones(160, np.float32), 8000
    expected = maximum_filter1d(Dctc().spectra(*arguments), bins)
    np.testing.assert_array_equal(Dctc(dilation_bins=bins).spectra(*arguments), expected)


def test_short_frames_can_keep_the_bins_of_long_ones_and_have_no_floor(make_word):
    samples = make_word(16000) + np.sin(np.arange(4800), dtype=np.float32)
    settings = {"frame_ms": 10, "hop_ms": 3, "dilation_bins": 3, "level": "keep"}
    terms = Dctc(min_fft_ms=30, floor_db=None, **settings).extract(samples, 16000)
    expected = integrated_dctc(samples, 160, 48, dilation=3, size=512, floor_db=np.inf)
    np.testing.assert_allclose(terms, expected, atol=0.02)
    floored = Dctc(min_fft_ms=30, **settings).extract(samples, 16000)
    assert np.abs(floored - expected).max() > 0.1


def test_the_spectral_path_is_in_root_mean_square_decibels():
    positions = (np.arange(1000) + 0.5) / 1000
    change_db = 0.5 + 2 * np.cos(np.pi * positions) - np.cos(3 * np.pi * positions)
    step = np.cos(np.pi * np.outer(range(10), positions)) @ change_db / 1000
    path_db = spectral_path_db(np.outer(range(20), step), 6)
    np.testing.assert_allclose(path_db, np.arange(20) * np.sqrt(np.mean(change_db**2)))


@pytest.mark.parametrize("frames", [1, 5, 23, 80])
def test_blocks_are_cut_as_little_as_keeps_them_within_the_change(frames):
    path_db = np.cumsum(np.random.default_rng(frames).exponential(1, frames) ** 2)
    bounds = blocks(frames, 6, 40, 2)
    expected = []
    for start, stop in bounds:
        while stop - start >= 8 and path_db[stop - 1] - path_db[start] > 25:
            start = start + 1
            stop = stop - 1
        expected.append([start, stop])
    assert shortened(bounds, path_db, 25, 6).tolist() == expected


def test_adaptive_blocks_differ_from_fixed_ones_only_round_a_change():
    times = np.arange(8000) / 16000
    buzzes = [
        sum(np.sin(2 * np.pi * 200 * k * times) * tilt**k for k in range(1, 38))
        for tilt in (0.8, 1.1)
    ]
    samples = np.concatenate(buzzes, dtype=np.float32)
    fixed, adaptive = (Dcsc(block_change_db=db).extract(samples, 16000) for db in (None, 15))
    changed = np.flatnonzero(np.abs(fixed - adaptive).max(axis=1) > 1e-3)
    assert len(changed) >= 10
    assert np.abs(changed - len(fixed) / 2).max() <= 13
