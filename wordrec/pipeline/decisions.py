"""The one way from features to a decision: for files, streams and experiments."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.audio.altering.base import Playback
from wordrec.pipeline.extraction import Features, Hearing, extract
from wordrec.pipeline.front_end import FrontEnd, View, VoiceTest, scoring_front_ends
from wordrec.pipeline.model_set import ModelSet, blend
from wordrec.system import System

# Steady noise can stay in a fricative's state, and so score as well as any word. Where the best
# word should have a voice and the sound has none, the confidence is cut to this share.
VOICELESS_SHARE = 0.05


class Decisions(NamedTuple):
    """Scores (utterances, words); the best word's confidence, and the model's threshold for it."""

    scores: Floats
    confidences: Floats
    thresholds: Floats


def deciding_views(system: System, rate_hz: int, tests_voice: bool = True) -> list[View]:
    """What `Decider.decide` needs. The voice may go untested if known, or if only words matter."""
    each = scoring_front_ends(system, Playback(rate_hz))
    return [*chain(*each), *[VoiceTest(each[0][0].cutter)] * tests_voice]


@dataclass(frozen=True)
class Decider:
    """A trained system. `voiced` says of each word whether its recordings had a voice."""

    system: System
    sample_rate_hz: int
    sets: tuple[ModelSet, ...]
    voiced: tuple[bool, ...]

    @cached_property
    def front_ends(self) -> list[FrontEnd]:
        """Each stream's, at the speed at which the word was said."""
        return [own[0] for own in self._scoring]

    @cached_property
    def _scoring(self) -> list[list[FrontEnd]]:
        return scoring_front_ends(self.system, Playback(self.sample_rate_hz))

    def decide(self, features: Features) -> Decisions:
        """From the features of `deciding_views`."""
        heard = [[features[view] for view in own] for own in self._scoring]
        scores, confidences, chosen = blend(self.sets, heard)
        if voices := features.get(VoiceTest(self.front_ends[0].cutter)):
            is_lacking = np.array(self.voiced)[scores.argmax(axis=1)] & (np.ravel(voices) == 0)
            confidences = np.where(is_lacking, VOICELESS_SHARE * confidences, confidences)
        thresholds = np.array([model_set.calibration.threshold for model_set in self.sets])
        return Decisions(scores, confidences, thresholds[chosen])

    def decide_on(self, hearings: Sequence[Hearing], tests_voice: bool = True) -> Decisions:
        views = deciding_views(self.system, self.sample_rate_hz, tests_voice)
        return self.decide(extract(hearings, views))

    def align(self, hearing: Hearing, word: int) -> Ints:
        """The first stream's path through `word`, in the model set that fits best."""
        heard = [[[hearing.features(view)] for view in own] for own in self._scoring]
        stream = self.sets[blend(self.sets, heard).sets[0]].streams[0]
        return stream.model.align(stream.projected(heard[0][0])[0], word)
