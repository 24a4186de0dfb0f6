"""The one way to train a system: on words or on strings, for `train` and for a fold."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, compress, islice
from typing import NamedTuple

import numpy as np

from wordrec._support.progress import tracked_jobs
from wordrec._support.threads import started
from wordrec.decoding.bigram import count_pairs
from wordrec.pipeline.augmentation import distortions, examples_of, stream_front_ends
from wordrec.pipeline.calibration.confidence import HeldOutScores
from wordrec.pipeline.calibration.splits import held_out_rounds
from wordrec.pipeline.front_end.extraction import FeaturesByRow, Request
from wordrec.pipeline.front_end.specs import FeatureSpec, FrontEnd
from wordrec.pipeline.model.model_set import ModelSet, TrainedStream
from wordrec.pipeline.model.trained import Strings, TrainedModel
from wordrec.pipeline.training.embedded import StringTrainer
from wordrec.pipeline.training.held_out import HeldOutTests, reduced
from wordrec.pipeline.training.trainer import Job, WordTrainer
from wordrec.pipeline.training.word_facts import WordFacts
from wordrec.pipeline.training_set import TrainingSet
from wordrec.system import System


class Fitted(NamedTuple):
    """A model whose thresholds are yet to be chosen.

    Attributes:
        held_out: For each model set, what its confidence was fitted on. Empty if it was not.
        misaligned: The rows of strings that do not sound like their transcripts.
        homophones: The pairs of words that held-out models could not tell apart.
    """

    trained: TrainedModel
    held_out: list[HeldOutScores]
    misaligned: list[int]
    homophones: list[tuple[str, str]]


def fit(system: System, rate_hz: int, data: TrainingSet, tests_voice: bool = True) -> Fitted:
    """Train a model set for each level of noise, and calibrate it by models that hold data out.

    `system` is as `training.settings.effective_system` gives it for `data`, and has learnt its
    pauses.
    """
    for step in distortions(system.training, None, system.training.copies):
        step.identity()  # reads the user's rooms and noises, so that a fault shows before any work
    plan = _Plan(system, rate_hz, data)
    facts = WordFacts(system, rate_hz, data)
    held_out = []
    sets: list[ModelSet] = []
    voiced = (False,) * len(data.words)
    durations_s: tuple[float, ...] = ()
    for snr_db in system.training.set_snrs_db:
        hears_voice = tests_voice and snr_db is None
        features = data.audio([*plan.requests(snr_db), *facts.requests * hears_voice])
        if hears_voice:
            voiced = facts.voiced(features)
            durations_s = facts.durations_s(features)
        whole, *partial = plan.train(features, snr_db)
        if system.training.calibrate:
            held_out.append(plan.tests.scores(partial or [whole], features, snr_db))
            whole = whole.with_calibrations([plan.tests.calibration(held_out[-1])])
        sets += whole.sets
    trained = replace(whole, sets=tuple(sets), voiced=voiced, durations_s=durations_s)
    return Fitted(trained, held_out, plan.trainers[0].misaligned, plan.tests.homophones())


def needed_specs(system: System, rate_hz: int, data: TrainingSet) -> list[FeatureSpec]:
    """The features that `fit` will ask for, but for the voice's."""
    requests = map(_Plan(system, rate_hz, data).requests, system.training.set_snrs_db)
    return list(dict.fromkeys(spec for spec, rows in chain(*requests) if len(rows)))


class _Plan:
    """A trainer for all the data, then one for each held-out round. They have nothing in common."""

    def __init__(self, system: System, rate_hz: int, data: TrainingSet) -> None:
        self._system = system
        self._rate_hz = rate_hz
        rounds = list(held_out_rounds(data)) if system.training.calibrate else []
        self.tests = HeldOutTests(system, rate_hz, data, rounds)
        self._examples = [examples_of(system.training, stream, data) for stream in system.streams]
        trainer = StringTrainer if data.has_strings else WordTrainer
        self.trainers = [trainer(system, data, self._examples, False)]
        for own in (each.training for each in rounds):
            examples = [reduced(each, own) for each in self._examples]
            self.trainers.append(trainer(system, own, examples, True))

    def _front_ends(self, snr_db: float | None) -> list[list[FrontEnd]]:
        data = self.trainers[0].data
        return stream_front_ends(self._system, self._examples, self._rate_hz, snr_db, data)

    def requests(self, snr_db: float | None) -> Iterator[Request]:
        for trainer in self.trainers:
            yield from trainer.requests(self._front_ends(snr_db))
        if self._system.training.calibrate:
            yield from self.tests.requests(snr_db)

    def train(self, features: FeaturesByRow, snr_db: float | None) -> list[TrainedModel]:
        """Each trainer's model, with the one set for `snr_db`."""
        each = self._front_ends(snr_db)
        jobs = [job for trainer in self.trainers for job in trainer.jobs(each, features)]
        streams = _run(jobs, "Training" if snr_db is None else f"Training at {snr_db:g} dB")
        count = len(self._system.streams)
        return [self._model(each.data, tuple(islice(streams, count))) for each in self.trainers]

    def _model(self, data: TrainingSet, streams: tuple[TrainedStream, ...]) -> TrainedModel:
        count = len(data.words)
        strings = None
        if data.has_strings:
            strings = Strings(count_pairs(data.labels.values(), count), len(data.labels))
        return TrainedModel(
            system=self._system,
            sample_rate_hz=self._rate_hz,
            sets=(ModelSet(streams),),
            words=data.words,
            tokens=tuple(np.bincount(data.tokens.labels).tolist()),
            voiced=(False,) * count,
            strings=strings,
        )


def _run(jobs: Sequence[Job], stage: str) -> Iterator[TrainedStream]:
    """Jobs that use one thread start at once, beside the rest."""
    is_serial = [job.is_serial for job in jobs]
    calls = tracked_jobs([job.train for job in jobs], [job.cost for job in jobs], stage)
    serial = iter(started(list(compress(calls, is_serial))))
    rest = iter([call() for call, flag in zip(calls, is_serial, strict=True) if not flag])
    return chain(*[next(serial)() if flag else next(rest) for flag in is_serial])
