"""The pieces of work that a pool runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Ints
from wordrec._support.progress import listening
from wordrec._support.threads import batches
from wordrec.audio.altering.conditions import Condition
from wordrec.errors import DataError
from wordrec.experiment.store import Chunk, Store
from wordrec.pipeline.decisions import Decisions, deciding_views
from wordrec.pipeline.extraction import Features, Gathered, Wanted
from wordrec.pipeline.fitting import fit, needed_views
from wordrec.pipeline.front_end import View
from wordrec.system import System

# Views computed together share their endpoints, and are in memory together.
_VIEWS_AT_ONCE = 16


@dataclass(frozen=True)
class FeatureTask:
    store: Store
    chunk: Chunk
    views: list[View]

    def __call__(self) -> None:
        for batch in batches(len(self.views), _VIEWS_AT_ONCE):
            self.store.features(self.chunk, self.views[batch])


class Tokens(NamedTuple):
    """The usable utterances of a corpus, in the order of their chunks. Words are numbers.

    A corpus of strings has `transcripts` in place of `labels`.
    """

    chunks: list[Chunk]
    labels: Ints
    speakers: list[str | None]
    transcripts: Sequence[tuple[str, ...]] = ()

    def places(self, rows: Ints) -> list[tuple[Chunk, Ints]]:
        """The chunks that hold these ascending rows, and the rows' positions in each."""
        starts = np.cumsum([0, *(len(chunk.sources) for chunk in self.chunks)])
        parts = np.split(rows, np.searchsorted(rows, starts[1:-1]))
        found = zip(self.chunks, parts, starts, strict=False)
        return [(chunk, part - start) for chunk, part, start in found if len(part)]


@dataclass(frozen=True)
class FoldTask:
    """Trains one model, and tests it under each condition. `tests` maps cache keys to those."""

    store: Store
    tokens: Tokens
    system: System
    rate_hz: int
    train_condition: Condition
    train_rows: Ints
    test_rows: Ints
    tests: dict[str, Condition]

    def training_labels(self) -> tuple[Ints, list[str | None]]:
        """The training tokens' words, numbered without gaps, and their speakers."""
        labels = np.unique(self.tokens.labels[self.train_rows], return_inverse=True)[1]
        return labels, [self.tokens.speakers[row] for row in self.train_rows]

    def training_views(self) -> list[View]:
        return needed_views(self.system, self.rate_hz, *self.training_labels())

    def testing_views(self) -> list[View]:
        return deciding_views(self.system, self.rate_hz, self.system.training.calibrate)

    def source(self, wanted: Wanted) -> Gathered:
        found = {}
        for view, mask in wanted.items():
            sequences = self.features([view], self.train_condition, self.train_rows[mask])
            found[view] = dict(zip(np.flatnonzero(mask).tolist(), sequences[view], strict=True))
        return found

    def __call__(self) -> dict[str, Arrays]:
        vocabulary = np.unique(self.tokens.labels[self.train_rows])
        labels, speakers = self.training_labels()
        # The test for a voice changes only the confidence.
        tests_voice = self.system.training.calibrate
        with listening(None):
            decider = fit(self.system, self.rate_hz, labels, speakers, self.source, tests_voice)
        views, results = self.testing_views(), {}
        for key, condition in self.tests.items():
            decisions = decider.decide(self.features(views, condition, self.test_rows))
            if not np.isfinite(decisions.scores).all():
                types = " or ".join(f"'{s.backend.type_name}'" for s in self.system.streams)
                raise DataError(f"The back-end {types} gave a score that is NaN or infinite")
            results[key] = judged(decisions, vocabulary, self.tokens.labels[self.test_rows])
            self.store.cache.put(key, results[key])
        return results

    def features(self, views: Sequence[View], condition: Condition, rows: Ints) -> Features:
        heard = {view: view.after(condition) for view in views}
        result: Features = {view: [] for view in views}
        for chunk, positions in self.tokens.places(rows):
            whole = self.store.features(chunk, list(heard.values()))
            for view, kept in result.items():
                sequences = whole[heard[view]]
                # Copies, so that the rest of the chunk can be freed.
                kept.extend(sequences[position].copy() for position in positions)
        return result


def judged(decisions: Decisions, vocabulary: Ints, labels: Ints) -> Arrays:
    """What a result keeps of each token. A word outside `vocabulary` has rank 0."""
    order = np.argsort(-decisions.scores, axis=1, kind="stable")
    is_true = vocabulary[order] == labels[:, None]
    ordered = np.take_along_axis(decisions.scores, order, axis=1)
    true_scores = np.where(is_true, ordered, -np.inf).max(axis=1)
    return {
        "predicted": vocabulary[order[:, 0]],
        "ranks": (is_true.argmax(axis=1) + 1) * is_true.any(axis=1),
        "deficits": ordered[:, 0] - true_scores,
        "confidences": decisions.confidences,
    }
