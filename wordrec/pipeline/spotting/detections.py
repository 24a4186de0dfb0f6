"""All that a listener would hear in whole recordings, whatever its threshold."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from wordrec._support.arrays import Floats
from wordrec._support.progress import listening, tracked
from wordrec._support.threads import thread_map
from wordrec.audio.finding.stream import DEFAULT_PAUSE_MS
from wordrec.corpus import Utterance
from wordrec.corpus.negatives import blocks_of
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.spotting.between_pauses import BetweenPauses
from wordrec.pipeline.spotting.search import FRAME_S, OVERLAP_FRAMES
from wordrec.pipeline.spotting.spotter import Spotted, Spotter

OVERLAP_S = OVERLAP_FRAMES * FRAME_S


class Detected(NamedTuple):
    word: str
    confidence: float
    start_s: float
    end_s: float


def word_finder(
    trained: TrainedModel,
    rate_hz: int,
    min_pause_ms: float | None = None,
    anywhere: bool | Sequence[bool] = False,
) -> Spotter | BetweenPauses:
    if not trained.durations_s:
        return BetweenPauses(trained, rate_hz, min_pause_ms)
    return Spotter(trained, rate_hz, min_pause_ms or DEFAULT_PAUSE_MS, anywhere)


def unguarded_note(trained: TrainedModel) -> str:
    """Why a model that `accepts_any_talk` needs a threshold."""
    word = trained.words[trained.anywhere.index(True)]
    remedy = "with --system few-takes, which knows other speech, or with --not-words"
    if not trained.system.training.calibrate:
        remedy = "again with training.calibrate on"
    return (
        f"This model has heard no other speech, so it would take much of that for {word!r}. It "
        f"listens, or is exported, only with a --threshold. Train it {remedy}"
    )


def spotted_in(
    trained: TrainedModel, blocks: Iterable[tuple[Floats, int]], anywhere: bool = False
) -> Iterator[tuple[Spotted, int]]:
    """The sounds that may be words, from blocks of samples. Both come with their rate."""
    finder, rate_hz = None, 0
    for block, rate_hz in blocks:
        finder = finder or word_finder(trained, rate_hz, anywhere=anywhere)
        yield from ((each, rate_hz) for each in finder.feed(block) if each.sound.fault is None)
    if finder:
        yield from ((each, rate_hz) for each in finder.finish() if each.sound.fault is None)


def detections_in(
    trained: TrainedModel, recordings: Sequence[Utterance], raw_rate_hz: int | None
) -> list[list[Detected]]:
    """For each recording, in order of time. Of those that overlap, the most confident is kept."""

    def detections(audio: Utterance) -> list[Detected]:
        found: list[Detected] = []
        with listening(None):
            for spotted, rate_hz in spotted_in(trained, blocks_of(audio, raw_rate_hz)):
                word = trained.words[spotted.scores.argmax()]
                new = Detected(word, spotted.confidence, *spotted.sound.times_s(rate_hz))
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
