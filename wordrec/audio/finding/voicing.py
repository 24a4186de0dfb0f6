"""Telling a voice from a rustle, a rumble, a beep or a note."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.audio.framing import fft_size_for, frames_of, sample_count, spectrogram, window

_FRAME_MS = 40.0
_HOP_MS = 10.0
_LOWEST_PITCH_HZ = 55
_HIGHEST_PITCH_HZ = 500
_HARMONICS_HZ = (100, 2000)
# Low enough for a creaky voice in noise, as a mean over this many frames.
LEAST_PERIODICITY = 0.33
VOICED_FRAMES = 6
# Making up for more of the window's taper than this would only magnify chance.
_LEAST_TAPER = 0.4
# A voice's pitch moves. In a beep or a note, most frames have the spectrum of one 40 ms earlier.
STEADY_FRAMES = 4
STEADY_COSINE = 0.995
STEADY_FRACTION = 0.6


class VoicingTables(NamedTuple):
    """What `has_voice` needs at one sample rate.

    Attributes:
        taper: The window, (frame samples,).
        hop: Samples from one frame to the next.
        fft_size: Long enough that the autocorrelation does not wrap round.
        harmonics: The bins in which to look for harmonics.
        lags: 0, and then each pitch period, in samples.
        gains: For each lag, what makes up for the window's taper.
        cosines: (harmonics, lags): from those bins to the autocorrelation, times `gains`.
    """

    taper: Floats
    hop: int
    fft_size: int
    harmonics: slice
    lags: Ints
    gains: Floats
    cosines: Floats


def has_voice(samples: Floats, rate_hz: int) -> bool:
    """Whether some of `samples`, (samples,), has a pitch, and is less steady than a note.

    Periodicity is the autocorrelation, corrected for the window. It is taken from the magnitude
    spectrum rather than the power, so that a rumble or a resonance does not pass for a pitch.
    """
    if not len(samples):
        return False
    tables = voicing_tables(rate_hz)
    power = spectrogram(samples - samples.mean(), tables.taper, tables.hop, 0.0, tables.fft_size)

    magnitudes = np.sqrt(power[:, tables.harmonics])
    norms = np.linalg.norm(magnitudes, axis=1)
    now, earlier = slice(STEADY_FRAMES, None), slice(-STEADY_FRAMES)
    products = np.vecdot(magnitudes[now], magnitudes[earlier])
    is_steady = products > STEADY_COSINE * norms[now] * norms[earlier]
    if norms[now] @ is_steady > STEADY_FRACTION * norms[now].sum():
        return False

    correlations = magnitudes @ tables.cosines
    periodicity = correlations[:, 1:].max(axis=1) / np.maximum(correlations[:, 0], 1e-30)
    smoothed = frames_of(periodicity, VOICED_FRAMES, 1).mean(axis=1)
    return bool(smoothed.max() >= LEAST_PERIODICITY)


@lru_cache(maxsize=8)
def voicing_tables(rate_hz: int) -> VoicingTables:
    taper = window("hann", sample_count(_FRAME_MS, rate_hz))
    shortest_period = rate_hz // _HIGHEST_PITCH_HZ
    longest_period = rate_hz // _LOWEST_PITCH_HZ
    lags = np.append(0, np.arange(shortest_period, longest_period))
    fft_size = fft_size_for(len(taper) + longest_period)

    taper_correlation = np.fft.irfft(np.abs(np.fft.rfft(taper, fft_size)) ** 2)
    gains = 1 / np.maximum(taper_correlation[lags] / taper_correlation[0], _LEAST_TAPER)

    first_bin, stop_bin = np.searchsorted(np.fft.rfftfreq(fft_size, 1 / rate_hz), _HARMONICS_HZ)
    cosines = gains * np.cos(2 * np.pi / fft_size * np.outer(np.arange(first_bin, stop_bin), lags))
    return VoicingTables(
        taper=taper,
        hop=sample_count(_HOP_MS, rate_hz),
        fft_size=fft_size,
        harmonics=slice(first_bin, stop_bin),
        lags=lags,
        gains=gains,
        cosines=cosines.astype(np.float32),
    )
