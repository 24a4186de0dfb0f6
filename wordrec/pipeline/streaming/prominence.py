"""How far a stretch of a stream stands out from the sound round it."""

from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats

# A command has this many times the power, 10 dB, of anything round it.
PROMINENCE = 10.0
_BLOCK_S, _SMOOTHING_BLOCKS = 0.01, 9
# Steady noise stays within this factor of its least power.
_STEADY = 3.0


class Envelope(NamedTuple):
    """Smoothed power at `times_s`, less its least value, `floor`. So steady noise is left out."""

    above: Floats
    floor: float
    times_s: Floats

    @classmethod
    def of(cls, samples: Floats, rate_hz: int, offset: int) -> "Envelope":
        """`samples` come after `offset` others. The variance of a block leaves rumble out."""
        block = round(_BLOCK_S * rate_hz)
        first = len(samples) % block
        powers = np.pad(
            samples[first:].reshape(-1, block).var(axis=1), _SMOOTHING_BLOCKS // 2, "edge"
        )
        powers = np.convolve(powers, np.ones(_SMOOTHING_BLOCKS), "valid")
        times_s = (offset + first + (np.arange(len(powers)) + 0.5) * block) / rate_hz
        return cls(powers - powers.min(), powers.min(), times_s)

    def between(self, start_s: float, end_s: float) -> Floats:
        return self.above[slice(*np.searchsorted(self.times_s, [start_s, end_s]))]

    def peak(self, start_s: float, end_s: float) -> float:
        return float(self.between(start_s, end_s).max(initial=0))

    def is_steady(self, peak: float) -> bool:
        return peak <= (_STEADY - 1) * self.floor

    def loudest_sound(self, start_s: float, end_s: float) -> tuple[float, float]:
        """The ends of the sound round the peak between those times, or infinity if unseen."""
        peak = self.peak(start_s, end_s)
        at_s = self.times_s[(self.times_s >= start_s) & (self.above == peak)].min(initial=np.inf)
        quiet_s = self.times_s[PROMINENCE * self.above < peak]
        before_s, after_s = quiet_s[quiet_s < at_s], quiet_s[quiet_s > at_s]
        return before_s.max(initial=-np.inf), after_s.min(initial=np.inf)
