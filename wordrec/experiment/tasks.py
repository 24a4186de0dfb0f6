"""The work of one fold: training a model, and scoring it on isolated words or on strings."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from wordrec._support.arrays import Arrays, Ints
from wordrec._support.progress import listening
from wordrec.audio.transforms.conditions import Condition
from wordrec.backends import Model
from wordrec.errors import DataError
from wordrec.experiment.results import CANDIDATE_POSITIONS, Cost
from wordrec.experiment.store import Chunk, Store
from wordrec.experiment.word_errors import standing
from wordrec.pipeline.calibration.margins import Margins
from wordrec.pipeline.front_end.extraction import Features, FeaturesByRow, Request, merged
from wordrec.pipeline.front_end.specs import FeatureSpec
from wordrec.pipeline.model.file import stream_arrays, stream_from
from wordrec.pipeline.model.model_set import TrainedStream
from wordrec.pipeline.model.trained import TrainedModel, decision_specs
from wordrec.pipeline.streaming.frame_scorer import frame_specs
from wordrec.pipeline.streaming.transcriber import Transcriber
from wordrec.pipeline.training.fit import fit, needed_specs
from wordrec.pipeline.training_set import TrainingSet, Transcript
from wordrec.settings import is_built_in
from wordrec.system import System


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
        found = {}
        count = sum(len(chunk.sources) for chunk in self.chunks)
        for spec, mask in merged(requests, count).items():
            heard = spec.after(self.condition)
            rows = np.flatnonzero(mask)
            sequences = []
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
    tests: dict[str, Test]
    key: str = ""
    keeps_model: bool = False

    @property
    def can_align(self) -> bool:
        """A plugin's model need not."""
        return is_built_in(type(self.system.main.backend))

    def training_specs(self) -> list[FeatureSpec]:
        return needed_specs(self.system, self.rate_hz, self.data)

    def testing_specs(self) -> list[FeatureSpec]:
        if self.data.has_strings:
            return frame_specs(self.system, self.rate_hz, knows_pauses=True)
        return decision_specs(self.system, self.rate_hz, self.system.training.calibrate)

    def first_stream(self) -> TrainedStream:
        """That of the trained model: from the cache, or else trained again."""
        if arrays := cast(StoredAudio, self.data.audio).store.cache.get(self.key):
            return stream_from(self.system.main, arrays, len(self.data.words))
        return self._trained().sets[0].streams[0]

    def _trained(self) -> TrainedModel:
        # Testing the voice changes only the confidence of an isolated word.
        tests_voice = self.system.training.calibrate and not self.data.has_strings
        with listening(None):
            return fit(self.system, self.rate_hz, self.data, tests_voice).trained

    def __call__(self) -> dict[str, Arrays]:
        cache = cast(StoredAudio, self.data.audio).store.cache
        specs = self.testing_specs()
        began_s = time.process_time()
        results = {}
        trained = self._trained()
        training_s = time.process_time() - began_s
        if self.keeps_model and self.can_align:
            cache.put(self.key, stream_arrays(trained.sets[0].streams[0]))
        score = _score_strings if self.data.has_strings else _score_words
        for key, (audio, rows) in self.tests.items():
            by_row = audio([(spec, rows) for spec in specs])
            features = {spec: list(own.values()) for spec, own in by_row.items()}
            began_s = time.process_time()
            part = score(trained, features, [self.data.transcripts[r] for r in rows])
            scoring_ms = 1000 * (time.process_time() - began_s) / len(rows)
            features_ms = 1000 * audio.extraction_s(specs, rows)
            cost = Cost(*_size_of(trained), training_s, features_ms, scoring_ms)
            pauses_ms = np.full(len(rows), self.system.endpoints.max_pause_ms)
            results[key] = part | {"cost": np.array([cost]), "max_pauses_ms": pauses_ms}
            cache.put(key, results[key])
        return results


def _score_words(trained: TrainedModel, features: Features, said: Sequence[Transcript]) -> Arrays:
    """`Result`'s columns, from a test's features and its transcripts."""
    scores, confidences, _ = trained.decide(features)
    if not np.isfinite(scores).all():
        types = " or ".join(f"'{s.backend.type_name}'" for s in trained.system.streams)
        raise DataError(f"The back-end {types} gave a score that is NaN or infinite")
    numbers = {word: number for number, word in enumerate(trained.words)}
    order = np.argsort(-scores, axis=1, kind="stable")
    is_true = order == np.array([numbers.get(word, -1) for (word,) in said])[:, None]
    ordered = np.take_along_axis(scores, order, axis=1)
    margins = Margins.of(scores, trained.words, [word for (word,) in said])
    return {
        "predicted": np.array(trained.words)[order[:, 0]],
        "ranks": (is_true.argmax(axis=1) + 1) * is_true.any(axis=1),
        "deficits": ordered[:, 0] - np.where(is_true, ordered, -np.inf).max(axis=1),
        "confidences": confidences,
        "rivals": margins.rivals,
        "margins": margins.margins,
    }


def _score_strings(trained: TrainedModel, features: Features, said: Sequence[Transcript]) -> Arrays:
    transcriber = Transcriber(trained)
    known = set(trained.words)
    rows = []
    for place, words in enumerate(said):
        frame_scores = transcriber.scores_of_features({k: v[place] for k, v in features.items()})
        paths, confidences, _ = transcriber.transcribe(frame_scores, CANDIDATE_POSITIONS)
        texts = [" ".join(trained.words[word] for word in path.words) for path in paths]
        ranked = [(text, path.score) for text, path in zip(texts, paths, strict=True)]
        rank = standing(" ".join(words), ranked, CANDIDATE_POSITIONS, known.issuperset(words))
        rows.append((texts[0] if texts else "", *rank, min(confidences, default=0.0)))
    names = "predicted", "ranks", "deficits", "confidences"
    return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))


def _size_of(trained: TrainedModel) -> tuple[int, int]:
    """The dimensions and the parameters of a `Cost`."""
    streams = [stream for model_set in trained.sets for stream in model_set.streams]
    projections = [stream.projection for stream in streams if stream.projection is not None]
    fitted = (array for each in projections for array in each.arrays().values())
    parameters = sum(_parameters(stream.model) for stream in streams) + sum(a.size for a in fitted)
    return sum(getattr(s.model, "dimensions", 0) for s in trained.sets[0].streams), parameters


def _parameters(model: Model) -> int:
    """A model may count them itself, where its arrays also hold something else."""
    if hasattr(model, "parameter_count"):
        return model.parameter_count
    arrays = model.arrays() if hasattr(model, "arrays") else None
    return sum(array.size for array in (arrays or {}).values() if array.dtype.kind == "f")
