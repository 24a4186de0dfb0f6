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

    def score(self, features: Features) -> Scores:
        """The mean over streams and speeds."""
        each = [stream.score(own) for stream, own in zip(cycle(self.streams), features)]
        return Scores(*(np.mean(part, axis=0) for part in zip(*each, strict=True)))

    def calibrated(self, calibration: Calibration) -> "ModelSet":
        return replace(self, calibration=calibration)


class Decisions(NamedTuple):
    """Scores (utterances, words), the best word's confidence, and the set that fitted best."""

    scores: Floats
    confidences: Floats
    sets: Ints


def decide(sets: Sequence[ModelSet], features: Features) -> Decisions:
    """Blend the sets' scores, each by how well its best word fits, as noise lies between levels."""
    each = [model_set.score(features) for model_set in sets]
    words, backgrounds = map(np.array, zip(*each, strict=True))
    fits, rows = words.max(axis=2), np.arange(words.shape[1])
    chosen = fits.argmax(axis=0)
    # The spread of the words' scores gives a unit that suits any back-end.
    spreads = np.maximum(words[chosen, rows].std(axis=1), 1e-9)
    shares = np.exp((fits - fits.max(axis=0)) / spreads)
    shares /= shares.sum(axis=0)
    blend = Scores((shares[..., None] * words).sum(axis=0), (shares * backgrounds).sum(axis=0))
    confidences = np.array([model_set.calibration.confidences(blend) for model_set in sets])
    return Decisions(blend.words, confidences[chosen, rows], chosen)
