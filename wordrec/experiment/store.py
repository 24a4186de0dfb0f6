"""A corpus's audio and features in the cache, a chunk of utterances at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wordrec._arrays import Arrays, Floats
from wordrec.audio.conditions import Condition
from wordrec.audio.noise import digest_of
from wordrec.audio.reading import read_recording
from wordrec.backends.base import stacked
from wordrec.corpus import AudioFacts, Utterance
from wordrec.errors import DataError
from wordrec.experiment.cache import Cache, key_of
from wordrec.front_end import FrontEnd, extract_all
from wordrec.survey import examine

CHUNK_UTTERANCES = 128


class Source(NamedTuple):
    """Where an utterance's audio is, and what it was when the run began."""

    path: str
    start_s: float | None
    end_s: float | None
    rate_hz: int
    digest: str


class Chunk(NamedTuple):
    """`key` depends on the samples alone, so a corpus can be moved or renamed."""

    key: str
    sources: tuple[Source, ...]


class View(NamedTuple):
    """Features under a condition. `key` is the same for views that give the same features."""

    condition: Condition
    front_end: FrontEnd
    key: str

    @classmethod
    def all(cls, condition: Condition, front_ends: Iterable[FrontEnd]) -> list["View"]:
        identity = condition.identity()
        return [cls(condition, each, key_of(identity, each)) for each in front_ends]


def _packed(sequences: Sequence[Floats]) -> Arrays:
    values, offsets = stacked(sequences)
    return {"values": values, "offsets": offsets}


def _unpacked(entry: Arrays) -> list[Floats]:
    return np.split(entry["values"], entry["offsets"][1:-1])


@dataclass(frozen=True)
class Store:
    cache: Cache
    raw_rate_hz: int | None = None

    def decode(self, utterances: Sequence[Utterance]) -> tuple[list[AudioFacts], Chunk]:
        """The facts of every utterance, and the chunk of the usable ones, whose audio is kept."""
        examined = [examine(utterance, self.raw_rate_hz) for utterance in utterances]
        sources = tuple(
            Source(str(each.path), each.start_s, each.end_s, facts.rate_hz, facts.digest)
            for each, (_, facts) in zip(utterances, examined, strict=True)
            if facts.error is None
        )
        chunk = Chunk(key_of([(source.rate_hz, source.digest) for source in sources]), sources)
        if sources and not self.cache.has(chunk.key):
            audio = [recording.samples for recording, _ in examined if recording is not None]
            self.cache.put(chunk.key, _packed(audio))
        return [facts for _, facts in examined], chunk

    def lacks(self, chunk: Chunk, view: View) -> bool:
        return not self.cache.has(key_of(chunk.key, view.key))

    def features(self, chunk: Chunk, views: Sequence[View]) -> list[list[Floats]]:
        """result[view][utterance], from the cache where it has them."""
        entries = [self.cache.get(key_of(chunk.key, view.key)) for view in views]
        missing = [view for view, entry in zip(views, entries, strict=True) if entry is None]
        computed = self.compute(chunk, missing) if missing else {}
        return [_unpacked(e or computed[v.key]) for v, e in zip(views, entries, strict=True)]

    def compute(self, chunk: Chunk, views: Sequence[View]) -> dict[str, Arrays]:
        """Compute and cache these views, degrading the audio once for each condition."""
        audio, entries = self._audio(chunk), {}
        for condition in dict.fromkeys(view.condition for view in views):
            own = [view for view in views if view.condition == condition]
            rows = [
                extract_all(condition.apply(samples, source.rate_hz), [v.front_end for v in own])
                for samples, source in zip(audio, chunk.sources, strict=True)
            ]
            for view, sequences in zip(own, zip(*rows, strict=True), strict=True):
                entries[view.key] = _packed(sequences)
                self.cache.put(key_of(chunk.key, view.key), entries[view.key])
        return entries

    def _audio(self, chunk: Chunk) -> list[Floats]:
        if entry := self.cache.get(chunk.key):
            return _unpacked(entry)
        audio = []
        for path, start_s, end_s, _, digest in chunk.sources:
            recording = read_recording(
                path, start_s=start_s, end_s=end_s, raw_rate_hz=self.raw_rate_hz
            )
            if digest_of(recording.samples) != digest:
                raise DataError(f"{recording.name}: changed while the experiment was running")
            audio.append(recording.samples)
        self.cache.put(chunk.key, _packed(audio))
        return audio
