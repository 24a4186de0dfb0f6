"""Scoring one speaker's utterances again, normalised by what a first pass took them for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.backends.hmm.normalisation import own_share
from wordrec.pipeline.calibration.confidence import FusedScores
from wordrec.pipeline.model.model_set import Blend, ModelSet, ScoringFeatures, blend
from wordrec.pipeline.model.stream import TrainedStream

_PASSES = 2
# A transform that had heard an utterance would bend it towards its first-pass word, right or wrong.
# So each of this many parts gets the transform of the others (Shinozaki, Kubota and Furui, 2010).
_PARTS = 5


def normalised_blend(
    sets: Sequence[ModelSet], features: ScoringFeatures, plain: Sequence[FusedScores]
) -> Blend:
    """For one speaker's utterances, at least two, which have these `plain` scores in each set.

    Streams that were trained on normalised speakers do badly on one whose transform has stayed
    near the identity, so their scores count only as much as the speaker's frames did.
    """
    share = own_share(sum(map(len, features[0][0])))
    blended = blend(sets, plain)
    for _ in range(_PASSES):
        words = blended.scores.words.argmax(axis=1)
        # Dealt by word and score, the parts are alike, and do not depend on the utterances' order.
        order = np.lexsort([blended.scores.words.max(axis=1), words])
        parts = np.argsort(order) % _PARTS
        by_set = []
        for model_set, first in zip(sets, plain, strict=True):
            gains = _scores(model_set, features, words, parts).words - first.words
            # The ratios against the backgrounds stay those that the threshold was set on.
            by_set.append(first._replace(words=first.words + share * gains))
        blended = blend(sets, by_set)
    return blended


def _scores(
    model_set: ModelSet, features: ScoringFeatures, words: Ints, parts: Ints
) -> FusedScores:
    heard = [
        _normalised(stream, by_speed, words, parts)
        for stream, by_speed in zip(model_set.streams, features, strict=True)
    ]
    streams = tuple(stream.adaptive.stream for stream in model_set.streams if stream.adaptive)
    return replace(model_set, streams=streams).score(heard)


def _normalised(
    stream: TrainedStream, by_speed: Sequence[Sequence[Floats]], words: Ints, parts: Ints
) -> list[list[Floats]]:
    """All speeds get the transform of the first, as they did in training."""
    assert stream.adaptive is not None
    normaliser = stream.adaptive.normaliser
    projected = [stream.projected(sequences) for sequences in by_speed]
    state_means = normaliser.state_means(projected[0], words.tolist())
    transforms = []
    for part in range(parts.max() + 1):
        others = np.flatnonzero(parts != part).tolist()
        sequences = [projected[0][row] for row in others]
        transforms.append(normaliser.transform(sequences, [state_means[row] for row in others]))
    return [
        [transforms[part].apply(frames) for part, frames in zip(parts, sequences, strict=True)]
        for sequences in projected
    ]
