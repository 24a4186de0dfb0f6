"""Telling a voice from a rustle, a rumble or a beep."""

from functools import lru_cache

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.framing import fft_size_for, frames_of, sample_count, spectrogram, window

_FRAME_MS = 40.0
_HOP_MS = 10.0
_PITCH_HZ = (55, 500)
_HARMONICS_HZ = (100, 2000)
# Low enough for a creaky voice in noise, as a mean over this many frames.
_LEAST_PERIODICITY = 0.33
_VOICED_FRAMES = 6
# Making up for more of the window's taper than this would only magnify chance.
_LEAST_TAPER = 0.4
# A voice spreads its power over harmonics, and its pitch moves. A beep does neither.
_TONE_FRACTION = 0.95
_TONE_WIDTH_HZ = 50


def has_voice(samples: Floats, rate_hz: int) -> bool:
    """Whether some of `samples`, (samples,), has a pitch and is more than a pure tone.

    Periodicity is the autocorrelation, corrected for the window. It is taken from the magnitude
    spectrum rather than the power, so that a rumble or a resonance does not pass for a pitch.
    """
    length = sample_count(_FRAME_MS, rate_hz)
    size, taper = fft_size_for(length + rate_hz // _PITCH_HZ[0]), window("hann", length)
    bins_hz = np.fft.rfftfreq(size, 1 / rate_hz)
    hop = sample_count(_HOP_MS, rate_hz)
    power = spectrogram(samples - samples.mean(), taper, hop, fft_size=size).astype(np.float64)

    total = power.sum(axis=0)
    is_near_peak = np.abs(bins_hz - bins_hz[total.argmax()]) <= _TONE_WIDTH_HZ
    if total[is_near_peak].sum() >= _TONE_FRACTION * total.sum():
        return False

    harmonics, cosines = _correlator(length, size, rate_hz)
    magnitudes = np.sqrt(power[:, harmonics], dtype=np.float32)
    correlations = magnitudes @ cosines
    periodicity = correlations[:, 1:].max(axis=1) / np.maximum(correlations[:, 0], 1e-30)
    return bool(frames_of(periodicity, _VOICED_FRAMES, 1).mean(axis=1).max() >= _LEAST_PERIODICITY)


@lru_cache(maxsize=8)
def _correlator(length: int, size: int, rate_hz: int) -> tuple[slice, Floats]:
    """The harmonics' bins, and their inverse transform at lag 0 and at each pitch period."""
    harmonics = slice(*np.searchsorted(np.fft.rfftfreq(size, 1 / rate_hz), _HARMONICS_HZ))
    lags = np.append(0, np.arange(rate_hz // _PITCH_HZ[1], rate_hz // _PITCH_HZ[0]))
    of_taper = np.fft.irfft(np.abs(np.fft.rfft(window("hann", length), size)) ** 2)
    cosines = np.cos(2 * np.pi / size * np.outer(np.arange(size)[harmonics], lags))
    cosines /= np.maximum(of_taper[lags] / of_taper[0], _LEAST_TAPER)
    return harmonics, cosines.astype(np.float32)
