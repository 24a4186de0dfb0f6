"""Editing a trained model without the recordings that it was trained on."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.progress import tracked
from wordrec.backends.editing import editable
from wordrec.backends.hmm.normalisation import Normaliser
from wordrec.decoding.bigram import count_pairs
from wordrec.errors import DataError, warn
from wordrec.pipeline.augmentation import examples_of, stream_front_ends, versions_of
from wordrec.pipeline.front_end.clock import clock_of
from wordrec.pipeline.front_end.extraction import Request
from wordrec.pipeline.model.model_set import ModelSet
from wordrec.pipeline.model.stream import TrainedStream
from wordrec.pipeline.model.trained import Strings, TrainedModel
from wordrec.pipeline.synthetic_voices import features_of
from wordrec.pipeline.training.listening import recalibrated
from wordrec.pipeline.training.pauses import with_learnt_pauses
from wordrec.pipeline.training.synthetic_samples import log_odds_gap
from wordrec.pipeline.training.word_facts import WordFacts
from wordrec.pipeline.training_set import TrainingSet
from wordrec.system import Stream, System, with_streams


class Lesson(NamedTuple):
    """A stream as it is, and `tokens[word]`, the new examples after its projection."""

    stream: TrainedStream
    tokens: list[Sequence[Floats]]


def check_adaptable(trained: TrainedModel) -> None:
    if all(editable(stream.model).obstacle("adapt") for stream in trained.sets[0].streams):
        raise DataError(
            "only HMMs, and hybrids that can replay their examples, can be adapted, and this "
            "system has none. Train it again with the new recordings"
        )


def with_new_speaker(trained: TrainedModel, data: TrainingSet) -> TrainedModel:
    """`data` holds some or all of the model's words. Streams that cannot adapt stay as they are."""
    trained = _with_pauses_of(trained, data)
    numbers = [trained.words.index(word) for word in data.words]
    sets = []
    for model_set, lessons in lessons_of(trained, _for_adapting(trained), data):
        streams = [
            _adapted(lesson, numbers) for lesson in tracked(lessons, "Adapting", len(lessons))
        ]
        sets.append(replace(model_set, streams=tuple(streams)))

    counts = np.array([trained.tokens, trained.synthetic_tokens])
    counts[:, numbers] += [np.bincount(data.tokens.labels), data.synthetic_tokens]
    tokens, synthetic_tokens = map(tuple, counts.tolist())
    strings = trained.strings
    if strings is not None:
        strings = strings._replace(recordings=strings.recordings + len(data.rows))
    adapted = replace(
        trained, sets=tuple(sets), tokens=tokens, synthetic_tokens=synthetic_tokens, strings=strings
    )
    return recalibrated(adapted)


def _for_adapting(trained: TrainedModel) -> System:
    """Other speeds stand for other speakers, and the aim here is one."""
    system = _as_trained(trained)
    system = replace(system, training=replace(system.training, extra_speeds=()))
    streams = list(map(_with_few_copies, system.streams, trained.sets[0].streams))
    return with_streams(system, streams)


def _with_few_copies(stream: Stream, trained: TrainedStream) -> Stream:
    limits = [stream.share.max_copies, editable(trained.model).max_adapting_copies]
    most = min((limit for limit in limits if limit is not None), default=None)
    return replace(stream, share=replace(stream.share, max_copies=most, min_examples=0))


def _adapted(lesson: Lesson, numbers: Sequence[int]) -> TrainedStream:
    """`numbers` are those that the model gives to the lesson's words."""
    model = editable(lesson.stream.model)
    if model.obstacle("adapt"):
        return lesson.stream
    by_word = dict(zip(numbers, lesson.tokens, strict=True))
    adaptive = lesson.stream.adaptive
    if adaptive is not None:
        twin = Lesson(adaptive.stream, _normalised(adaptive.normaliser, by_word))
        adaptive = adaptive._replace(stream=_adapted(twin, numbers))
    return lesson.stream._replace(model=model.adapted(by_word), adaptive=adaptive)


def _normalised(
    normaliser: Normaliser, by_word: Mapping[int, Sequence[Floats]]
) -> list[Sequence[Floats]]:
    """One speaker's tokens of each word."""
    sequences = [frames for tokens in by_word.values() for frames in tokens]
    words = [word for word, tokens in by_word.items() for _ in tokens]
    transform = normaliser.transform(sequences, normaliser.state_means(sequences, words))
    return [list(map(transform.apply, tokens)) for tokens in by_word.values()]


def with_new_words(trained: TrainedModel, data: TrainingSet) -> TrainedModel:
    """The model lacks all the words of `data`. The result's words are in sorted order."""
    trained = _with_pauses_of(trained, data)
    system = _as_trained(trained)
    sets = [
        _grown_set(trained, model_set, lessons)
        for model_set, lessons in lessons_of(trained, system, data)
    ]

    facts = WordFacts(system, trained.sample_rate_hz, data)
    measured = data.audio(facts.requests)
    durations_s = trained.durations_s + facts.durations_s(measured) if trained.durations_s else ()
    strings = trained.strings
    if strings is not None:
        pairs = _with_lone_words(strings.pairs, len(trained.words), len(data.words))
        strings = Strings(pairs, strings.recordings + len(data.rows))
    grown = replace(
        trained,
        sets=tuple(sets),
        words=trained.words + data.words,
        tokens=(*trained.tokens, *np.bincount(data.tokens.labels).tolist()),
        synthetic_tokens=trained.synthetic_tokens + data.synthetic_tokens,
        voiced=trained.voiced + facts.voiced(measured),
        anywhere=trained.anywhere + (False,) * len(data.words),
        durations_s=durations_s,
        strings=strings,
    )
    return recalibrated(_selected(grown, sorted(grown.words)))


def _grown_set(trained: TrainedModel, model_set: ModelSet, lessons: Sequence[Lesson]) -> ModelSet:
    """With the lessons' words after its own."""
    system = trained.system
    has_strings = trained.strings is not None
    streams = []
    for number in tracked(range(len(lessons)), "Training", len(lessons)):
        stream, tokens = lessons[number]
        if has_strings:
            tokens = [_on_the_clock(system, number, of_word) for of_word in tokens]
        counts = example_counts(system, system.streams[number], trained.tokens)
        growing = methodcaller("with_words", tokens, counts, has_strings)
        streams.append(stream.with_vocabulary(growing))

    old_count = len(trained.words)
    new_count = len(lessons[0].tokens)
    calibration = model_set.calibration
    if calibration.word_biases:
        calibration = replace(calibration, word_biases=calibration.word_biases + (0.0,) * new_count)
    grown = ModelSet(tuple(streams), calibration)
    gap = log_odds_gap(grown, model_set, np.arange(old_count), old_count + new_count)
    return _shifted(grown, gap)


def _with_lone_words(pairs: Ints, old_count: int, new_count: int) -> Ints:
    """The word pairs, as if each new word had been a string by itself."""
    total = old_count + new_count
    # The number after the last word's marks either end of a string.
    renumbered = pairs.copy()
    renumbered[:, :2] += new_count * (pairs[:, :2] == old_count)
    lone = count_pairs(([word] for word in range(old_count, total)), total)
    return np.concatenate([renumbered, lone])


def without_words(trained: TrainedModel, words: Collection[str]) -> TrainedModel:
    """At least one of the model's words must be left."""
    kept = np.flatnonzero([word not in words for word in trained.words])
    result = _selected(trained, [trained.words[word] for word in kept])
    sets = [
        _shifted(smaller, -log_odds_gap(larger, smaller, kept, len(trained.words)))
        for larger, smaller in zip(trained.sets, result.sets, strict=True)
    ]
    return recalibrated(replace(result, sets=tuple(sets)))


def _selected(trained: TrainedModel, words: Sequence[str]) -> TrainedModel:
    """Some of the model's words, in this order. The false alarms on record no longer hold."""
    kept = [trained.words.index(word) for word in words]

    def of_kept(by_word: tuple[Any, ...]) -> tuple[Any, ...]:
        """A model may lack such values altogether."""
        return tuple(by_word[word] for word in kept) if by_word else ()

    sets = []
    for model_set in trained.sets:
        streams = tuple(stream.with_only_words(kept) for stream in model_set.streams)
        biases = of_kept(model_set.calibration.word_biases)
        sets.append(ModelSet(streams, replace(model_set.calibration, word_biases=biases)))
    strings = trained.strings
    if strings is not None:
        strings = strings._replace(pairs=_pairs_of(strings.pairs, kept, len(trained.words)))
    return replace(
        trained,
        sets=tuple(sets),
        words=tuple(words),
        tokens=of_kept(trained.tokens),
        synthetic_tokens=of_kept(trained.synthetic_tokens),
        voiced=of_kept(trained.voiced),
        anywhere=of_kept(trained.anywhere),
        durations_s=of_kept(trained.durations_s),
        false_alarms=None,
        strings=strings,
    )


def _pairs_of(pairs: Ints, kept: Sequence[int], word_count: int) -> Ints:
    """The pairs of the `kept` words, renumbered. With none left, each word is a string."""
    numbers = np.full(word_count + 1, -1)
    numbers[[*kept, word_count]] = np.arange(len(kept) + 1)
    rows = np.column_stack([numbers[pairs[:, :2]], pairs[:, 2]])
    rows = np.unique(rows[rows.min(axis=1) >= 0], axis=0)
    return rows if len(rows) else count_pairs(([word] for word in range(len(kept))), len(kept))


def _with_pauses_of(trained: TrainedModel, data: TrainingSet) -> TrainedModel:
    """A new phrase, or a slower speaker, may pause for longer."""
    return replace(trained, system=with_learnt_pauses(trained.system, trained.sample_rate_hz, data))


def _as_trained(trained: TrainedModel) -> System:
    """The model's system, with the copies that it was trained on, as far as they can be made."""
    training = trained.system.training
    rooms = _if_still_here("rooms", training.rooms)
    noises = _if_still_here("noises", training.noises)
    return replace(trained.system, training=replace(training, rooms=rooms, noises=noises))


def _if_still_here(name: str, path: str | None) -> str | None:
    if path and not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on an overlong name)
        warn(f"The model's training.{name}, {path}, is not here. Made-up {name} stand in")
        return None
    return path


def lessons_of(
    trained: TrainedModel, system: System, data: TrainingSet
) -> Iterator[tuple[ModelSet, list[Lesson]]]:
    """Each model set, with a lesson for each of its streams. `system` says how to augment."""
    examples = [examples_of(system.training, stream, data) for stream in system.streams]
    for model_set, snr_db in zip(trained.sets, system.training.set_snrs_db, strict=True):
        front_ends = stream_front_ends(system, examples, trained.sample_rate_hz, snr_db, data)
        requests: list[Request] = []
        for of_stream, by_version in zip(examples, front_ends, strict=True):
            requests += of_stream.requests(by_version)
        features = features_of(data, requests)

        lessons = []
        for number, stream in enumerate(model_set.streams):
            tokens = examples[number].of_words(data, front_ends[number], features)
            lessons.append(Lesson(stream, list(map(stream.projected, tokens))))
        yield model_set, lessons


def example_counts(system: System, stream: Stream, tokens: Sequence[int]) -> Floats:
    """About how many examples of each word a stream was trained on."""
    versions = versions_of(system.training, stream, np.median(tokens))
    counts = len(versions) * np.maximum(tokens, 1.0)
    return np.minimum(counts, stream.share.max_examples or np.inf)


def _on_the_clock(system: System, number: int, sequences: Sequence[Floats]) -> list[Floats]:
    """Training on strings gives all streams one frame rate."""
    clock = clock_of(system)
    hop_ms = system.streams[number].features.output_hop_ms
    return [
        clock.retimed(frames, hop_ms, clock.frames_in(len(frames) * hop_ms / 1000))
        for frames in sequences
    ]


def _shifted(model_set: ModelSet, log_odds: float) -> ModelSet:
    """With `log_odds` added to every confidence."""
    calibration = model_set.calibration
    if not calibration.weights:
        return model_set
    *weights, bias = calibration.weights
    return replace(model_set, calibration=replace(calibration, weights=(*weights, bias + log_odds)))
