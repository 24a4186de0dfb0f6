"""Telling a voice from a rustle, a rumble or a beep."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.audio.framing import fft_size_for, frames_of, sample_count, spectrogram, window

_FRAME_MS = 40.0
_HOP_MS = 10.0
_PITCH_HZ = (55, 500)
_HARMONICS_HZ = (100, 2000)
# Low enough for a creaky voice in noise, as a mean over this many frames.
LEAST_PERIODICITY = 0.33
VOICED_FRAMES = 6
# Making up for more of the window's taper than this would only magnify chance.
_LEAST_TAPER = 0.4
# A voice spreads its power over harmonics, and its pitch moves. A beep does neither.
TONE_FRACTION = 0.95
_TONE_WIDTH_HZ = 50


class VoicingTables(NamedTuple):
    """`cosines` take the harmonics' bins to the `lags`: 0 and each pitch period, times `gains`."""

    taper: Floats
    hop: int
    fft_size: int
    tone_bins: int
    harmonics: slice
    lags: Ints
    gains: Floats
    cosines: Floats


def has_voice(samples: Floats, rate_hz: int) -> bool:
    """Whether some of `samples`, (samples,), has a pitch and is more than a pure tone.

    Periodicity is the autocorrelation, corrected for the window. It is taken from the magnitude
    spectrum rather than the power, so that a rumble or a resonance does not pass for a pitch.
    """
    if not len(samples):
        return False
    tables = voicing_tables(rate_hz)
    power = spectrogram(samples - samples.mean(), tables.taper, tables.hop, 0.0, tables.fft_size)
    total = power.sum(axis=0, dtype=np.float64)
    is_near_peak = abs(np.arange(len(total)) - total.argmax()) <= tables.tone_bins
    if total[is_near_peak].sum() >= TONE_FRACTION * total.sum():
        return False
    correlations = np.sqrt(power[:, tables.harmonics]) @ tables.cosines
    periodicity = correlations[:, 1:].max(axis=1) / np.maximum(correlations[:, 0], 1e-30)
    return bool(frames_of(periodicity, VOICED_FRAMES, 1).mean(axis=1).max() >= LEAST_PERIODICITY)


@lru_cache(maxsize=8)
def voicing_tables(rate_hz: int) -> VoicingTables:
    taper = window("hann", sample_count(_FRAME_MS, rate_hz))
    size = fft_size_for(len(taper) + rate_hz // _PITCH_HZ[0])
    harmonics = slice(*np.searchsorted(np.fft.rfftfreq(size, 1 / rate_hz), _HARMONICS_HZ))
    lags = np.append(0, np.arange(rate_hz // _PITCH_HZ[1], rate_hz // _PITCH_HZ[0]))
    of_taper = np.fft.irfft(np.abs(np.fft.rfft(taper, size)) ** 2)
    gains = 1 / np.maximum(of_taper[lags] / of_taper[0], _LEAST_TAPER)
    cosines = gains * np.cos(2 * np.pi / size * np.outer(np.arange(size)[harmonics], lags))
    hop = sample_count(_HOP_MS, rate_hz)
    tone_bins = _TONE_WIDTH_HZ * size // rate_hz
    return VoicingTables(taper, hop, size, tone_bins, harmonics, lags, gains, cosines.astype("f4"))
