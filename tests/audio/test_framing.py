import numpy as np
import pytest
from scipy.signal import get_window, lfilter

from wordrec.audio.framing import fft_size_for, frames_of, power_spectra, preemphasised, window


@pytest.mark.parametrize("count", [5, 6, 7, 8, 20])
@pytest.mark.parametrize("hop", [1, 3, 7])
@pytest.mark.parametrize("stride", [1, 2, -1])
def test_frames_are_every_whole_slice(count, hop, stride):
    samples = np.arange(40.0)[::stride][:count]
    expected = [samples[start : start + 5] for start in range(0, count - 4, hop)]
    np.testing.assert_array_equal(frames_of(samples, 5, hop), expected)


def test_a_short_signal_is_padded_to_one_frame():
    assert frames_of(np.ones(2), 4, 2).tolist() == [[1, 1, 0, 0]]


def test_the_fft_size_is_the_next_power_of_two():
    assert [fft_size_for(n) for n in (1, 2, 3, 256, 257, 1102)] == [2, 2, 4, 256, 512, 2048]


def test_preemphasis_agrees_with_scipy():
    samples = np.random.default_rng(0).standard_normal(50, np.float32)
    expected = lfilter([1, -0.9], 1, samples)
    np.testing.assert_allclose(preemphasised(samples, 0.9), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("hamming", "hamming"),
        ("hann", "hann"),
        ("rectangular", "boxcar"),
        ("kaiser", ("kaiser", 8)),
    ],
)
def test_power_spectra_agree_with_the_dfts_definition(name, theirs):
    frames = np.random.default_rng(0).standard_normal((3, 21), np.float32)
    transform = np.exp(-2j * np.pi * np.outer(range(21), range(17)) / 32)
    expected = np.abs(frames * get_window(theirs, 21, fftbins=False) @ transform) ** 2
    power = power_spectra(frames, window(name, 21, 8), 32)
    np.testing.assert_allclose(power, expected, rtol=1e-4, atol=1e-5)
