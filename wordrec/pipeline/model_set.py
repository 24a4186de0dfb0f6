"""The trained streams of a system for one kind of audio, and how their scores combine."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.backends import Model, Scores
from wordrec.features.projection import Projection
from wordrec.pipeline.confidence import UNINFORMED, Calibration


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

    def score(self, features: Sequence[Sequence[Floats]]) -> Scores:
        """The mean over streams and speeds, in the order of `scoring_front_ends`."""
        each = [stream.score(own) for stream, own in zip(cycle(self.streams), features)]
        return Scores(*(np.mean(part, axis=0) for part in zip(*each, strict=True)))


class Blend(NamedTuple):
    """Scores (utterances, words), the best word's confidence, and the set that fitted best."""

    scores: Floats
    confidences: Floats
    sets: Ints


def blend(sets: Sequence[ModelSet], features: Sequence[Sequence[Floats]]) -> Blend:
    """Blend the sets' scores, each by how well its best word fits, as noise lies between levels."""
    each = [model_set.score(features) for model_set in sets]
    words, backgrounds = map(np.array, zip(*each, strict=True))
    fits, rows = words.max(axis=2), np.arange(words.shape[1])
    chosen = fits.argmax(axis=0)
    # The spread of the words' scores gives a unit that suits any back-end.
    spreads = np.maximum(words[chosen, rows].std(axis=1), 1e-9)
    shares = np.exp((fits - fits.max(axis=0)) / spreads)
    shares /= shares.sum(axis=0)
    mixed = Scores((shares[..., None] * words).sum(axis=0), (shares * backgrounds).sum(axis=0))
    confidences = np.array([model_set.calibration.confidences(mixed) for model_set in sets])
    return Blend(mixed.words, confidences[chosen, rows], chosen)
