"""All that a listener would hear in whole recordings, whatever its threshold."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from wordrec._support.arrays import Floats
from wordrec._support.progress import listening, tracked
from wordrec._support.threads import thread_map
from wordrec.audio.finding.stream import Sound
from wordrec.corpus import Utterance
from wordrec.corpus.negatives import blocks_of
from wordrec.pipeline.front_end.extraction import CachedSignal
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.streaming.spotter import OVERLAP_S, word_finder

_BATCH_SOUNDS = 32


class Detected(NamedTuple):
    word: str
    confidence: float
    start_s: float
    end_s: float


def samples_to_verify(trained: TrainedModel, sound: Sound) -> Floats:
    """A system that does not look for endpoints would take the margins for part of the word."""
    return sound.samples if trained.system.endpoints.enabled else sound.samples[sound.span]


def sounds_in(
    trained: TrainedModel, blocks: Iterable[tuple[Floats, int]]
) -> Iterator[tuple[Sound, int]]:
    """The sounds that may be words, from blocks of samples. Both come with their rate."""
    finder, rate_hz = None, 0
    for block, rate_hz in blocks:
        finder = finder or word_finder(trained, rate_hz)
        yield from ((sound, rate_hz) for sound in finder.feed(block) if sound.fault is None)
    if finder:
        yield from ((sound, rate_hz) for sound in finder.finish() if sound.fault is None)


def detections_in(
    trained: TrainedModel, recordings: Sequence[Utterance], raw_rate_hz: int | None
) -> list[list[Detected]]:
    """For each recording, in order of time. Of those that overlap, the most confident is kept."""

    def detections(audio: Utterance) -> list[Detected]:
        found: list[Detected] = []
        sounds = sounds_in(trained, blocks_of(audio, raw_rate_hz))
        while batch := list(islice(sounds, _BATCH_SOUNDS)):
            signals = [CachedSignal(samples_to_verify(trained, own), rate) for own, rate in batch]
            with listening(None):
                scores, confidences, _ = trained.decide_on(signals, tests_voice=False)
            words = scores.argmax(axis=1)
            for (sound, rate_hz), word, own in zip(batch, words, confidences, strict=True):
                new = Detected(trained.words[word], float(own), *sound.times_s(rate_hz))
                if not (found and new.start_s < found[-1].end_s - OVERLAP_S):
                    found.append(new)
                elif new.confidence > found[-1].confidence:
                    found[-1] = new
        return found

    return list(tracked(thread_map(detections, recordings), "Listening", len(recordings)))


def confidences_in(
    trained: TrainedModel, recordings: Sequence[Utterance], raw_rate_hz: int | None
) -> list[float]:
    found = detections_in(trained, recordings, raw_rate_hz)
    return [each.confidence for own in found for each in own]
