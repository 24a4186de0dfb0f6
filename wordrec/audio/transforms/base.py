"""Transforms of audio, which augmentation, scoring and test conditions all use."""

from dataclasses import dataclass
from typing import NamedTuple

from wordrec._support.arrays import Floats
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.resampling import resample


class Signal(NamedTuple):
    """Mono float32 samples, and optionally a clean twin in which to find the endpoints."""

    samples: Floats
    rate_hz: int
    clean: Floats | None = None


class Transform:
    """A frozen dataclass that changes audio. Any randomness comes from a seed and the samples."""

    def apply(self, signal: Signal) -> Signal:
        raise NotImplementedError

    def identity(self) -> object:
        """Has the same repr for transforms that give the same audio, and only for those."""
        return self


@dataclass(frozen=True)
class Playback(Transform):
    """Resampled to `rate_hz`, as if played backwards or at `speed`, which is speed perturbation."""

    rate_hz: int
    speed: float = 1.0
    is_reversed: bool = False

    def apply(self, signal: Signal) -> Signal:
        def played(samples: Floats) -> Floats:
            ordered = samples[::-1] if self.is_reversed else samples
            return resample(ordered, signal.rate_hz * self.speed, self.rate_hz)

        clean = None if signal.clean is None else played(signal.clean)
        return Signal(played(signal.samples), self.rate_hz, clean)


@dataclass(frozen=True)
class Trim(Transform):
    """Cut down to the word, so that it is found once, in the clear, for all that follows."""

    endpoints: Endpointer

    def apply(self, signal: Signal) -> Signal:
        guide = signal.samples if signal.clean is None else signal.clean
        start, stop = self.endpoints.find(guide, signal.rate_hz)
        return Signal(signal.samples[start:stop], signal.rate_hz)
