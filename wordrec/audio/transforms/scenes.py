"""A word, or part of one, as a listener would come upon it."""

from dataclasses import dataclass

import numpy as np

from wordrec.audio.transforms.base import Signal, Transform


@dataclass(frozen=True)
class Excerpt(Transform):
    """From one fraction of the way through the signal to another."""

    start: float
    stop: float

    def apply(self, signal: Signal) -> Signal:
        count = len(signal.samples)
        samples = signal.samples[int(self.start * count) : int(self.stop * count) + 1]
        return Signal(samples, signal.rate_hz)


@dataclass(frozen=True)
class Pauses(Transform):
    """So many seconds of silence on each side."""

    length_s: float

    def apply(self, signal: Signal) -> Signal:
        return Signal(np.pad(signal.samples, round(self.length_s * signal.rate_hz)), signal.rate_hz)
