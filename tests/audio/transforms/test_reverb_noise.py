import numpy as np
import pytest
import soundfile
from scipy.signal import correlate

from tests.vowels import RATE_HZ, vowel
from wordrec import DataError
from wordrec.audio.transforms.acoustics import everyday_noise, microphone_gains, room_response
from wordrec.audio.transforms.base import Signal
from wordrec.audio.transforms.conditions import Condition
from wordrec.audio.transforms.reverb_noise import ReverbAndNoise, add_noise

WORD = Signal(vowel().astype(np.float32), RATE_HZ)


def test_rooms_span_the_reverberation_times_of_homes_and_live_rooms():
    times_s = []
    for seed in range(40):
        tail = room_response(RATE_HZ, np.random.default_rng(seed))[800:].astype(float)
        # Schroeder's backward integral, from 5 to 20 dB down.
        left_db = 10 * np.log10(np.cumsum(tail[::-1] ** 2)[::-1] / (tail**2).sum())
        times_s.append(4 * (np.argmax(left_db < -20) - np.argmax(left_db < -5)) / RATE_HZ)
    assert 0.05 < min(times_s) < 0.2
    assert 1.1 < max(times_s) < 1.8


@pytest.mark.parametrize("rate_hz", [2000, 8000, 44100])
def test_noises_and_microphones_suit_any_rate(rate_hz):
    for generator in map(np.random.default_rng, range(12)):
        assert everyday_noise(rate_hz // 2, rate_hz, generator).std() == pytest.approx(1, 1e-3)
        gains = microphone_gains(np.fft.rfftfreq(512, 1 / rate_hz), generator)
        assert gains[0] == 0
        assert gains.max() <= 10 ** (7 / 20)


def test_a_copy_depends_on_the_samples_its_number_and_the_seed_alone():
    first = ReverbAndNoise(1).apply(WORD).samples
    np.testing.assert_array_equal(first, ReverbAndNoise(1).apply(WORD).samples)
    assert first.dtype == np.float32
    for other in (ReverbAndNoise(2), ReverbAndNoise(1, seed=1)):
        assert not np.array_equal(first, other.apply(WORD).samples)


def test_half_of_the_copies_have_the_users_noise_and_a_third_their_room(tmp_path):
    soundfile.write(
        tmp_path / "whine.wav", 0.5 * np.sin(np.arange(RATE_HZ) * np.pi * 0.75), RATE_HZ
    )
    soundfile.write(tmp_path / "echo.wav", np.bincount([99, 2499], [0.9, 0.8], 4000), RATE_HZ)
    hiss = Signal(np.random.default_rng(0).standard_normal(6000, np.float32), RATE_HZ)
    whines = echoes = 0
    for copy in range(120):
        paths = str(tmp_path / "echo.wav"), str(tmp_path / "whine.wav")
        samples = ReverbAndNoise(copy, 0, *paths).apply(hiss).samples
        power = np.abs(np.fft.rfft(samples[:320])) ** 2
        whines += power[120] > 0.2 * power.sum()
        match = np.abs(correlate(samples, hiss.samples))
        echoes += match[match.argmax() + 2400] > 0.4 * match.max()
    assert (whines, echoes) == pytest.approx((60, 39), abs=14)


def test_a_measured_room_is_convolved_without_its_delay(tmp_path):
    soundfile.write(
        tmp_path / "hall.wav", np.bincount([50, 850], [0.8, -0.6], 8000), RATE_HZ, "FLOAT"
    )
    heard = Condition(room=str(tmp_path)).apply(WORD).samples
    dry = np.pad(WORD.samples, (0, len(heard) - len(WORD.samples)))
    np.testing.assert_allclose(heard, 0.8 * dry - 0.6 * np.roll(dry, 800), atol=2e-3)


def test_an_edited_room_is_another_condition(tmp_path):
    identities = []
    for height in (0.3, 0.6):
        soundfile.write(tmp_path / "hall.wav", np.bincount([0, 850], [0.8, height]), RATE_HZ)
        identities.append(Condition(room=str(tmp_path)).identity())
    assert identities[0] != identities[1]


def test_a_folder_with_no_sounds_is_named(tmp_path):
    with pytest.raises(DataError, match=f"{tmp_path.name}: holds no recordings"):
        ReverbAndNoise(1, noises=str(tmp_path)).identity()


def test_noise_lies_the_asked_decibels_below_the_loudest_part():
    generator = np.random.default_rng(0)
    speech = generator.standard_normal(9000, np.float32) * np.repeat(
        np.float32([0.1, 2, 0.1]), 3000
    )
    heard = speech.copy()
    noise = 3 + generator.standard_normal(9000, np.float32)
    add_noise(heard, noise, 300, 20.0)
    assert (heard - speech).std() == pytest.approx(
        np.sqrt(np.mean(speech[3000:6000] ** 2)) / 10, 1e-4
    )
