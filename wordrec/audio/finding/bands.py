"""Energy in a few broad bands, and the measures on it that files and streams share."""

from functools import lru_cache

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.framing import fft_size_for, sample_count, spectrogram, window

FRAME_MS = 20.0
HOP_MS = 10.0
_BAND_EDGES_HZ = (100, 400, 800, 1300, 2000, 2900, 3900, 5500, 7600)
# Noise suppressors in laptops and phones dig holes just after a word, so the quietest stretch of
# QUIET_FRAMES is too low for the background. A percentile is not, but where there are few pauses
# it is speech, so it is held to DEEPEST_HOLE times that stretch's power.
QUIET_FRAMES = 10
DEEPEST_HOLE = 10.0
# A click covers at most this many frames once they overlap and are smoothed.
CLICK_FRAMES = 6
# So short a sound this close to the word is the release of a stop, and belongs to it.
BURST_GAP_FRAMES = 10


def band_energies(samples: Floats, rate_hz: int) -> Floats:
    """Energy in each of a few broad bands: (frames, bands), one frame every HOP_MS."""
    length = sample_count(FRAME_MS, rate_hz)
    fft_size = fft_size_for(length)
    power = spectrogram(samples, window("hann", length), sample_count(HOP_MS, rate_hz))
    return (power @ band_weights(fft_size, rate_hz)).astype(np.float64)


@lru_cache(maxsize=16)
def band_weights(fft_size: int, rate_hz: int) -> Floats:
    """1 where a bin is in a band: (bins, bands). No band begins close to half the sample rate."""
    bins_hz = np.fft.rfftfreq(fft_size, 1 / rate_hz)[:, None]
    edges_hz = np.array(_BAND_EDGES_HZ)
    is_in_band = (bins_hz >= edges_hz[:-1]) & (bins_hz < edges_hz[1:])
    is_usable = edges_hz[:-1] < 0.45 * rate_hz
    return is_in_band[:, is_usable].astype(np.float32)


def held(levels: Floats, frames: int) -> Floats:
    """The level that is held, from each frame on, for so many more."""
    lowest = levels[frames:]
    for lag in range(frames):
        lowest = np.minimum(lowest, levels[lag : lag - frames])
    return lowest


def runs_of(is_on: np.ndarray) -> list[list[int]]:
    """The first frame of each run of True, and the frame after its last."""
    padded = np.concatenate([[False], is_on, [False]])
    changes = np.flatnonzero(padded[1:] != padded[:-1])
    return changes.reshape(-1, 2).tolist()
