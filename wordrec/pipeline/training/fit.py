"""The one way to train a system: on words or on strings, for `train` and for a fold."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wordrec.decoding.bigram import count_pairs
from wordrec.pipeline.augmentation import distortions, examples_of, stream_front_ends
from wordrec.pipeline.calibration.confidence import HeldOutScores
from wordrec.pipeline.calibration.splits import held_out_rounds
from wordrec.pipeline.front_end.extraction import FeaturesByRow, Request
from wordrec.pipeline.front_end.specs import FeatureSpec, FrontEnd
from wordrec.pipeline.model.model_set import ModelSet
from wordrec.pipeline.model.stream import TrainedStream
from wordrec.pipeline.model.trained import Strings, TrainedModel
from wordrec.pipeline.synthetic_voices import features_of
from wordrec.pipeline.training.embedded import StringTrainer
from wordrec.pipeline.training.held_out import HeldOutTests, held_out_examples
from wordrec.pipeline.training.isolated import WordTrainer
from wordrec.pipeline.training.listening import HeldOutModel
from wordrec.pipeline.training.trainer import train_all
from wordrec.pipeline.training.word_facts import WordFacts
from wordrec.pipeline.training_set import TrainingSet
from wordrec.system import System


class Fitted(NamedTuple):
    """A model whose thresholds are yet to be chosen.

    Attributes:
        held_out: For each model set, what its confidence was fitted on. Empty if it was not.
        held_out_models: Those that gave the first of these.
        misaligned: The rows of strings that do not sound like their transcripts.
        homophones: The pairs of words that held-out models could not tell apart.
    """

    trained: TrainedModel
    held_out: list[HeldOutScores]
    held_out_models: list[HeldOutModel]
    misaligned: list[int]
    homophones: list[tuple[str, str]]


def fit(system: System, rate_hz: int, data: TrainingSet, tests_voice: bool = True) -> Fitted:
    """Train a model set for each level of noise, and calibrate it by models that hold data out.

    `system` is as `training.settings.effective_system` gives it for `data`, and has learnt its
    pauses. Unless it `tests_voice`, the model notes neither its words' voicing nor their lengths.
    """
    for step in distortions(system.training, None, system.training.copies):
        step.identity()  # reads the user's rooms and noises, so that a fault shows before any work

    plan = _Plan(system, rate_hz, data)
    facts = WordFacts(system, rate_hz, data) if tests_voice else None
    quiet = plan.fit_set(None, facts)
    noisy = [plan.fit_set(snr_db) for snr_db in system.training.set_snrs_db[1:]]

    levels = [quiet, *noisy]
    return Fitted(
        trained=replace(quiet.trained, sets=tuple(level.trained.sets[0] for level in levels)),
        held_out=[level.held_out for level in levels if level.held_out is not None],
        held_out_models=quiet.held_out_models,
        misaligned=plan.trainer.misaligned,
        homophones=plan.tests.homophones(),
    )


def needed_specs(system: System, rate_hz: int, data: TrainingSet) -> list[FeatureSpec]:
    """The features that `fit` will ask for, but for the voice's."""
    plan = _Plan(system, rate_hz, data)
    specs = [
        spec
        for snr_db in system.training.set_snrs_db
        for spec, rows in (*plan.learnt(snr_db), *plan.tested(snr_db))
        if len(rows)
    ]
    return list(dict.fromkeys(specs))


class _FittedSet(NamedTuple):
    """A model with one set, and any scores that its confidence was fitted on."""

    trained: TrainedModel
    held_out: HeldOutScores | None
    held_out_models: list[HeldOutModel]


class _Plan:
    """A trainer for all the data, and one for each held-out round. They share nothing learnt."""

    def __init__(self, system: System, rate_hz: int, data: TrainingSet) -> None:
        self._system = system
        self._rate_hz = rate_hz
        self._data = data
        self._examples = [examples_of(system.training, stream, data) for stream in system.streams]
        rounds = list(held_out_rounds(data)) if system.training.calibrate else []
        self.tests = HeldOutTests(system, rate_hz, data, rounds)

        trainer_class = StringTrainer if data.has_strings else WordTrainer
        self.trainer = trainer_class(system, data, self._examples, is_held_out=False)
        self._trainers = [self.trainer]
        for round_ in rounds:
            fewer = [held_out_examples(examples, round_.training) for examples in self._examples]
            self._trainers.append(trainer_class(system, round_.training, fewer, is_held_out=True))

    def learnt(self, snr_db: float | None) -> Iterator[Request]:
        """The features that the set for `snr_db` is trained on."""
        front_ends = self._front_ends(snr_db)
        for trainer in self._trainers:
            yield from trainer.requests(front_ends)

    def tested(self, snr_db: float | None) -> Iterator[Request]:
        """Those that it is calibrated on."""
        if self._system.training.calibrate:
            yield from self.tests.requests(snr_db)

    def fit_set(self, snr_db: float | None, facts: WordFacts | None = None) -> _FittedSet:
        """Any `facts` are measured in the same pass over the audio."""
        learnt = [*self.learnt(snr_db), *(facts.requests if facts else ())]
        features = features_of(self._data, learnt, self.tested(snr_db))

        trained, *held_out_models = self._train(features, snr_db)
        held_out_models = held_out_models or [trained]
        scores = None
        if self._system.training.calibrate:
            scores = self.tests.scores(held_out_models, features, snr_db)
            trained = trained.with_calibrations([self.tests.calibration(scores)])
        if facts:
            trained = replace(
                trained, voiced=facts.voiced(features), durations_s=facts.durations_s(features)
            )
        rows = (round_.rows for round_ in self.tests.rounds)
        return _FittedSet(trained, scores, list(map(HeldOutModel, held_out_models, rows)))

    def _front_ends(self, snr_db: float | None) -> list[list[FrontEnd]]:
        return stream_front_ends(self._system, self._examples, self._rate_hz, snr_db, self._data)

    def _train(self, features: FeaturesByRow, snr_db: float | None) -> list[TrainedModel]:
        """Each trainer's model."""
        stage = "Training" if snr_db is None else f"Training at {snr_db:g} dB"
        by_trainer = train_all(self._trainers, self._front_ends(snr_db), features, stage)
        return [
            self._model(trainer.data, streams)
            for trainer, streams in zip(self._trainers, by_trainer, strict=True)
        ]

    def _model(self, data: TrainingSet, streams: Sequence[TrainedStream]) -> TrainedModel:
        strings = None
        if data.has_strings:
            pairs = count_pairs(data.labels.values(), len(data.words))
            strings = Strings(pairs, recordings=len(data.labels))
        return TrainedModel(
            system=self._system,
            sample_rate_hz=self._rate_hz,
            sets=(ModelSet(tuple(streams)),),
            words=data.words,
            tokens=tuple(np.bincount(data.tokens.labels).tolist()),
            synthetic_tokens=data.synthetic_tokens,
            voiced=(False,) * len(data.words),
            anywhere=(len(self._data.words) == 1 and strings is None,) * len(data.words),
            strings=strings,
        )
