"""Finding words for a model that cannot spot them: each sound between pauses is recognised."""

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding.stream import (
    DEFAULT_PAUSE_MS,
    LONGEST_PAUSE_MS,
    LONGEST_WORD_S,
    TOO_LONG,
    Segmenter,
    Sound,
)
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.spotting.spotter import Spotted


class BetweenPauses:
    """It is used as a `Spotter` is. A sound that is too long comes with its fault, unscored."""

    def __init__(self, trained: TrainedModel, rate_hz: int, min_pause_ms: float | None) -> None:
        """By default, a pause ends a word only if it is longer than any within the takes."""
        self._trained = trained
        self._rate_hz = rate_hz
        learnt_ms = min(trained.system.endpoints.max_pause_ms, LONGEST_PAUSE_MS)
        self.min_pause_ms = min_pause_ms or max(learnt_ms, DEFAULT_PAUSE_MS)
        longest_s = LONGEST_WORD_S + learnt_ms / 1000
        self._segmenter = Segmenter(rate_hz, self.min_pause_ms, longest_s, all(trained.voiced))

    def feed(self, samples: Floats) -> list[Spotted]:
        return self._scored(self._segmenter.feed(samples))

    def finish(self) -> list[Spotted]:
        return self._scored(self._segmenter.finish())

    def _scored(self, sounds: list[Sound]) -> list[Spotted]:
        found = []
        for sound in sounds:
            if sound.fault is None:
                found.append(Spotted.as_a_clip(self._trained, sound, self._rate_hz))
            elif sound.fault == TOO_LONG:
                found.append(Spotted(sound, np.empty(0), 0.0, 1.0))
        return found
