"""A spectrogram for looking at."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wordrec._support.arrays import Floats

COLOUR_MAP = "magma"
RANGE_DB = 70.0
_WINDOW_S = 0.016
_HOP_S = 0.004
_MOST_FRAMES = 1000


def spectrogram_db(samples: Floats, rate_hz: int) -> Floats:
    """(frequencies, frames) from 0 Hz to Nyquist, in decibels from -RANGE_DB up to the peak at 0.

    The frames are centred on times that span the samples evenly.
    """
    width = round(_WINDOW_S * rate_hz)
    hop = max(round(_HOP_S * rate_hz), len(samples) // _MOST_FRAMES)
    frames = sliding_window_view(np.pad(samples - samples.mean(), width // 2), width)[::hop]
    magnitudes = np.abs(np.fft.rfft(frames * np.hanning(width))).T
    fractions = magnitudes / max(magnitudes.max(), 1e-30)
    return 20 * np.log10(np.maximum(fractions, 10 ** (-RANGE_DB / 20)))
