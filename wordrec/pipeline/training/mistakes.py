"""Learning from mistakes: each clip that a trained model still gets wrong becomes an exemplar.

That moves no word's model and no threshold, so other sounds are heard as before.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import log_odds, logistic
from wordrec._support.progress import listening, tracked
from wordrec._support.threads import thread_map
from wordrec._support.wording import some
from wordrec.audio.finding.stream import Sound
from wordrec.audio.recording import Recording, from_array
from wordrec.backends.editing import editable
from wordrec.corpus.tokens import Audio, recording_of
from wordrec.errors import warn
from wordrec.pipeline.front_end.extraction import CachedSignal, gather
from wordrec.pipeline.front_end.spotting_streams import spotting_stream
from wordrec.pipeline.model.exemplars import NO_WORD, Exemplars, wins_of
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.spotting.detections import spotted_in
from wordrec.pipeline.spotting.spotter import Spotted
from wordrec.pipeline.training.editing import example_counts, lessons_of
from wordrec.pipeline.training_set import TrainingSet
from wordrec.settings import is_built_in
from wordrec.system import System

MOST_EXEMPLARS = 300
# A sound scores otherwise within a stream, so a clip must be right by so much of the log odds. A
# word also loses by the sounds round it there.
_SAFE_LOG_ODDS = 2.5
_SAFE_CORRECTION_LOG_ODDS = 4.5
# An exemplar must beat the words by this fraction of what it wins by on its own sound. It has heard
# one voice in one place, and would otherwise win all that is said there.
_LEAD_FRACTION = 0.3
# One that stands for a word can do more harm, and must win by more.
_WORD_LEAD_FRACTION = 0.5
# An exemplar's word clears the threshold by this much, which lets it be heard over some talk.
_SURE_LOG_ODDS = 5.0
# A clip may be heard wrongly in several ways, and each round learns the worst that is left.
_ROUNDS = 3
# Without augmentation a sound counts so many times, or its Gaussians would keep to their prior.
_LEAST_EXAMPLES = 8
# A sound is a scrap of a word if it is shorter than this, and than this fraction of the word.
_SCRAP_S = 0.25
_SCRAP_FRACTION = 0.65
_MARGIN_S = 0.04


class Clip(NamedTuple):
    """`word` is None for a negative. It `is_correction` if a listener has got it wrong."""

    name: str
    audio: Audio
    word: str | None
    is_correction: bool = False

    @property
    def safe_log_odds(self) -> float:
        return _SAFE_CORRECTION_LOG_ODDS if self.is_correction else _SAFE_LOG_ODDS


class _Hearing(NamedTuple):
    """Part of a clip, and by how much of the log odds it was heard wrongly; below 0, rightly."""

    error: float
    sound: Recording
    is_scrap: bool = False

    @property
    def key(self) -> bytes:
        return self.sound.samples.tobytes()


def exemplar_stream(system: System) -> int | None:
    """The place of the stream that can have exemplars: the spotter's, if possible."""
    backends = enumerate(stream.backend for stream in system.streams)
    able = [n for n, backend in backends if backend.takes_exemplars and is_built_in(type(backend))]
    spotting = spotting_stream(system)
    return spotting if spotting in able else min(able, default=None)


def with_exemplars(
    trained: TrainedModel, clips: Sequence[Clip], raw_rate_hz: int | None
) -> TrainedModel:
    """The model, but right about these clips. Any that it still gets wrong are warned of."""
    number = exemplar_stream(trained.system)
    if number is None:
        return trained
    mistakes: dict[bytes, tuple[Recording, str | None]] = {}
    for round_ in range(_ROUNDS + 1):
        found = thread_map(partial(_doubtful_hearings, trained, raw_rate_hz), clips)
        hearings = zip(clips, tracked(found, "Learning from mistakes", len(clips)), strict=True)
        doubtful = sorted(
            (pair for pair in hearings if pair[1]), key=lambda pair: -pair[1][0].error
        )
        clips = [clip for clip, _ in doubtful]
        count = len(mistakes)
        for clip, own in doubtful[: MOST_EXEMPLARS - count]:
            unlearnt = (each for each in own if not (each.is_scrap or each.key in mistakes))
            if new := next(unlearnt, None):
                mistakes[new.key] = new.sound, clip.word
        if len(mistakes) == count or round_ == _ROUNDS:
            break
        trained = _with_exemplars_of(trained, number, list(mistakes.values()))

    if wrong := [clip.name for clip, (worst, *_) in doubtful if worst.error > 0]:
        warn(f"The model still gets these clips wrong. Check what they hold: {some(wrong)}")
    return trained


def _doubtful_hearings(
    trained: TrainedModel, raw_rate_hz: int | None, clip: Clip
) -> list[_Hearing]:
    """The worst first, from recognising the clip as a whole and from listening to it."""
    recording = recording_of(clip.audio, raw_rate_hz)
    samples, rate_hz = recording.samples, recording.rate_hz
    least = log_odds(trained.sets[0].calibration.threshold)

    def error(scores: np.ndarray, confidence: float) -> float:
        excess = float(log_odds(confidence) - least)
        if clip.word is None:
            return excess
        return -excess if trained.words[scores.argmax()] == clip.word else _SURE_LOG_ODDS

    with listening(None):
        (scores,), (confidence,), *_ = trained.decide_on([CachedSignal(samples, rate_hz)])
        found = [each for each, _ in spotted_in(trained, [(samples, rate_hz)], anywhere=True)]
    # One that runs into the clip's end is a piece of its margin, unless there is no other.
    found = [each for each in found if _has_margin(each.sound, rate_hz)] or found
    if clip.word is not None and trained.durations_s:
        found = _of_word(trained, clip.word, found, recording)
        if not found:
            return [_Hearing(error(scores, confidence), recording, is_scrap=True)]
    hearings = [
        _Hearing(error(each.scores, each.confidence), _word_of(each.sound, rate_hz))
        for each in found
    ]
    if not (trained.listens_to_clips and found):
        hearings.append(_Hearing(error(scores, confidence), recording))
    doubtful = [each for each in hearings if each.error > -clip.safe_log_odds]
    return sorted(doubtful, key=lambda each: -each.error)


def _of_word(
    trained: TrainedModel, word: str, found: Sequence[Spotted], clip: Recording
) -> list[Spotted]:
    """The one in the middle of its clip. A scrap of a word would match the ends of many others."""
    usual_s = trained.durations_s[trained.words.index(word)]
    least = min(_SCRAP_S, _SCRAP_FRACTION * usual_s) * clip.rate_hz
    whole = [each for each in found if each.sound.span.stop - each.sound.span.start >= least]
    return sorted(whole, key=lambda each: abs(_middle(each.sound) - len(clip.samples) / 2))[:1]


def _has_margin(sound: Sound, rate_hz: int) -> bool:
    return len(sound.samples) - sound.span.stop > _MARGIN_S * rate_hz


def _middle(sound: Sound) -> float:
    return sound.offset + (sound.span.start + sound.span.stop) / 2


def _word_of(sound: Sound, rate_hz: int) -> Recording:
    margin = round(_MARGIN_S * rate_hz)
    first, stop = max(sound.span.start - margin, 0), sound.span.stop + margin
    return from_array(sound.samples[first:stop], rate_hz)


def _with_exemplars_of(
    trained: TrainedModel, number: int, mistakes: Sequence[tuple[Recording, str | None]]
) -> TrainedModel:
    """Each sound is trained as `wordrec add` would train a word of one take."""
    sounds = [sound for sound, _ in mistakes]
    labels = [(f"{row:06}",) for row in range(len(sounds))]
    data = TrainingSet.of(partial(gather, sounds, None), sounds, labels, [None] * len(sounds))
    model_set, lessons = next(lessons_of(trained, trained.system, data))
    stream, tokens = lessons[number]
    counts = example_counts(trained.system, trained.system.streams[number], trained.tokens)
    weighted = [list(own) * math.ceil(_LEAST_EXAMPLES / len(own)) for own in tokens]
    grown = editable(stream.model).with_words(weighted, counts, knows_pauses=False)
    model = editable(grown).only_words(len(trained.words) + np.arange(len(sounds)))

    originals = [own[0] for own in tokens]
    wins = wins_of(model, stream.model, originals).diagonal()
    words = np.array([trained.words.index(word) if word else NO_WORD for _, word in mistakes])
    fractions = np.where(words == NO_WORD, _LEAD_FRACTION, _WORD_LEAD_FRACTION)
    exemplars = Exemplars(
        model,
        leads=(fractions * np.maximum(wins, 0)).astype(np.float32),
        words=words,
        confidence=float(logistic(log_odds(model_set.calibration.threshold) + _SURE_LOG_ODDS)),
    )
    streams = list(model_set.streams)
    streams[number] = stream._replace(exemplars=exemplars)
    return replace(trained, sets=(replace(model_set, streams=tuple(streams)), *trained.sets[1:]))
