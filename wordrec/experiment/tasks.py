"""The pieces of work that a pool runs."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from wordrec._support.arrays import Arrays, Ints
from wordrec._support.progress import listening
from wordrec._support.threads import batches
from wordrec.audio.transforms.conditions import Condition
from wordrec.experiment.costs import Cost, size_of
from wordrec.experiment.fold_scoring import Scoring
from wordrec.experiment.store import Chunk, Store
from wordrec.pipeline.front_end.extraction import FeaturesByRow, Request, merged
from wordrec.pipeline.front_end.specs import FeatureSpec
from wordrec.pipeline.model.file import stream_arrays, stream_from
from wordrec.pipeline.model.model_set import TrainedStream
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.training.fit import fit, needed_specs
from wordrec.pipeline.training_set import TrainingSet
from wordrec.settings import is_built_in
from wordrec.system import System

# Features computed together have their endpoints in common, and are in memory together.
_SPECS_AT_ONCE = 16


@dataclass(frozen=True)
class FeatureTask:
    store: Store
    chunk: Chunk
    specs: list[FeatureSpec]

    def __call__(self) -> None:
        for batch in batches(len(self.specs), _SPECS_AT_ONCE):
            self.store.features(self.chunk, self.specs[batch])


@dataclass(frozen=True)
class StoredAudio:
    """A corpus's usable utterances, in the order of their chunks, as heard in one condition."""

    store: Store
    chunks: list[Chunk]
    condition: Condition

    def places(self, rows: Ints) -> list[tuple[Chunk, Ints]]:
        """The chunks that hold these ascending rows, and the rows' positions in each."""
        starts = np.cumsum([0, *(len(chunk.sources) for chunk in self.chunks)])
        parts = np.split(rows, np.searchsorted(rows, starts[1:-1]))
        found = zip(self.chunks, parts, starts, strict=False)
        return [(chunk, part - start) for chunk, part, start in found if len(part)]

    def __call__(self, requests: Sequence[Request]) -> FeaturesByRow:
        found, count = {}, sum(len(chunk.sources) for chunk in self.chunks)
        for spec, mask in merged(requests, count).items():
            heard, rows, sequences = spec.after(self.condition), np.flatnonzero(mask), []
            for chunk, positions in self.places(rows):
                whole = self.store.features(chunk, [heard])[heard]
                # Copies, so that the rest of the chunk can be freed.
                sequences += [whole[position].copy() for position in positions]
            found[spec] = dict(zip(rows.tolist(), sequences, strict=True))
        return found

    def extraction_s(self, specs: Sequence[FeatureSpec], rows: Ints) -> float:
        """How long these features took for a typical utterance, when they were computed."""
        chunk, _ = self.places(rows[:1])[0]
        return sum(self.store.extraction_s(chunk, s.after(self.condition)) for s in set(specs))


class Test(NamedTuple):
    audio: StoredAudio
    rows: Ints


@dataclass(frozen=True)
class FoldTask:
    """Trains one model on `data`, and scores each of `tests`, which go by their cache keys.

    If it `keeps_model`, the model's first stream is cached under `key`.
    """

    system: System
    rate_hz: int
    data: TrainingSet
    scoring: Scoring
    tests: dict[str, Test]
    key: str = ""
    keeps_model: bool = False

    @property
    def _tests_voice(self) -> bool:
        """That changes only the confidence of an isolated word."""
        return self.system.training.calibrate and not self.data.has_strings

    @property
    def can_align(self) -> bool:
        """A plugin's model need not."""
        return is_built_in(type(self.system.main.backend))

    def training_specs(self) -> list[FeatureSpec]:
        return needed_specs(self.system, self.rate_hz, self.data)

    def testing_specs(self) -> list[FeatureSpec]:
        return self.scoring.specs(self.system, self.rate_hz)

    def first_stream(self) -> TrainedStream:
        """That of the trained model: from the cache, or else trained again."""
        if arrays := cast(StoredAudio, self.data.audio).store.cache.get(self.key):
            return stream_from(self.system.main, arrays, len(self.data.words))
        return self._trained().sets[0].streams[0]

    def _trained(self) -> TrainedModel:
        with listening(None):
            return fit(self.system, self.rate_hz, self.data, self._tests_voice).trained

    def __call__(self) -> dict[str, Arrays]:
        cache, specs = cast(StoredAudio, self.data.audio).store.cache, self.testing_specs()
        began_s, results = time.process_time(), {}
        trained = self._trained()
        training_s = time.process_time() - began_s
        if self.keeps_model and self.can_align:
            cache.put(self.key, stream_arrays(trained.sets[0].streams[0]))
        for key, (audio, rows) in self.tests.items():
            by_row = audio([(spec, rows) for spec in specs])
            features = {spec: list(own.values()) for spec, own in by_row.items()}
            began_s = time.process_time()
            part = self.scoring.score(trained, features, [self.data.transcripts[r] for r in rows])
            scoring_ms = 1000 * (time.process_time() - began_s) / len(rows)
            features_ms = 1000 * audio.extraction_s(specs, rows)
            cost = Cost(*size_of(trained), training_s, features_ms, scoring_ms)
            results[key] = part | {"cost": np.array([cost])}
            cache.put(key, results[key])
        return results
