"""A corpus's audio and features in the cache, a chunk of utterances at a time."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Floats
from wordrec._support.threads import batches
from wordrec.audio.reading import read_recording
from wordrec.audio.transforms.noise import digest_of
from wordrec.backends.base import stacked
from wordrec.corpus import AudioFacts, Utterance
from wordrec.corpus.survey import examine
from wordrec.errors import DataError
from wordrec.experiment.arrays import ArrayUtterance, audio_of
from wordrec.experiment.cache import Cache, key_of
from wordrec.experiment.outside import Outside, precomputed_in
from wordrec.pipeline.front_end.extraction import CachedSignal, Features
from wordrec.pipeline.front_end.specs import FeatureSpec, FrontEnd

CHUNK_UTTERANCES = 128
# Features computed together have their endpoints in common, and are in memory together.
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
    samples: Floats | None = None


class Chunk(NamedTuple):
    """`key` depends on the samples alone, so a corpus can be moved or renamed."""

    key: str
    sources: tuple[Source, ...]


def _packed(sequences: Sequence[Floats]) -> Arrays:
    values, offsets = stacked(sequences)
    return {"values": values, "offsets": offsets}


def _unpacked(entry: Arrays) -> list[Floats]:
    return np.split(entry["values"], entry["offsets"][1:-1])


@dataclass(frozen=True)
class Store:
    cache: Cache
    raw_rate_hz: int | None = None
    outside: Outside = field(default_factory=Outside)

    def spec_key(self, spec: FeatureSpec) -> str:
        """The same for specs that give the same features."""
        steps = [step.identity() for step in spec.cutter.transforms]
        own = None
        if isinstance(spec, FrontEnd):
            own = self.outside.identity(spec.extractor), spec.extractor.identity()
        return key_of(steps, own, replace(spec, cutter=replace(spec.cutter, transforms=())))

    def decode(self, utterances: Sequence[Utterance]) -> tuple[list[AudioFacts], Chunk]:
        """The facts of every utterance, and the chunk of the usable ones, whose audio is kept."""
        measure = partial(examine, measures_band=False)
        examined = [measure(audio_of(each), self.raw_rate_hz, each.name) for each in utterances]
        sources = []
        for each, (recording, facts) in zip(utterances, examined, strict=True):
            if recording is not None and facts.error is None:
                samples = recording.samples if isinstance(each, ArrayUtterance) else None
                place = str(each.path), each.start_s, each.end_s
                sources.append(Source(*place, facts.rate_hz, facts.digest, samples))
        key = key_of([(source.rate_hz, source.digest) for source in sources])
        chunk = Chunk(key, tuple(sources))
        if sources and not self.cache.has(chunk.key):
            audio = [recording.samples for recording, _ in examined if recording is not None]
            self.cache.put(chunk.key, _packed(audio))
        return [facts for _, facts in examined], chunk

    def features(self, chunk: Chunk, specs: Sequence[FeatureSpec]) -> Features:
        """`extract`, less what the cache holds. What it lacks is put in."""
        keys = {spec: key_of(chunk.key, self.spec_key(spec)) for spec in specs}
        found = {spec: _unpacked(e) for spec, key in keys.items() if (e := self.cache.get(key))}
        if missing := [spec for spec in keys if spec not in found]:
            for spec, (sequences, seconds) in self._extract(chunk, missing).items():
                # The median leaves out the loading of compiled code and weights.
                time_s = np.array(np.median(seconds))
                self.cache.put(keys[spec], _packed(sequences) | {"time_s": time_s})
                found[spec] = sequences
        return found

    def fill_cache(self, chunk: Chunk, specs: Sequence[FeatureSpec]) -> None:
        for batch in batches(len(specs), _SPECS_AT_ONCE):
            self.features(chunk, specs[batch])

    def extraction_s(self, chunk: Chunk, spec: FeatureSpec) -> float:
        """The processor time that a typical utterance took. It is 0 if the cache has lost it."""
        entry = self.cache.get(key_of(chunk.key, self.spec_key(spec)))
        return float(entry["time_s"]) if entry else 0.0

    def _extract(
        self, chunk: Chunk, specs: Sequence[FeatureSpec]
    ) -> dict[FeatureSpec, tuple[list[Floats], list[float]]]:
        """Each utterance's features, and their time without that of finding the word."""
        found: dict[FeatureSpec, tuple[list[Floats], list[float]]] = {s: ([], []) for s in specs}
        bound = {s: self.outside.for_each_token(s, chunk.key) for s in specs if precomputed_in(s)}
        for samples, source in zip(self._audio(chunk), chunk.sources, strict=True):
            signal = CachedSignal(samples, source.rate_hz)
            for spec, (sequences, seconds) in found.items():
                own = next(bound[spec]) if spec in bound else spec
                cut = signal.cut(spec.cutter)
                began_s = time.process_time()
                sequences.append(own.features(*cut))
                seconds.append(time.process_time() - began_s)
        return found

    def _audio(self, chunk: Chunk) -> list[Floats]:
        if entry := self.cache.get(chunk.key):
            return _unpacked(entry)
        audio = []
        read = partial(read_recording, raw_rate_hz=self.raw_rate_hz)
        for path, start_s, end_s, _, digest, samples in chunk.sources:
            if samples is None:
                recording = read(path, start_s=start_s, end_s=end_s)
                samples = recording.samples
                if digest_of(samples) != digest:
                    raise DataError(f"{recording.name}: changed while the experiment was running")
            audio.append(samples)
        self.cache.put(chunk.key, _packed(audio))
        return audio
