"""The work of one fold: training a model, and testing it in each condition."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Ints
from wordrec._support.grouping import grouped
from wordrec._support.progress import listening
from wordrec.experiment.costs import Cost, dimensions_of, parameters_of
from wordrec.experiment.fold_scoring import Decisions, Outcome, score_strings, score_words
from wordrec.experiment.store import StoredAudio
from wordrec.pipeline.front_end.specs import FeatureSpec
from wordrec.pipeline.model.stream import TrainedStream
from wordrec.pipeline.model.trained import TrainedModel, decision_specs
from wordrec.pipeline.streaming.frame_scorer import frame_specs
from wordrec.pipeline.training.editing import check_adaptable, with_new_speaker
from wordrec.pipeline.training.fit import fit, needed_specs
from wordrec.pipeline.training_set import TrainingSet
from wordrec.settings import is_built_in
from wordrec.system import System


class FoldTest(NamedTuple):
    """Rows of the corpus, and its audio in a test condition.

    The model is first adapted to each speaker with any of the `adapting` rows that are theirs.
    """

    audio: StoredAudio
    rows: Ints
    adapting: Sequence[int] = ()


@dataclass(frozen=True, kw_only=True)
class FoldTask:
    """Trains one model on `data`, and scores each of `tests`. It is sent whole to a worker.

    Attributes:
        audio: The corpus in the training condition, from which `data` takes its features.
        tests: By the cache keys of their outcomes.
        key: The cache key of the model.
        keeps_model: The model's first stream is cached, so that a report can align tokens with it.
    """

    system: System
    rate_hz: int
    data: TrainingSet
    audio: StoredAudio
    tests: dict[str, FoldTest] = field(default_factory=dict)
    key: str = ""
    keeps_model: bool = False

    @property
    def can_align(self) -> bool:
        """A plugin's model need not be able to align a token with a word."""
        return is_built_in(type(self.system.main.backend))

    def training_specs(self) -> list[FeatureSpec]:
        return needed_specs(self.system, self.rate_hz, self.data)

    def testing_specs(self) -> list[FeatureSpec]:
        if self.data.has_strings:
            return frame_specs(self.system, self.rate_hz, knows_pauses=True)
        return decision_specs(self.system, self.rate_hz, self.system.training.calibrate)

    def first_stream(self) -> TrainedStream:
        """That of the trained model: from the cache, or else trained again."""
        if arrays := self.audio.store.cache.get(self.key):
            return TrainedStream.from_arrays(
                self.system.main, self.system.speakers, arrays, len(self.data.words)
            )
        return self._train().sets[0].streams[0]

    def __call__(self) -> dict[str, Outcome]:
        """The outcome of each test. It is cached at once, so an interrupted run can resume."""
        cache = self.audio.store.cache
        began_s = time.process_time()
        trained = self._train()
        training_s = time.process_time() - began_s
        if self.keeps_model and self.can_align:
            cache.put(self.key, trained.sets[0].streams[0].arrays())

        outcomes = {}
        for key, test in self.tests.items():
            outcomes[key] = self._test(trained, test, training_s)
            cache.put(key, outcomes[key].arrays())
        return outcomes

    def _train(self) -> TrainedModel:
        # Testing the voice changes only the confidence of an isolated word.
        tests_voice = self.system.training.calibrate and not self.data.has_strings
        with listening(None):
            return fit(self.system, self.rate_hz, self.data, tests_voice).trained

    def _test(self, trained: TrainedModel, test: FoldTest, training_s: float) -> Outcome:
        is_by_speaker = trained.normalises or bool(test.adapting)
        speakers = self.data.speakers
        parts = grouped(test.rows.tolist(), lambda row: speakers[row] if is_by_speaker else None)
        decisions = []
        scoring_s = 0.0
        for speaker, rows in parts.items():
            model = self._adapted(trained, test, speaker)
            specs = replace(self, system=model.system).testing_specs()
            found = test.audio([(spec, np.array(rows)) for spec in specs])
            features = {spec: list(by_row.values()) for spec, by_row in found.items()}
            said = [self.data.transcripts[row] for row in rows]

            began_s = time.process_time()
            if self.data.has_strings:
                decisions.append(score_strings(model, features, said))
            else:
                decisions.append(score_words(model, features, said, is_by_speaker))
            scoring_s += time.process_time() - began_s

        cost = Cost(
            dimensions=dimensions_of(trained),
            parameters=parameters_of(trained),
            training_s=training_s,
            features_ms=1000 * test.audio.extraction_s(self.testing_specs(), test.rows),
            scoring_ms=1000 * scoring_s / len(test.rows),
        )
        max_pauses_ms = np.full(len(test.rows), self.system.endpoints.max_pause_ms)
        return Outcome(
            Decisions.merged(decisions, list(parts.values())), np.array([cost]), max_pauses_ms
        )

    def _adapted(self, trained: TrainedModel, test: FoldTest, speaker: str | None) -> TrainedModel:
        """As `wordrec adapt` would make it, from takes that are in the test condition."""
        data = self.data
        rows = [
            row
            for row in test.adapting
            if data.speakers[row] == speaker and data.transcripts[row][0] in trained.words
        ]
        if not rows:
            return trained
        check_adaptable(trained)
        with listening(None):
            return with_new_speaker(trained, replace(data, audio=test.audio).select(rows))
