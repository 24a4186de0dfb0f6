"""The encoder on a stream of samples. A clip is a stream that ends at once."""

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.framing import spectrogram
from wordrec.features.bottleneck.inputs import (
    BANDS,
    STEP_FRAMES,
    STEP_HOP_FRAMES,
    Hearing,
    filters_at,
    framing_at,
)
from wordrec.features.bottleneck.network import Network

# Longer audio is taken in pieces of this many steps, which stay in the processor's cache.
_PIECE_STEPS = 192


class EncoderStream:
    """A `FrameStream`, whose frames do not depend on how the samples are divided."""

    def __init__(self, network: Network, hearing: Hearing, rate_hz: int) -> None:
        self._network = network
        self._hearing = hearing
        self._framing = framing_at(rate_hz)
        self._filters = filters_at(hearing, rate_hz)
        self.hop = STEP_HOP_FRAMES * self._framing.hop
        self.span = (STEP_FRAMES - 1) * self._framing.hop + len(self._framing.taper)

        self._waiting: Floats = np.empty(0, np.float32)
        self._peaks = hearing.no_peaks()
        self._history = network.no_history()
        self.steps = 0

    def feed(self, samples: Floats, is_last: bool = False) -> Floats:
        waiting = np.concatenate([self._waiting, samples], dtype=np.float32)
        if is_last and not self.steps and len(waiting) < self.span:
            waiting = np.pad(waiting, (0, self.span - len(waiting)))

        pieces = []
        is_more = True
        while is_more:
            due = max((len(waiting) - self.span) // self.hop + 1, 0)
            count = min(due, _PIECE_STEPS)
            is_more = due > count
            inputs = self._inputs(waiting, count)
            pieces.append(self._network.frames(inputs, self._history, is_last and not is_more))
            waiting = waiting[count * self.hop :]
            self.steps += count
        self._waiting = waiting.copy()
        return np.concatenate(pieces)

    def _inputs(self, samples: Floats, count: int) -> Floats:
        """Of the first `count` steps."""
        if not count:
            return np.empty((0, BANDS * STEP_FRAMES), np.float32)
        heard = samples[: (count - 1) * self.hop + self.span]
        powers = spectrogram(heard, self._framing.taper, self._framing.hop)
        inputs, self._peaks = self._hearing.inputs(powers @ self._filters, self._peaks)
        return inputs
