"""Training a system on strings of words, from their transcripts alone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.progress import tracked
from wordrec.backends import Hmm
from wordrec.backends.hmm.embedded import EmbeddedTrainer, StreamFrames, equal_shares
from wordrec.backends.hmm.model import HmmModel
from wordrec.decoding.bigram import count_pairs
from wordrec.features.projection import Projection
from wordrec.pipeline.decisions import Decider
from wordrec.pipeline.examples import versions
from wordrec.pipeline.extraction import Gathered
from wordrec.pipeline.fitting import FeatureSource
from wordrec.pipeline.front_end import FrontEnd, View, VoiceTest
from wordrec.pipeline.model_set import ModelSet, TrainedStream
from wordrec.pipeline.sequences import held_out
from wordrec.pipeline.sequences.scoring import scoring_views
from wordrec.pipeline.sequences.views import Loudness, clock_of, for_strings, uncut
from wordrec.system import System

# Passes from the flat start, then after each time that the words are given their states.
_PASSES = (5, 3, 2)
_PASSES_WITH_MIXTURES = 3
# At the flat start, frames above this loudness are taken for speech.
_SPEECH_LOUDNESS = 0.35
# A fitted step gains nothing from more frames than this.
_PROJECTION_FRAMES = 100_000
_VOICING_STRINGS = 50
_LEAST_VOICED_SHARE = 0.8


class Fitted(NamedTuple):
    """`misfits` are the rows whose audio is unlike their transcript."""

    decider: Decider
    pairs: Ints
    misfits: list[int]


class _Version(NamedTuple):
    """The utterances as they are, at another speed, or in another room."""

    front_ends: list[FrontEnd]
    loudness: Loudness


def _versions(system: System, rate_hz: int, snr_db: float | None) -> list[_Version]:
    """Streams share an alignment, so they learn from the versions that all of them ask for."""
    each = [{own.cutter: own for own in uncut(s)} for s in versions(system, rate_hz, snr_db)]
    return [
        _Version([own[cutter] for own in each], Loudness(cutter, clock_of(system)))
        for cutter in each[0]
        if all(cutter in own for own in each)
    ]


def _views(versions: Sequence[_Version]) -> list[View]:
    return [view for each in versions for view in (*each.front_ends, each.loudness)]


def needed_views(system: System, rate_hz: int) -> list[View]:
    """The features that `fit_strings` and a test will ask for."""
    system = for_strings(system)
    each = (_versions(system, rate_hz, snr_db) for snr_db in system.training.set_snrs_db)
    return [*(view for own in each for view in _views(own)), *scoring_views(system, rate_hz)]


def fit_strings(
    system: System,
    rate_hz: int,
    transcripts: Sequence[Ints],
    speakers: Sequence[str | None],
    source: FeatureSource,
    is_kept: bool = True,
) -> Fitted:
    """`transcripts` number the words from 0, leaving none out. None is empty.

    A model that is not kept, as in an experiment, needs neither its misfits nor a test for a voice.
    """
    system = for_strings(system)
    count, word_count = len(transcripts), int(np.concatenate(transcripts).max()) + 1
    everything = np.ones(count, bool)
    held = held_out.rows(transcripts, speakers) if system.training.calibrate else []
    kept, sets, held_out_sets = np.setdiff1d(np.arange(count), held), [], []
    for snr_db in system.training.set_snrs_db:
        each = _versions(system, rate_hz, snr_db)
        features = source(dict.fromkeys(_views(each), everything))
        projections, streams = _streams(system, each, features)
        if snr_db is None:
            loudness = [features[each[0].loudness][row][:, 0] for row in range(count)]
            trainer = first = _aligned(system, streams, transcripts, loudness)
        else:  # noise moves no word
            trainer = first.on(streams)
        _finish(trainer)
        sets.append(_model_set(system, projections, trainer.models()))
        if len(held):
            rows = (kept + count * np.arange(len(each))[:, None]).ravel().tolist()
            held_out_sets.append(_model_set(system, projections, trainer.models(rows)))
        if snr_db is None:
            heard = [[stream.utterances[row] for stream in streams] for row in range(count)]

    is_voiced = is_kept and _is_voiced(system, rate_hz, count, source)
    decider = Decider(system, rate_hz, tuple(sets), (is_voiced,) * word_count)
    pairs = count_pairs((words.tolist() for words in transcripts), word_count)
    if len(held):
        tests = source(dict.fromkeys(scoring_views(system, rate_hz), np.isin(range(count), held)))
        texts = (transcripts[row].tolist() for row in kept)
        newcomer = replace(decider, sets=tuple(held_out_sets))
        calibration = held_out.calibration(
            newcomer, count_pairs(texts, word_count), tests, {row: transcripts[row] for row in held}
        )
        decider = replace(decider, sets=tuple(replace(s, calibration=calibration) for s in sets))
    misfits = held_out.misfits(decider, heard, first.alignments) if is_kept else []
    return Fitted(decider, pairs, misfits)


def _is_voiced(system: System, rate_hz: int, count: int, source: FeatureSource) -> bool:
    """Whether the strings are said with a voice, and not whispered or whistled."""
    test = VoiceTest(scoring_views(system, rate_hz)[0].cutter)
    voices = source({test: np.arange(count) % (count // _VOICING_STRINGS + 1) == 0})[test]
    return bool(np.mean(list(voices.values())) >= _LEAST_VOICED_SHARE)


def _streams(
    system: System, versions: Sequence[_Version], features: Gathered
) -> tuple[list[Projection | None], list[StreamFrames]]:
    """Every version's frames on the clock, one version after another."""
    clock, projections, streams = clock_of(system), [], []
    total = sum(stream.share.weight for stream in system.streams)
    for number, stream in enumerate(system.streams):
        sequences = [s for each in versions for s in features[each.front_ends[number]].values()]
        counts = [len(s) for each in versions for s in features[each.loudness].values()]
        step = sum(map(len, sequences)) // _PROJECTION_FRAMES + 1
        projection = versions[0].front_ends[number].fit_projection(sequences[::step])
        projected = sequences if projection is None else map(projection.apply, sequences)
        hop_ms = stream.features.output_hop_ms
        frames = [clock.retimed(s, hop_ms, n) for s, n in zip(projected, counts, strict=True)]
        projections.append(projection)
        streams.append(StreamFrames(cast(Hmm, stream.backend), stream.share.weight / total, frames))
    return projections, streams


def _aligned(
    system: System,
    streams: Sequence[StreamFrames],
    transcripts: Sequence[Ints],
    loudness: Sequence[Floats],
) -> EmbeddedTrainer:
    """The words are first found by one stream, in the recordings as they are."""
    count = len(transcripts)
    originals = [stream._replace(utterances=stream.utterances[:count]) for stream in streams]
    plain = replace(streams[0].options, neighbours=0, mean_shrinkage=0)
    places = [
        equal_shares(levels > _SPEECH_LOUDNESS, len(words))
        for levels, words in zip(loudness, transcripts, strict=True)
    ]
    pilot = originals[0]._replace(options=plain, weight=1.0)
    trainer = EmbeddedTrainer([pilot], transcripts, places, system.sequences.silences)
    for is_resized in tracked(_schedule(), "Finding the words", sum(_PASSES)):
        if is_resized:
            trainer.resize()
        trainer.realign()
    rows = list(range(count)) * (len(streams[0].utterances) // count - 1)
    return trainer.on(originals).extended(streams, rows)


def _schedule() -> Iterator[bool]:
    """For each pass, whether the words get their states anew before it."""
    for stage, passes in enumerate(_PASSES):
        yield from (stage > 0 and number == 0 for number in range(passes))


def _finish(trainer: EmbeddedTrainer) -> None:
    if any(stream.options.mixtures > 1 for stream in trainer.streams):
        trainer.split()
        for _ in tracked(range(_PASSES_WITH_MIXTURES), "Training", _PASSES_WITH_MIXTURES):
            trainer.realign()


def _model_set(
    system: System, projections: Sequence[Projection | None], models: Sequence[HmmModel]
) -> ModelSet:
    parts = zip(projections, models, system.streams, strict=True)
    return ModelSet(tuple(TrainedStream(p, m.as_stored(), s.share.weight) for p, m, s in parts))
