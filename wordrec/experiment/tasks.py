"""The pieces of work that a pool runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wordrec._support.arrays import Arrays, Ints
from wordrec._support.progress import listening
from wordrec._support.threads import batches
from wordrec.audio.transforms.conditions import Condition
from wordrec.experiment.fold_scoring import Scoring
from wordrec.experiment.store import Chunk, Store
from wordrec.pipeline.front_end.extraction import FeaturesByRow, Request, merged
from wordrec.pipeline.front_end.specs import FeatureSpec
from wordrec.pipeline.training.fit import fit, needed_specs
from wordrec.pipeline.training_set import TrainingSet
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


@dataclass(frozen=True)
class FoldTask:
    """Trains one model on `data`, and scores `test_rows` of each audio in `tests`, by cache key."""

    system: System
    rate_hz: int
    data: TrainingSet
    scoring: Scoring
    test_rows: Ints
    tests: dict[str, StoredAudio]

    @property
    def _tests_voice(self) -> bool:
        """That changes only the confidence of an isolated word."""
        return self.system.training.calibrate and not self.data.has_strings

    def training_specs(self) -> list[FeatureSpec]:
        return needed_specs(self.system, self.rate_hz, self.data)

    def testing_specs(self) -> list[FeatureSpec]:
        return self.scoring.specs(self.system, self.rate_hz)

    def __call__(self) -> dict[str, Arrays]:
        with listening(None):
            trained = fit(self.system, self.rate_hz, self.data, self._tests_voice).trained
        said, results = [self.data.transcripts[row] for row in self.test_rows], {}
        for key, audio in self.tests.items():
            by_row = audio([(spec, self.test_rows) for spec in self.testing_specs()])
            features = {spec: list(own.values()) for spec, own in by_row.items()}
            results[key] = self.scoring.score(trained, features, said)
            audio.store.cache.put(key, results[key])
        return results
