import numpy as np
import pytest
import soundfile
from scipy.stats import kstest

from wordrec.audio.transforms.base import Signal
from wordrec.audio.transforms.conditions import Condition
from wordrec.errors import DataError, SettingError

RATE_HZ = 16000


def recording(silence_s=1.0, hz=440):
    """Half a second of tone between two silences."""
    tone = 0.3 * np.sin(2 * np.pi * hz * np.arange(RATE_HZ // 2) / RATE_HZ)
    return np.pad(tone, round(silence_s * RATE_HZ)).astype(np.float32)


def added_noise(condition, samples):
    return condition.apply(Signal(samples, RATE_HZ)).samples - samples


@pytest.fixture
def hum(tmp_path):
    path = tmp_path / "hum.wav"
    soundfile.write(path, 0.1 * np.sin(2 * np.pi * 1000 * np.arange(8000) / 8000), 8000)
    return path


@pytest.mark.parametrize("silence_s", [0, 0.3, 3])
@pytest.mark.parametrize("snr_db", [-5, 20])
@pytest.mark.parametrize("channel", [{}, {"sample_rate_hz": 8000, "band_hz": (300, 3200)}])
@pytest.mark.parametrize("is_recorded", [False, True])
def test_the_snr_holds_over_the_word_whatever_the_silence(
    silence_s, snr_db, channel, is_recorded, hum
):
    samples = recording(silence_s)
    noise = str(hum) if is_recorded else "white"
    clean, rate_hz, _ = Condition(**channel).apply(Signal(samples, RATE_HZ))
    noisy = Condition(snr_db=snr_db, noise=noise, **channel).apply(Signal(samples, RATE_HZ)).samples
    word = slice(round(silence_s * rate_hz), round((silence_s + 0.5) * rate_hz))
    ratio = np.linalg.norm(clean[word]) / np.linalg.norm((noisy - clean)[word])
    assert 20 * np.log10(ratio) == pytest.approx(snr_db, abs=0.5)


def test_white_noise_is_gaussian_and_uncorrelated():
    noise = added_noise(Condition(snr_db=0), recording())
    assert kstest(noise / noise.std(), "norm").pvalue > 0.001
    assert abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < 0.02


def test_noise_is_seeded_by_the_utterance_and_the_seed():
    first = added_noise(Condition(snr_db=10), recording())
    other_word = added_noise(Condition(snr_db=10), recording(hz=441))
    other_seed = added_noise(Condition(snr_db=10, seed=1), recording())
    np.testing.assert_array_equal(added_noise(Condition(snr_db=10), recording()), first)
    assert np.abs(np.corrcoef([first, other_word, other_seed])[0, 1:]).max() < 0.02


def test_a_recorded_noise_keeps_its_pitch_at_another_rate(hum):
    noise = added_noise(Condition(snr_db=0, noise=str(hum)), recording())
    assert np.abs(np.fft.rfft(noise, RATE_HZ)).argmax() == 1000


def test_a_recorded_noise_is_known_by_its_samples(hum, tmp_path):
    (tmp_path / "copy.wav").write_bytes(hum.read_bytes())
    soundfile.write(tmp_path / "other.wav", recording(0), RATE_HZ)
    first, copy, other = (
        Condition(snr_db=0, noise=str(tmp_path / f"{name}.wav")).identity()
        for name in ("hum", "copy", "other")
    )
    assert first == copy != other


def test_a_missing_noise_is_named(tmp_path):
    with pytest.raises(DataError, match=r"gone\.wav"):
        added_noise(Condition(snr_db=0, noise=str(tmp_path / "gone.wav")), recording())


def test_a_noise_that_is_silent_during_the_word_never_gives_a_wrong_ratio(tmp_path):
    noise = np.zeros(len(recording()))
    noise[:4000] = np.random.default_rng(0).normal(0, 0.1, 4000)
    soundfile.write(tmp_path / "gaps.wav", noise, RATE_HZ)
    with pytest.raises(DataError, match=r"gaps\.wav"):
        added_noise(Condition(snr_db=0, noise=str(tmp_path / "gaps.wav")), recording())


def test_the_clean_twin_comes_only_when_asked_for():
    samples = recording()
    assert Condition(snr_db=0).apply(Signal(samples, RATE_HZ)).clean is None
    twin = Condition(snr_db=0, endpoints="clean").apply(Signal(samples, RATE_HZ)).clean
    np.testing.assert_array_equal(twin, samples)


@pytest.mark.parametrize(("low_hz", "high_hz"), [(300, 3200), (0, 3500), (100, 8000)])
def test_the_measured_band_meets_its_design(low_hz, high_hz):
    impulse = np.eye(1, RATE_HZ, dtype=np.float32)[0]
    response = Condition(band_hz=(low_hz, high_hz)).apply(Signal(impulse, RATE_HZ)).samples
    gains_db = 20 * np.log10(np.abs(np.fft.rfft(response)) + 1e-12)
    hz = np.arange(8001)
    assert np.abs(gains_db[low_hz : high_hz + 1]).max() < 0.21
    assert gains_db[(hz < low_hz / 1.5) | (hz > 1.4 * high_hz)].max() < -79


def test_noise_is_band_limited_too():
    condition = Condition(snr_db=-20, band_hz=(300, 3200))
    noisy = condition.apply(Signal(recording(), RATE_HZ)).samples[:RATE_HZ]
    power = np.abs(np.fft.rfft(noisy * np.hanning(RATE_HZ))) ** 2
    assert power[4500:].mean() < 1e-7 * power[300:3200].mean()


def test_a_band_that_makes_no_sense_is_refused():
    with pytest.raises(SettingError, match="low, high"):
        Condition(band_hz=(3200, 300))
    with pytest.raises(SettingError, match="up to 4000"):
        Condition(band_hz=(300, 5000), sample_rate_hz=8000).check_rate(16000)
