import numpy as np
import pytest
from scipy.signal import lfilter


@pytest.fixture(scope="session")
def make_word():
    """A buzz through two resonances that swells and fades, over faint white noise."""

    def make(rate_hz, duration_s=0.3, formants_hz=(600, 1700), seed=0):
        rng = np.random.default_rng(seed)
        count = round(duration_s * rate_hz)
        signal = (np.arange(count) % round(rate_hz / 120) == 0) + rng.normal(0, 0.03, count)
        for hz in formants_hz:
            pole = np.exp(2 * np.pi * (1j * hz - 60) / rate_hz)
            signal = lfilter([1], np.poly([pole, pole.conjugate()]), signal)
        signal *= np.hanning(count) * 0.5 / np.abs(signal).max()
        return (signal + rng.normal(0, 1e-3, count)).astype(np.float32)

    return make
