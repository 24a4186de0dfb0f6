"""The work of one fold: training a model, and testing it in each condition."""

import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Ints
from wordrec._support.progress import listening
from wordrec.experiment.costs import Cost, dimensions_of, parameters_of
from wordrec.experiment.fold_scoring import Outcome, score_strings, score_words
from wordrec.experiment.store import StoredAudio
from wordrec.pipeline.front_end.specs import FeatureSpec
from wordrec.pipeline.model.stream import TrainedStream
from wordrec.pipeline.model.trained import TrainedModel, decision_specs
from wordrec.pipeline.streaming.frame_scorer import frame_specs
from wordrec.pipeline.training.fit import fit, needed_specs
from wordrec.pipeline.training_set import TrainingSet
from wordrec.settings import is_built_in
from wordrec.system import System


class FoldTest(NamedTuple):
    """Rows of the corpus, and its audio in a test condition."""

    audio: StoredAudio
    rows: Ints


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
            return TrainedStream.from_arrays(self.system.main, arrays, len(self.data.words))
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
        specs = self.testing_specs()
        found = test.audio([(spec, test.rows) for spec in specs])
        features = {spec: list(by_row.values()) for spec, by_row in found.items()}
        said = [self.data.transcripts[row] for row in test.rows]
        score = score_strings if self.data.has_strings else score_words

        began_s = time.process_time()
        decisions = score(trained, features, said)
        scoring_s = time.process_time() - began_s

        cost = Cost(
            dimensions=dimensions_of(trained),
            parameters=parameters_of(trained),
            training_s=training_s,
            features_ms=1000 * test.audio.extraction_s(specs, test.rows),
            scoring_ms=1000 * scoring_s / len(said),
        )
        max_pauses_ms = np.full(len(said), self.system.endpoints.max_pause_ms)
        return Outcome(decisions, np.array([cost]), max_pauses_ms)
