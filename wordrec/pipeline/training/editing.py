"""Editing a trained model without the recordings that it was trained on."""

import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wordrec._support.arrays import Floats, Ints, resized
from wordrec._support.progress import tracked
from wordrec.backends.editing import editable
from wordrec.decoding.bigram import count_pairs
from wordrec.errors import warn
from wordrec.pipeline.augmentation import examples_of, stream_front_ends, versions_of
from wordrec.pipeline.front_end.clock import clock_of
from wordrec.pipeline.model.model_set import ModelSet, TrainedStream
from wordrec.pipeline.model.trained import Strings, TrainedModel
from wordrec.pipeline.training.pauses import with_learnt_pauses
from wordrec.pipeline.training.word_facts import WordFacts
from wordrec.pipeline.training_set import TrainingSet
from wordrec.system import Stream, System, with_streams

_SAMPLES = 200
# Real speech fits less well than a model's own, so a sample has up to this much of another word.
_MOST_BLEND = 0.5
# The shift is read among the least confident tokens, which is where a threshold lies.
_QUANTILES = np.linspace(0.05, 0.15, 11)


def with_new_speaker(trained: TrainedModel, data: TrainingSet) -> TrainedModel:
    """`data` holds some or all of the model's words. Streams that cannot adapt stay as they are."""
    trained = _with_pauses_of(trained, data)
    system = _as_trained(trained)
    labels = list(map(trained.words.index, data.words))
    # Other speeds stand for other speakers, and the aim here is one.
    system = replace(system, training=replace(system.training, extra_speeds=()))
    budgets = map(_with_few_copies, system.streams, trained.sets[0].streams)
    sets = []
    for model_set, each in _examples(trained, with_streams(system, list(budgets)), data):
        streams = []
        pairs = zip(model_set.streams, each, strict=True)
        for stream, tokens in tracked(pairs, "Adapting", len(each)):
            if not (model := editable(stream.model)).obstacle("adapt"):
                by_word = dict(zip(labels, tokens, strict=True))
                stream = stream._replace(model=model.adapted(by_word))
            streams.append(stream)
        sets.append(replace(model_set, streams=tuple(streams)))
    heard = np.take(labels, data.tokens.labels)
    counts = trained.tokens + np.bincount(heard, minlength=len(trained.words))
    strings = trained.strings
    strings = strings and strings._replace(recordings=strings.recordings + len(data.rows))
    return replace(trained, sets=tuple(sets), tokens=tuple(counts.tolist()), strings=strings)


def _with_few_copies(stream: Stream, trained: TrainedStream) -> Stream:
    limits = {stream.share.max_copies, editable(trained.model).max_adapting_copies}
    most = min((limit for limit in limits if limit is not None), default=None)
    return replace(stream, share=replace(stream.share, max_copies=most, min_examples=0))


def with_new_words(trained: TrainedModel, data: TrainingSet) -> TrainedModel:
    """The model lacks all the words of `data`. The result's words are in sorted order."""
    trained = _with_pauses_of(trained, data)
    system = _as_trained(trained)
    strings = trained.strings
    sets = []
    count = len(trained.words)
    added = len(data.words)
    for model_set, each in _examples(trained, system, data):
        streams = []
        calibration = model_set.calibration
        for number in tracked(range(len(each)), "Training", len(each)):
            stream = model_set.streams[number]
            tokens = each[number]
            if strings is not None:
                tokens = [_on_the_clock(system, number, own) for own in tokens]
            counts = _example_counts(system, system.streams[number], trained.tokens)
            model = editable(stream.model).with_words(tokens, counts, strings is not None)
            streams.append(stream._replace(model=model))
        biases = calibration.word_biases and (*calibration.word_biases, *[0.0] * added)
        larger = ModelSet(tuple(streams), replace(calibration, word_biases=biases))
        gap = _log_odds_gap(larger, model_set, np.arange(count), count + added)
        sets.append(_shifted(larger, gap))
    if strings is not None:
        pairs = strings.pairs.copy()
        pairs[:, :2] += added * (pairs[:, :2] == count)
        alone = count_pairs(([word] for word in range(count, count + added)), count + added)
        strings = Strings(np.concatenate([pairs, alone]), strings.recordings + len(data.rows))
    facts = WordFacts(system, trained.sample_rate_hz, data)
    measured = data.audio(facts.requests)
    grown = replace(
        trained,
        sets=tuple(sets),
        voiced=trained.voiced + facts.voiced(measured),
        durations_s=trained.durations_s and trained.durations_s + facts.durations_s(measured),
        words=trained.words + data.words,
        tokens=(*trained.tokens, *np.bincount(data.tokens.labels).tolist()),
        strings=strings,
    )
    return _selected(grown, sorted(grown.words))


def without_words(trained: TrainedModel, words: Collection[str]) -> TrainedModel:
    """At least one of the model's words must be left."""
    kept = np.flatnonzero([word not in words for word in trained.words])
    result = _selected(trained, [trained.words[word] for word in kept])
    pairs = zip(trained.sets, result.sets, strict=True)
    gaps = (-_log_odds_gap(larger, smaller, kept, len(trained.words)) for larger, smaller in pairs)
    return replace(result, sets=tuple(map(_shifted, result.sets, gaps)))


def _selected(trained: TrainedModel, words: Sequence[str]) -> TrainedModel:
    """Some of the model's words, in this order. The false alarms on record no longer hold."""
    count = len(trained.words)
    sets = []
    kept = [trained.words.index(word) for word in words]
    for model_set in trained.sets:
        streams = tuple(
            stream._replace(model=editable(stream.model).only_words(np.array(kept)))
            for stream in model_set.streams
        )
        biases = model_set.calibration.word_biases
        biases = biases and tuple(biases[word] for word in kept)
        sets.append(ModelSet(streams, replace(model_set.calibration, word_biases=biases)))
    strings = trained.strings
    return replace(
        trained,
        sets=tuple(sets),
        voiced=tuple(trained.voiced[word] for word in kept),
        durations_s=trained.durations_s and tuple(trained.durations_s[word] for word in kept),
        words=tuple(words),
        tokens=tuple(trained.tokens[word] for word in kept),
        false_alarms=None,
        strings=strings and strings._replace(pairs=_pairs_of(strings.pairs, kept, count)),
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
    for name in ("rooms", "noises"):
        if (path := getattr(training, name)) and not os.path.exists(path):  # noqa: PTH110
            warn(f"The model's training.{name}, {path}, is not here. Made-up {name} stand in")
            without: dict[str, Any] = {name: None}
            training = replace(training, **without)
    return replace(trained.system, training=training)


def _examples(
    trained: TrainedModel, system: System, data: TrainingSet
) -> Iterator[tuple[ModelSet, list[list[Sequence[Floats]]]]]:
    """Each model set, and for each of its streams the projected examples of each word."""
    examples = [examples_of(system.training, stream, data) for stream in system.streams]
    for model_set, snr_db in zip(trained.sets, system.training.set_snrs_db, strict=True):
        each = stream_front_ends(system, examples, trained.sample_rate_hz, snr_db, data)
        pairs = list(zip(examples, each, strict=True))
        features = data.audio([request for own, ends in pairs for request in own.requests(ends)])
        tokens = (own.of_words(data, ends, features) for own, ends in pairs)
        by_stream = zip(model_set.streams, tokens, strict=True)
        yield model_set, [list(map(stream.projected, own)) for stream, own in by_stream]


def _example_counts(system: System, stream: Stream, tokens: Sequence[int]) -> Floats:
    """About how many examples of each word a stream was trained on."""
    counts = len(versions_of(system.training, stream, np.median(tokens))) * np.maximum(tokens, 1.0)
    return np.minimum(counts, stream.share.max_examples or np.inf)


def _on_the_clock(system: System, number: int, sequences: Sequence[Floats]) -> list[Floats]:
    """Training on strings gives all streams one frame rate."""
    clock = clock_of(system)
    hop_ms = system.streams[number].features.output_hop_ms
    return [clock.retimed(s, hop_ms, clock.frames_in(len(s) * hop_ms / 1000)) for s in sequences]


def _log_odds_gap(larger: ModelSet, smaller: ModelSet, shared: Ints, word_count: int) -> float:
    """By how much the log odds of a known word are higher in the set with fewer words.

    More words bring closer runners-up and a better background, so the log odds fall, and fewer
    words raise them. No recordings are left, so tokens that are sampled from the model show by how
    much.

    `larger` has `word_count` words, and `smaller` has those of them that are numbered in `shared`.
    The gap is 0 without a calibration, or with a back-end from which no token can be made.
    """
    weights = larger.calibration.weights
    generator = np.random.default_rng(0)
    words = np.resize(generator.permutation(shared), _SAMPLES)
    rivals = (words + generator.integers(1, word_count, _SAMPLES)) % word_count
    blends = np.linspace(0, _MOST_BLEND, _SAMPLES, dtype=np.float32)
    heard = []
    for stream in larger.streams:
        tokens = editable(stream.model).sample(np.concatenate([words, rivals]), generator)
        if not (tokens and weights):
            return 0.0
        each = zip(tokens[:_SAMPLES], tokens[_SAMPLES:], blends, strict=True)
        heard.append([[own + b * (resized(rival, len(own)) - own) for own, rival, b in each]])

    def level(model_set: ModelSet) -> float:
        # The tokens are in each model's own space, after any projection.
        bare = ModelSet(tuple(stream._replace(projection=None) for stream in model_set.streams))
        return float(np.quantile(bare.score(heard).inputs() @ weights[:-1], _QUANTILES).mean())

    return level(smaller) - level(larger)


def _shifted(model_set: ModelSet, log_odds: float) -> ModelSet:
    """With `log_odds` added to every confidence."""
    own = model_set.calibration
    weights = own.weights and (*own.weights[:-1], own.weights[-1] + log_odds)
    return replace(model_set, calibration=replace(own, weights=weights))
