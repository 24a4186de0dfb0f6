"""The trained streams of a system for one kind of audio, and how their scores combine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import NamedTuple

import numpy as np

from wordrec._arrays import Floats, Ints
from wordrec.backends import Model, Scores
from wordrec.confidence import UNINFORMED, Calibration
from wordrec.features.projection import Projection
from wordrec.front_end import Cutter, FrontEnd, Variant
from wordrec.system import System

# features[front end][utterance] is (frames, dimensions), in the order of `scoring_front_ends`.
Features = Sequence[Sequence[Floats]]

_AS_HEARD = Variant()


def front_ends(system: System, rate_hz: int, variant: Variant = _AS_HEARD) -> list[FrontEnd]:
    """The front end of each stream."""
    cutter = Cutter(rate_hz, system.endpoints, variant, system.training.noise_robust)
    return [FrontEnd(cutter, s.features, s.steps, s.backend.levels) for s in system.streams]


def scoring_front_ends(
    system: System, rate_hz: int, variant: Variant = _AS_HEARD
) -> list[FrontEnd]:
    """Those of all the streams, at each speed in turn at which an utterance is scored."""
    variants = [variant._replace(speed=speed) for speed in (1.0, *system.audio.extra_speeds)]
    return [front_end for each in variants for front_end in front_ends(system, rate_hz, each)]


class TrainedStream(NamedTuple):
    projection: Projection | None
    model: Model

    def projected(self, sequences: Sequence[Floats]) -> Sequence[Floats]:
        return sequences if self.projection is None else list(map(self.projection.apply, sequences))

    def score(self, sequences: Sequence[Floats]) -> Scores:
        return self.model.score(self.projected(sequences))


@dataclass(frozen=True)
class ModelSet:
    streams: tuple[TrainedStream, ...]
    calibration: Calibration = UNINFORMED

    def score(self, features: Features, first: Scores | None = None) -> Scores:
        """The mean over streams and speeds. `first` is the first score, if already known."""
        pairs = list(zip(cycle(self.streams), features))
        each = [first or self.streams[0].score(features[0])]
        each += [stream.score(sequences) for stream, sequences in pairs[1:]]
        return Scores(*(np.mean(part, axis=0) for part in zip(*each, strict=True)))

    def calibrated(self, calibration: Calibration) -> "ModelSet":
        return replace(self, calibration=calibration)


class Decisions(NamedTuple):
    """Scores (utterances, words), the best word's confidence, and the set that decided."""

    scores: Floats
    confidences: Floats
    sets: Ints


def decide(sets: Sequence[ModelSet], features: Features) -> Decisions:
    """Each utterance is judged by the set whose first stream finds it likeliest."""
    firsts = [model_set.streams[0].score(features[0]) for model_set in sets]
    chosen = np.argmax([first.words.max(axis=1) for first in firsts], axis=0)
    scores, confidences = np.empty(firsts[0].words.shape), np.empty(len(chosen))
    for index in np.unique(chosen):
        rows = np.flatnonzero(chosen == index).tolist()
        own = [[stream[row] for row in rows] for stream in features]
        fused = sets[index].score(own, Scores(*(part[rows] for part in firsts[index])))
        scores[rows], confidences[rows] = fused.words, sets[index].calibration.confidences(fused)
    return Decisions(scores, confidences, chosen)
