"""What a model notes of each word, from a few takes: whether it has a voice, and its length."""

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.transforms.base import Playback
from wordrec.pipeline.augmentation import some_takes
from wordrec.pipeline.front_end.extraction import FeaturesByRow, Request
from wordrec.pipeline.front_end.specs import Cutter, DurationSpec, VoicingSpec, front_ends
from wordrec.pipeline.front_end.spotting_streams import spotting_stream
from wordrec.pipeline.model.trained import LONGEST_USUAL_S
from wordrec.pipeline.training_set import TrainingSet
from wordrec.system import System

_TAKES = 12
_LEAST_VOICED_FRACTION = 0.5


class WordFacts:
    """Its methods take the features that its `requests` ask for."""

    def __init__(self, system: System, rate_hz: int, data: TrainingSet) -> None:
        playback = Playback(rate_hz)
        self._takes = some_takes(data.typical.tokens, _TAKES)
        first = front_ends(system, playback, trim=not data.has_strings)[0]
        self._voicing = VoicingSpec(first.cutter)
        tight = Endpointer(margin_ms=0, max_pause_ms=system.endpoints.max_pause_ms)
        self._duration = DurationSpec(Cutter(rate_hz, tight, (playback,)))
        self._spots = not data.has_strings and spotting_stream(system) is not None
        self.requests: list[Request] = [(self._voicing, self._takes.rows)]
        if self._spots:
            self.requests.append((self._duration, self._takes.rows))

    def voiced(self, features: FeaturesByRow) -> tuple[bool, ...]:
        """A word is not if it is whispered, whistled or clicked."""
        by_word = self._by_word(features, self._voicing)
        return tuple(bool(voices.mean() >= _LEAST_VOICED_FRACTION) for voices in by_word)

    def durations_s(self, features: FeaturesByRow) -> tuple[float, ...]:
        """The medians, or nothing for a system that cannot spot keywords."""
        if not self._spots:
            return ()
        by_word = self._by_word(features, self._duration)
        return tuple(min(float(np.median(takes_s)), LONGEST_USUAL_S) for takes_s in by_word)

    def _by_word(self, features: FeaturesByRow, spec: VoicingSpec | DurationSpec) -> list[Floats]:
        rows, labels = self._takes
        values = np.array([features[spec][row].item() for row in rows.tolist()])
        return [values[labels == word] for word in range(labels.max() + 1)]
