"""Deciding which word a clip holds, though it may also hold a cough or other speech."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.recording import Recording
from wordrec.audio.resampling import resample
from wordrec.errors import DataError
from wordrec.pipeline.front_end.extraction import CachedSignal
from wordrec.pipeline.model.phrases import LEAST_CROP_CONFIDENCE, crops_at_pauses
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.spotting.detections import spotted_in
from wordrec.pipeline.spotting.search import longest_word_s
from wordrec.pipeline.spotting.spotter import Spotted


class Candidate(NamedTuple):
    """A word and its score per frame. Higher is better; only differences mean anything."""

    word: str
    score: float


class Caveat(NamedTuple):
    """A warning as plain data. `category` is the name of its class, such as "ClippingWarning"."""

    category: str
    message: str


@dataclass(frozen=True)
class Recognition:
    """What was heard.

    Attributes:
        word: The best word, or None if it was rejected.
        confidence: The probability, 0 to 1, that the best word is the one that was said.
        alternatives: Every word of the vocabulary, best first.
        start_s: Where the word begins in the audio, in seconds.
        end_s: Where it ends.
        warnings: What in this audio is likely to cause errors.
        error: With `skip_bad`, why the audio could not be used. There is then no word.
    """

    word: str | None
    confidence: float
    alternatives: tuple[Candidate, ...]
    start_s: float
    end_s: float
    warnings: tuple[Caveat, ...] = field(default=(), kw_only=True, compare=False)
    error: DataError | None = field(default=None, kw_only=True, compare=False)

    def __repr__(self) -> str:
        return f"<Recognition {self.word!r}, confidence {self.confidence:.3f}>"


def recognitions(
    trained: TrainedModel,
    recordings: Sequence[Recording],
    threshold: float | None,
    is_one_speaker: bool,
) -> list[Recognition]:
    """A `threshold` of None is the model's own. One speaker's recordings may be normalised."""
    signals = [CachedSignal(recording.samples, recording.rate_hz) for recording in recordings]
    result = _recognitions(trained, signals, threshold, is_one_speaker)
    return list(map(partial(_reconsidered, trained, threshold), recordings, result))


def _reconsidered(
    trained: TrainedModel, threshold: float | None, recording: Recording, whole: Recognition
) -> Recognition:
    """The most confident of what was heard in the `whole` recording, and in parts of it."""
    endpoints, word = trained.system.endpoints, whole.alternatives[0].word
    pause_s = endpoints.max_pause_ms / 1000 * endpoints.enabled
    # Endpoints that lie too far apart for any word have taken in other speech.
    longest_s = longest_word_s(trained.durations_s) if trained.durations_s else math.inf
    is_too_long = endpoints.enabled and whole.end_s - whole.start_s > longest_s + pause_s

    rivals: list[Recognition] = []
    if trained.listens_to_clips:
        whole = replace(whole, word=word if threshold == 0 else None, confidence=0.0)
    elif pause_s:
        rivals += _cropped(trained, recording, threshold, word)
    if is_too_long or trained.listens_to_clips:
        blocks = [(recording.samples, recording.rate_hz)]
        found = spotted_in(trained, blocks, anywhere=not is_too_long)
        spotted = (recognition_of(trained, *each, threshold) for each in found)
        rivals += [each for each in spotted if is_too_long or each.alternatives[0].word == word]
    return max([whole, *rivals], key=lambda heard: heard.confidence)


def _cropped(
    trained: TrainedModel, recording: Recording, threshold: float | None, whole_word: str
) -> Iterator[Recognition]:
    """What is heard without the sound at either end, which may be a cough and not a word."""
    rate_hz = trained.sample_rate_hz
    samples = resample(recording.samples, recording.rate_hz, rate_hz)
    for span, factor in crops_at_pauses(trained.system.endpoints, samples, rate_hz):
        signal = CachedSignal(samples[span], rate_hz)
        factors = {word: factor for word in trained.words if word != whole_word}
        (heard,) = _recognitions(trained, [signal], threshold, confidence_factors=factors)
        if heard.confidence > LEAST_CROP_CONFIDENCE:
            offset_s = span.start / rate_hz
            yield replace(heard, start_s=offset_s + heard.start_s, end_s=offset_s + heard.end_s)


def recognition_of(
    trained: TrainedModel, spotted: Spotted, rate_hz: int, threshold: float | None
) -> Recognition:
    ranked = _ranked(trained, spotted.scores)
    least = spotted.threshold if threshold is None else threshold
    word = ranked[0].word if spotted.confidence >= least else None
    return Recognition(word, spotted.confidence, ranked, *spotted.sound.times_s(rate_hz))


def _ranked(trained: TrainedModel, scores: Floats) -> tuple[Candidate, ...]:
    order = np.argsort(-scores, kind="stable")
    return tuple(Candidate(trained.words[index], float(scores[index])) for index in order)


def _recognitions(
    trained: TrainedModel,
    signals: Sequence[CachedSignal],
    threshold: float | None,
    is_one_speaker: bool = False,
    confidence_factors: Mapping[str, float] | None = None,
) -> list[Recognition]:
    decisions = trained.decide_on(signals, is_one_speaker)
    rate_hz = trained.sample_rate_hz
    result = []
    for row, signal in enumerate(signals):
        ranked = _ranked(trained, decisions.scores[row])
        factor = (confidence_factors or {}).get(ranked[0].word, 1.0)
        confidence = float(factor * decisions.confidences[row])
        least = decisions.thresholds[row] if threshold is None else threshold
        word = ranked[0].word if confidence >= least else None
        _, span = signal.cut(trained.cutter)
        start_s = span.start / rate_hz
        end_s = span.stop / rate_hz
        result.append(Recognition(word, confidence, ranked, start_s, end_s))
    return result
