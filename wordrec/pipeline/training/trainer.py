"""What the trainers of isolated words and of strings have in common, and how they are run."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.progress import tracked_jobs
from wordrec._support.threads import started
from wordrec.backends.hybrid.options import HybridOptions
from wordrec.backends.hybrid.tandem import network_options
from wordrec.features.projection import Projection
from wordrec.pipeline.augmentation import Examples
from wordrec.pipeline.front_end.extraction import FeaturesByRow, Request
from wordrec.pipeline.front_end.specs import FrontEnd
from wordrec.pipeline.model.stream import TrainedStream
from wordrec.pipeline.training_set import TrainingSet
from wordrec.system import Stream, System

# Principal components gain nothing from more frames than this, and wide ones take long to sum.
_PROJECTION_FRAMES = 50_000
_WIDE_DIMENSIONS = 200
_BLOCK_FRAMES = 4096
# Components that the training frames barely span have no variance, and would swamp the scores.
_FRAMES_PER_COMPONENT = 4

# front_ends[stream][version] gives that stream's features of that version of an utterance.
TrainingFrontEnds = Sequence[list[FrontEnd]]


class Job(NamedTuple):
    """Trains one stream or several. `cost` is its relative time; a serial job uses one thread."""

    train: Callable[[], list[TrainedStream]]
    cost: float
    is_serial: bool


class Trainer:
    """Trains a system's streams on their `examples` of `data`, once for each level of noise."""

    def __init__(
        self, system: System, data: TrainingSet, examples: Sequence[Examples], is_held_out: bool
    ) -> None:
        self.system = system
        self.data = data
        self.examples = examples
        self.is_held_out = is_held_out
        self.misaligned: list[int] = []

    def requests(self, front_ends: TrainingFrontEnds) -> Iterator[Request]:
        for examples, by_version in zip(self.examples, front_ends, strict=True):
            yield from examples.requests(by_version)

    def jobs(self, front_ends: TrainingFrontEnds, features: FeaturesByRow) -> list[Job]:
        """Together they give the streams, in order."""
        raise NotImplementedError


def train_all(
    trainers: Sequence[Trainer], front_ends: TrainingFrontEnds, features: FeaturesByRow, stage: str
) -> list[list[TrainedStream]]:
    """Each trainer's streams. `stage` names the work in the display of progress."""
    jobs = [job for trainer in trainers for job in trainer.jobs(front_ends, features)]
    calls = tracked_jobs([job.train for job in jobs], [job.cost for job in jobs], stage)
    serial = [number for number, job in enumerate(jobs) if job.is_serial]

    # Jobs that use one thread start at once, beside the rest.
    waits = started([calls[number] for number in serial])
    results = {number: call() for number, call in enumerate(calls) if number not in serial}
    for number, wait in zip(serial, waits, strict=True):
        results[number] = wait()

    streams = chain.from_iterable(results[number] for number in range(len(jobs)))
    return [list(islice(streams, len(front_ends))) for _ in trainers]


def fit_projection(front_end: FrontEnd, sequences: Sequence[Floats]) -> Projection | None:
    """Any lifter or principal components, from the features of a stream's examples."""
    if sequences[0].shape[1] <= _WIDE_DIMENSIONS:
        return front_end.fit_projection(sequences)
    step = sum(map(len, sequences)) // _PROJECTION_FRAMES + 1
    thinned = np.concatenate([frames[row % step :: step] for row, frames in enumerate(sequences)])
    if wanted := front_end.steps.principal_components:
        count = min(wanted, len(thinned) // _FRAMES_PER_COMPONENT + 1)
        front_end = replace(front_end, steps=replace(front_end.steps, principal_components=count))
    return front_end.fit_projection(np.array_split(thinned, len(thinned) // _BLOCK_FRAMES + 1))


def tandem_options(stream: Stream) -> HybridOptions | None:
    if not stream.steps.tandem_units:
        return None
    seed = stream.backend.hmm_options().seed
    return network_options(stream.steps.tandem_units, stream.has_energies, seed)
