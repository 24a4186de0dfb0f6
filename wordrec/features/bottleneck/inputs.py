"""What the encoder hears at each step: a few frames of log mel energies, below the recent peak."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wordrec._support.arrays import Floats
from wordrec.audio.framing import fft_size_for, frames_of, sample_count, window
from wordrec.features.mel import hz_to_mel, mel_to_hz, triangles
from wordrec.features.portable import Framing
from wordrec.features.spectral import TINY_POWER

FRAME_MS = 25
FRAME_HOP_MS = 10
BANDS = 40
# A step hears this many frames, and the next step begins so many frames later.
STEP_FRAMES = 4
STEP_HOP_FRAMES = 2

_PREEMPHASIS = 0.97
_PREEMPHASIS_RATE_HZ = 16000


class Hearing(NamedTuple):
    """How an encoder was made to hear. It is stored with the weights.

    Attributes:
        low_hz, high_hz: The edges of the mel filters. Those that a recording lacks hear nothing.
        peak_steps: Levels are relative to the loudest frame of this step and those just before.
        floor_db: No energy is further than this below that frame's total.
    """

    low_hz: float = 60.0
    high_hz: float = 7600.0
    peak_steps: int = 49
    floor_db: float = 74.0

    @property
    def floor_ratio(self) -> float:
        return 10 ** (-self.floor_db / 10)

    def filters(self, bins_hz: Floats) -> Floats:
        """(bins, BANDS). They include the pre-emphasis, which is then the same at every rate."""
        low_mel, high_mel = hz_to_mel(np.array([self.low_hz, self.high_hz]))
        mels = np.linspace(low_mel, high_mel, BANDS + 2)
        delays = np.exp(-2j * np.pi * bins_hz / _PREEMPHASIS_RATE_HZ)
        gains = np.abs(1 - _PREEMPHASIS * delays) ** 2
        return triangles(bins_hz, mel_to_hz(mels)) * gains[:, None].astype(np.float32)

    def inputs(self, energies: Floats, earlier_peaks: Floats) -> tuple[Floats, Floats]:
        """From (frames, BANDS) to (steps, BANDS * STEP_FRAMES) natural logarithms, band by band.

        The second result is the `earlier_peaks` of the steps that follow. A stream begins with
        `no_peaks`.
        """
        totals = frames_of(energies.sum(axis=1), STEP_FRAMES, STEP_HOP_FRAMES)
        own_peaks = np.concatenate([earlier_peaks, totals.max(axis=1)])
        peaks = frames_of(own_peaks, self.peak_steps, 1).max(axis=1) + TINY_POWER

        steps = sliding_window_view(energies, STEP_FRAMES, axis=0)[::STEP_HOP_FRAMES]
        ratios = steps.reshape(len(peaks), -1) / peaks[:, None]
        np.maximum(ratios, self.floor_ratio, out=ratios)
        return np.log(ratios, out=ratios), own_peaks[len(peaks) :]

    def no_peaks(self) -> Floats:
        return np.zeros(self.peak_steps - 1, np.float32)


def framing_at(rate_hz: int) -> Framing:
    taper = window("hann", sample_count(FRAME_MS, rate_hz))
    return Framing(taper, sample_count(FRAME_HOP_MS, rate_hz), fft_size_for(len(taper)))


@lru_cache(maxsize=16)
def filters_at(hearing: Hearing, rate_hz: int) -> Floats:
    """(FFT bins, BANDS)."""
    return hearing.filters(np.fft.rfftfreq(framing_at(rate_hz).fft_size, 1 / rate_hz))
