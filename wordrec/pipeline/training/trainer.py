"""What trainers have in common, and the one for isolated words, which trains each stream alone."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.backends.hmm.options import hmm_options
from wordrec.backends.hybrid.options import HybridOptions
from wordrec.backends.hybrid.tandem import Tandem, network_options, tandem_of_words
from wordrec.features.projection import Projection
from wordrec.pipeline.augmentation import Examples
from wordrec.pipeline.front_end.extraction import FeaturesByRow, Request
from wordrec.pipeline.front_end.specs import FrontEnd
from wordrec.pipeline.model.stream import TrainedStream
from wordrec.pipeline.training_set import TrainingSet
from wordrec.system import Stream, System

# Principal components gain nothing from more frames than this, and wide ones take long to sum.
_PROJECTION_FRAMES = 50_000
_WIDE = 200
# Components that the training frames barely span have no variance, and would swamp the scores.
_FRAMES_PER_COMPONENT = 4
# About how many times as long as any other back-end a network takes for an example.
_NETWORK_COST = 3


class Job(NamedTuple):
    """Trains one stream or several. `cost` is its relative time; a serial job uses one thread."""

    train: Callable[[], list[TrainedStream]]
    cost: float
    is_serial: bool


class Trainer:
    """Trains a system's streams on their `examples` of `data`, once for each level of noise.

    Its methods take, for each stream, the front end of each version.
    """

    def __init__(
        self, system: System, data: TrainingSet, examples: Sequence[Examples], is_held_out: bool
    ) -> None:
        self.system = system
        self.data = data
        self.examples = examples
        self.is_held_out = is_held_out
        self.misaligned: list[int] = []

    def requests(self, front_ends: Sequence[list[FrontEnd]]) -> Iterator[Request]:
        for examples, each in zip(self.examples, front_ends, strict=True):
            yield from examples.requests(each)

    def jobs(self, front_ends: Sequence[list[FrontEnd]], features: FeaturesByRow) -> list[Job]:
        """Together they give the streams, in order."""
        raise NotImplementedError


def fit_projection(front_end: FrontEnd, sequences: Sequence[Floats]) -> Projection | None:
    """Any lifter or principal components, from the features of a stream's examples."""
    if sequences[0].shape[1] > _WIDE:
        step = sum(map(len, sequences)) // _PROJECTION_FRAMES + 1
        thinned = np.concatenate([each[row % step :: step] for row, each in enumerate(sequences)])
        sequences = np.array_split(thinned, len(thinned) // 4096 + 1)
        if count := front_end.steps.principal_components:
            count = min(count, len(thinned) // _FRAMES_PER_COMPONENT + 1)
            steps = replace(front_end.steps, principal_components=count)
            front_end = replace(front_end, steps=steps)
    return front_end.fit_projection(sequences)


def tandem_options(stream: Stream) -> HybridOptions | None:
    if not stream.steps.tandem_units:
        return None
    seed = hmm_options(stream.backend).seed
    return network_options(stream.steps.tandem_units, stream.has_energies, seed)


class WordTrainer(Trainer):
    def jobs(self, front_ends: Sequence[list[FrontEnd]], features: FeaturesByRow) -> list[Job]:
        jobs = []
        for number, stream in enumerate(self.system.streams):
            train = partial(self._train, number, front_ends[number], features)
            cost = self.examples[number].used.sum() * (_NETWORK_COST if stream.has_network else 1)
            jobs.append(Job(train, cost, stream.has_network))
        return jobs

    def _train(
        self, number: int, each: list[FrontEnd], features: FeaturesByRow
    ) -> list[TrainedStream]:
        stream = self.system.streams[number]
        examples = self.examples[number]
        tokens = examples.of_words(self.data, each, features)
        negatives = examples.of_rows(self.data.negatives, each, features)
        sequences = [*(token for word in tokens for token in word), *negatives]
        projection: Projection | Tandem | None = fit_projection(each[0], sequences)
        if network := tandem_options(stream):
            projection = tandem_of_words(tokens, network)
        if projection is not None:
            tokens = [list(map(projection.apply, word)) for word in tokens]
            negatives = list(map(projection.apply, negatives))
        if not negatives:
            return [TrainedStream(projection, stream.backend.fit(tokens), stream.share.weight)]
        model, filler = stream.backend.fit_with_negatives(tokens, negatives)
        return [TrainedStream(projection, model, stream.share.weight, filler)]
