import numpy as np
import pytest

from wordrec._support.compiled import interpreted
from wordrec.audio.framing import spectrogram


@pytest.mark.parametrize("is_interpreted", [False, True])
@pytest.mark.parametrize(
    ("length", "size", "hop", "count"),
    [(320, 512, 160, 99), (200, 256, 80, 16), (32, 32, 7, 17), (33, 64, 500, 1), (9, 16, 3, 5)],
)
def test_a_spectrogram_is_the_dft_of_each_frame(length, size, hop, count, is_interpreted):
    generator = np.random.default_rng(size)
    samples = generator.standard_normal(length + hop * count - 1, np.float32)
    taper = generator.random(length, np.float32)
    filtered = samples - 0.9 * np.append(0, samples[:-1].astype(np.float64))
    frames = np.array([filtered[hop * n : hop * n + length] for n in range(count)]) * taper
    turns = np.outer(np.arange(length), np.arange(size // 2 + 1)) / size
    exact = np.abs(frames @ np.exp(-2j * np.pi * turns)) ** 2
    with interpreted(is_interpreted):
        power = spectrogram(samples, taper, hop, 0.9, size)
    np.testing.assert_allclose(power, exact, atol=1e-6 * exact.max())
