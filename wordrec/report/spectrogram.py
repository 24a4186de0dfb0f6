"""Wide-band spectrograms, for people to look at. No recogniser uses them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wordrec._support.arrays import Floats

COLOUR_MAP = "magma"
RANGE_DB = 70.0
_WINDOW_S = 0.016
_HOP_S = 0.004
# A long recording gets a longer hop, which leaves it about so many frames.
_ENOUGH_FRAMES = 1000


def spectrogram_db(samples: Floats, rate_hz: int) -> Floats:
    """(frequencies, frames) from 0 Hz to Nyquist, in decibels from -RANGE_DB up to the peak at 0.

    The frames are centred on times that span the samples evenly.
    """
    window_length = round(_WINDOW_S * rate_hz)
    hop_length = max(round(_HOP_S * rate_hz), len(samples) // _ENOUGH_FRAMES)
    padded = np.pad(samples - samples.mean(), window_length // 2)
    frames = sliding_window_view(padded, window_length)[::hop_length]

    magnitudes = np.abs(np.fft.rfft(frames * np.hanning(window_length))).T
    fractions_of_peak = magnitudes / max(magnitudes.max(), 1e-30)
    return 20 * np.log10(np.maximum(fractions_of_peak, 10 ** (-RANGE_DB / 20)))
