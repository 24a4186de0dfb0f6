"""What a model notes of each word, from a few takes: whether it has a voice, and its length."""

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.transforms.base import Playback
from wordrec.pipeline.augmentation import some_takes
from wordrec.pipeline.front_end.clock import spotting_stream
from wordrec.pipeline.front_end.extraction import FeaturesByRow, Request
from wordrec.pipeline.front_end.specs import Cutter, DurationSpec, VoicingSpec, front_ends
from wordrec.pipeline.model.trained import LONGEST_USUAL_S
from wordrec.pipeline.training_set import TrainingSet
from wordrec.system import System

_TAKES = 12
_LEAST_VOICED_FRACTION = 0.9


class WordFacts:
    def __init__(self, system: System, rate_hz: int, data: TrainingSet) -> None:
        playback = Playback(rate_hz)
        self._takes = some_takes(data.tokens, _TAKES)
        first = front_ends(system, playback, trim=not data.has_strings)[0]
        self._voicing = VoicingSpec(first.cutter)
        tight = Endpointer(margin_ms=0, max_pause_ms=system.endpoints.max_pause_ms)
        self._duration = DurationSpec(Cutter(rate_hz, tight, (playback,)))
        self._spots = not data.has_strings and spotting_stream(system) is not None
        specs = [self._voicing, *[self._duration] * self._spots]
        self.requests: list[Request] = [(spec, self._takes.rows) for spec in specs]

    def voiced(self, features: FeaturesByRow) -> tuple[bool, ...]:
        """A word is not if it is whispered, whistled or clicked."""
        each = self._by_word(features, self._voicing)
        return tuple(bool(own.mean() >= _LEAST_VOICED_FRACTION) for own in each)

    def durations_s(self, features: FeaturesByRow) -> tuple[float, ...]:
        """The medians, or nothing for a system that cannot spot keywords."""
        each = self._by_word(features, self._duration) if self._spots else []
        return tuple(min(float(np.median(own)), LONGEST_USUAL_S) for own in each)

    def _by_word(self, features: FeaturesByRow, spec: VoicingSpec | DurationSpec) -> list[Floats]:
        rows, labels = self._takes
        values = np.array([features[spec][row].item() for row in rows.tolist()])
        return [values[labels == word] for word in range(labels.max() + 1)]
