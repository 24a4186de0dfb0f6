import numpy as np
import pytest
from scipy.signal import welch

from wordrec.audio.transforms.noise import coloured_noise, excerpt, generator_for, mixed


@pytest.mark.parametrize("snr_db", [-10, 0, 35])
def test_the_ratio_is_set_within_the_word(snr_db):
    rng = np.random.default_rng(0)
    samples = np.pad(rng.standard_normal(500, np.float32), 2000)
    noise = rng.normal(size=4500) * np.linspace(0, 1, 4500) ** 4
    added = mixed(samples, noise, snr_db, slice(2000, 2500)) - samples
    ratio = np.linalg.norm(samples) / np.linalg.norm(added[2000:2500])
    assert 20 * np.log10(ratio) == pytest.approx(snr_db, abs=1e-3)
    assert np.corrcoef(added, noise)[0, 1] == pytest.approx(1)


def test_random_numbers_follow_the_samples_and_the_seed():
    samples = np.arange(9, dtype=np.float32)
    cases = [(samples, 0), (np.repeat(samples, 2)[::2], 0), (samples, 1), (samples + 1, 0)]
    first, same, *others = (generator_for(*case).random() for case in cases)
    assert first == same
    assert len({first, *others}) == 3


def test_an_excerpt_starts_anywhere_and_wraps_only_if_it_must():
    rng = np.random.default_rng(0)
    noise = np.arange(10)
    excerpts = {tuple(excerpt(noise, 8, rng)) for _ in range(50)}
    assert excerpts == {tuple(range(start, start + 8)) for start in range(3)}
    assert np.diff(excerpt(noise, 25, rng)) % 10 == pytest.approx(np.ones(24))


def test_coloured_noise_ranges_from_white_to_rumble():
    rng = np.random.default_rng(0)
    noises = np.array([coloured_noise(4000, 8000, rng) for _ in range(40)])
    _, power = welch(noises, nperseg=80)
    tilts_db = 10 * np.log10(power[:, 30:38].mean(axis=1) / power[:, 2:4].mean(axis=1))
    assert noises.shape == (40, 4000)
    assert tilts_db.min() < -18
    assert -3 < tilts_db.max() < 10
