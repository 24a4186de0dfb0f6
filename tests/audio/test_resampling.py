import numpy as np
import pytest

from wordrec.audio.reading import read_recording
from wordrec.audio.resampling import bandwidth_hz, resample


def tone(frequency_hz, rate_hz):
    return np.sin(2 * np.pi * frequency_hz * np.arange(round(rate_hz)) / rate_hz)


def to_16_bits(samples):
    return np.round(samples * 32768) / 32768


@pytest.mark.parametrize("from_hz", [8000, 16000, 17600.0, 44100])
def test_a_tone_keeps_its_frequency(from_hz):
    result = resample(tone(440, from_hz), from_hz, 16000)
    assert result.dtype == np.float32
    np.testing.assert_allclose(result[200:-200], tone(440, 16000)[200:-200], atol=1e-3)


def test_downsampling_does_not_alias():
    assert np.abs(resample(tone(10000, 48000), 48000, 16000)[200:-200]).max() < 1e-3


@pytest.mark.parametrize(("edge_hz", "rate_hz"), [(3400, 16000), (4000, 16000), (8000, 44100)])
def test_bandwidth_is_at_the_cliff(edge_hz, rate_hz):
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(0, 0.1, rate_hz))
    spectrum[edge_hz:] = 0
    assert bandwidth_hz(to_16_bits(np.fft.irfft(spectrum)), rate_hz) == pytest.approx(
        edge_hz, abs=300
    )


def test_a_slope_is_no_cliff():
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(0, 0.3, 16000))
    spectrum *= 10 ** (-np.linspace(0, 70, len(spectrum)) / 20)
    assert bandwidth_hz(to_16_bits(np.fft.irfft(spectrum)), 16000) == 8000


@pytest.mark.parametrize("length", [0, 10, 16000])
def test_no_evidence_gives_the_full_band(length):
    assert bandwidth_hz(np.zeros(length), 16000) == 8000


def test_real_speech_and_its_telephone_copy(shared):
    paths = sorted((shared / "corpora/arabic-commands").glob("*/*.flac"))[::49]
    words = [read_recording(path).samples for path in paths]
    copies = [to_16_bits(resample(resample(word, 16000, 8000), 8000, 16000)) for word in words]
    assert np.mean([bandwidth_hz(word, 16000) > 6000 for word in words]) > 0.95
    assert np.mean([3400 < bandwidth_hz(copy, 16000) < 4400 for copy in copies]) > 0.9
