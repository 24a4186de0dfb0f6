"""A corpus's audio and features in the cache, a chunk of utterances at a time."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec._support.grouping import grouped
from wordrec.audio.reading import read_recording
from wordrec.audio.transforms.conditions import Condition
from wordrec.audio.transforms.noise import digest_of
from wordrec.backends.base import stacked
from wordrec.corpus import AudioFacts, Utterance
from wordrec.corpus.survey import examine
from wordrec.errors import DataError
from wordrec.experiment.arrays import ArrayUtterance, audio_of
from wordrec.experiment.cache import Cache, key_of
from wordrec.experiment.external_inputs import ExternalInputs
from wordrec.pipeline.calibration.splits import numbered
from wordrec.pipeline.front_end.extraction import (
    CachedSignal,
    Features,
    FeaturesByRow,
    Request,
    merged,
)
from wordrec.pipeline.front_end.specs import FeatureSpec, FrontEnd

CHUNK_UTTERANCES = 128
# Features that are computed together share the work of finding the word, but must all fit in
# memory at once.
_SPECS_AT_ONCE = 16


class Source(NamedTuple):
    """Where an utterance's audio is, and what it was when the run began.

    Audio that has no file travels in `samples`.
    """

    path: str
    start_s: float | None
    end_s: float | None
    rate_hz: int
    digest: str
    samples: Floats | None


class Chunk(NamedTuple):
    """`key` depends on the samples alone, so a corpus can be moved or renamed."""

    key: str
    sources: tuple[Source, ...]


class Decoded(NamedTuple):
    """The facts of some utterances, and the chunk of those among them that are usable."""

    facts: list[AudioFacts]
    chunk: Chunk


class _Extracted(NamedTuple):
    """Each utterance's features, and the time that they took once the word had been found."""

    sequences: list[Floats]
    times_s: list[float]


def _packed(sequences: Sequence[Floats]) -> Arrays:
    values, offsets = stacked(sequences)
    return {"values": values, "offsets": offsets}


def _unpacked(entry: Arrays) -> list[Floats]:
    values = entry["values"]
    return [values[start:stop] for start, stop in pairwise(entry["offsets"].tolist())]


@dataclass(frozen=True)
class Store:
    """Gives any chunk's audio and features, from the cache or else from the recordings."""

    cache: Cache
    raw_rate_hz: int | None = None
    external: ExternalInputs = field(default_factory=ExternalInputs)

    def spec_key(self, spec: FeatureSpec) -> str:
        """The same for specs that give the same features."""
        # Transforms and extractors may name files, whose contents their reprs do not show.
        transforms = [transform.identity() for transform in spec.cutter.transforms]
        extractor = None
        if isinstance(spec, FrontEnd):
            extractor = (self.external.identity(spec.extractor), spec.extractor.identity())
        untransformed = replace(spec, cutter=replace(spec.cutter, transforms=()))
        return key_of(transforms, extractor, untransformed)

    def decode(self, utterances: Sequence[Utterance]) -> Decoded:
        """Read the utterances, and cache the audio of the usable ones."""
        all_facts = []
        sources = []
        audio = []
        for utterance in utterances:
            recording, facts = examine(
                audio_of(utterance), self.raw_rate_hz, utterance.name, measures_band=False
            )
            all_facts.append(facts)
            if recording is None:
                continue
            source = Source(
                path=str(utterance.path),
                start_s=utterance.start_s,
                end_s=utterance.end_s,
                rate_hz=facts.rate_hz,
                digest=facts.digest,
                samples=recording.samples if isinstance(utterance, ArrayUtterance) else None,
            )
            sources.append(source)
            audio.append(recording.samples)

        key = key_of([(source.rate_hz, source.digest) for source in sources])
        if sources and not self.cache.has(key):
            self.cache.put(key, _packed(audio))
        return Decoded(all_facts, Chunk(key, tuple(sources)))

    def features(self, chunk: Chunk, specs: Sequence[FeatureSpec]) -> Features:
        """The features of the chunk's utterances. What the cache lacks is computed and put in."""
        keys = {spec: features_key(chunk, self.spec_key(spec)) for spec in specs}
        found = {}
        for spec, key in keys.items():
            if entry := self.cache.get_often(key):
                found[spec] = _unpacked(entry)
        if missing := [spec for spec in keys if spec not in found]:
            for spec, extracted in self._extract(chunk, missing).items():
                entry = _packed(extracted.sequences)
                # The median leaves out the loading of compiled code and weights.
                entry["time_s"] = np.array(np.median(extracted.times_s))
                self.cache.put(keys[spec], entry)
                found[spec] = extracted.sequences
        return found

    def fill_cache(self, chunk: Chunk, specs: Sequence[FeatureSpec]) -> None:
        """Specs that share their work follow each other, in one batch."""
        batch: list[FeatureSpec] = []
        for alike in grouped(specs, _shared_work).values():
            if len(batch) >= _SPECS_AT_ONCE:
                self.features(chunk, batch)
                batch = []
            batch += alike
        self.features(chunk, batch)

    def extraction_s(self, chunk: Chunk, spec: FeatureSpec) -> float:
        """The processor time that a typical utterance took. It is 0 if the cache has lost it."""
        entry = self.cache.get_often(features_key(chunk, self.spec_key(spec)))
        return float(entry["time_s"]) if entry else 0.0

    def _extract(self, chunk: Chunk, specs: Sequence[FeatureSpec]) -> dict[FeatureSpec, _Extracted]:
        found = {spec: _Extracted([], []) for spec in specs}
        token_specs = [self.external.precomputed.for_each_token(spec, chunk.key) for spec in found]
        works = numbered(list(map(_shared_work, found))).tolist()
        for samples, source in zip(self._audio(chunk), chunk.sources, strict=True):
            signal = CachedSignal(samples, source.rate_hz)
            # Work that is shared counts for each of the specs, which alone would have to do it.
            times_s: dict[int, float] = defaultdict(float)
            for remaining, extracted, work in zip(token_specs, found.values(), works, strict=True):
                spec = next(remaining)
                transformed, word = signal.cut(spec.cutter)
                began_s = time.process_time()
                extracted.sequences.append(spec.features(transformed, word))
                times_s[work] = max(times_s[work], time.process_time() - began_s)
                extracted.times_s.append(times_s[work])
        return found

    def _audio(self, chunk: Chunk) -> list[Floats]:
        if entry := self.cache.get(chunk.key):
            return _unpacked(entry)
        audio = [self._read_again(source) for source in chunk.sources]
        self.cache.put(chunk.key, _packed(audio))
        return audio

    def _read_again(self, source: Source) -> Floats:
        if source.samples is not None:
            return source.samples
        recording = read_recording(
            source.path, raw_rate_hz=self.raw_rate_hz, start_s=source.start_s, end_s=source.end_s
        )
        if digest_of(recording.samples) != source.digest:
            raise DataError(f"{recording.name}: changed while the experiment was running")
        return recording.samples


def _shared_work(spec: FeatureSpec) -> object:
    if isinstance(spec, FrontEnd) and spec.extractor.shared_work is not None:
        return spec.cutter, spec.extractor.shared_work
    return spec


def features_key(chunk: Chunk, spec_key: str) -> str:
    """The cache key of a chunk's features, given the `Store.spec_key` of their spec."""
    return key_of(chunk.key, spec_key)


@dataclass(frozen=True)
class StoredAudio:
    """A corpus's usable utterances as heard in one condition. It is a `FeatureSource`.

    Their rows are numbered through the chunks in turn.
    """

    store: Store
    chunks: list[Chunk]
    condition: Condition

    def places(self, rows: Ints) -> list[tuple[Chunk, Ints]]:
        """The chunks that hold these ascending rows, and the rows' positions in each."""
        sizes = [len(chunk.sources) for chunk in self.chunks]
        starts = np.cumsum(sizes) - sizes
        rows_by_chunk = np.split(rows, np.searchsorted(rows, starts[1:]))
        return [
            (chunk, chunk_rows - start)
            for chunk, chunk_rows, start in zip(self.chunks, rows_by_chunk, starts, strict=True)
            if len(chunk_rows)
        ]

    def __call__(self, requests: Sequence[Request]) -> FeaturesByRow:
        found = {}
        row_count = sum(len(chunk.sources) for chunk in self.chunks)
        for spec, is_wanted in merged(requests, row_count).items():
            heard = spec.after(self.condition)
            rows = np.flatnonzero(is_wanted)
            sequences = []
            for chunk, positions in self.places(rows):
                whole = self.store.features(chunk, [heard])[heard]
                # They are copied so that the rest of the chunk can be freed.
                sequences += [whole[position].copy() for position in positions]
            found[spec] = dict(zip(rows.tolist(), sequences, strict=True))
        return found

    def extraction_s(self, specs: Sequence[FeatureSpec], rows: Ints) -> float:
        """How long these features took for a typical utterance, when they were computed."""
        chunk, _ = self.places(rows[:1])[0]
        heard = [spec.after(self.condition) for spec in set(specs)]
        return sum(self.store.extraction_s(chunk, spec) for spec in heard)
