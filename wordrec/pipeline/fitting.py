"""Training a system's model sets from features, and calibrating them on held-out tokens."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from wordrec._support.arrays import Ints
from wordrec._support.progress import tracked
from wordrec.audio.altering.base import Playback
from wordrec.pipeline.confidence import Calibration, calibrate, evidence
from wordrec.pipeline.decisions import Decider
from wordrec.pipeline.extraction import Features
from wordrec.pipeline.front_end import FrontEnd, View, VoiceTest, front_ends, scoring_front_ends
from wordrec.pipeline.model_set import ModelSet, TrainedStream
from wordrec.system import System

# Gives some views of the training tokens in some ascending rows.
FeatureSource = Callable[[Sequence[View], Ints], Features]

_VOICING_TAKES = 12
_LEAST_VOICED_SHARE = 0.9
_HELD_OUT_FOLDS = 4
# Held-out folds are taken until they have given enough tokens, and a large one is thinned out.
_ENOUGH_HELD_OUT = 2000
_MOST_IN_A_FOLD = 3000
# A vocabulary smaller than this cannot spare a word to play the unknown one.
_LEAST_SPARING_WORDS = 4


def fit(
    system: System,
    rate_hz: int,
    labels: Ints,
    speakers: Sequence[str | None],
    source: FeatureSource,
    tests_voice: bool = True,
) -> Decider:
    """One model set for each noise level. `labels` number the words from 0, leaving none out."""
    sets = []
    for snr_db in system.training.set_snrs_db:
        plan = _Plan(system, rate_hz, snr_db, int(labels.max()) + 1)
        features = source(plan.front_ends(), np.arange(len(labels)))
        rounds = list(_held_out_rounds(labels, speakers)) if system.training.calibrate else []
        everything = np.ones(len(labels), bool)
        steps = tracked([everything, *(kept for kept, _ in rounds)], plan.stage, len(rounds) + 1)
        trained = (plan.fit(features, labels, kept) for kept in steps)
        model_set = next(trained)
        if rounds:
            calibration = plan.calibration(features, labels, rounds, trained)
            model_set = replace(model_set, calibration=calibration)
        next(trained, None)  # reports the last step as done
        sets.append(model_set)
    voiced = _voiced_words(system, rate_hz, labels, source) if tests_voice else ()
    return Decider(system, rate_hz, tuple(sets), voiced)


def _voiced_words(
    system: System, rate_hz: int, labels: Ints, source: FeatureSource
) -> tuple[bool, ...]:
    """Whether each word is said with a voice, and not whispered, whistled or clicked."""
    takes = [np.flatnonzero(labels == word) for word in range(labels.max() + 1)]
    rows = np.sort(np.concatenate([own[:: -(-len(own) // _VOICING_TAKES)] for own in takes]))
    test = VoiceTest(front_ends(system, Playback(rate_hz))[0].cutter)
    counts = np.bincount(labels[rows], np.ravel(source([test], rows)[test]))
    return tuple((counts / np.bincount(labels[rows]) >= _LEAST_VOICED_SHARE).tolist())


def needed_front_ends(system: System, rate_hz: int, word_count: int) -> list[View]:
    """The features that `fit` will ask its source for."""
    plans = [_Plan(system, rate_hz, snr_db, word_count) for snr_db in system.training.set_snrs_db]
    return [front_end for plan in plans for front_end in plan.front_ends()]


class _Plan:
    """The copies of the tokens on which one model set is trained and calibrated."""

    def __init__(self, system: System, rate_hz: int, snr_db: float | None, word_count: int) -> None:
        self.system = system
        self.stage = "Training" if snr_db is None else f"Training at {snr_db:g} dB"
        self.copies = [
            [
                replace(front_end, extractor=front_end.extractor.for_training())
                for front_end in front_ends(system, Playback(rate_hz, speed), snr_db)
            ]
            for speed in (1.0, *system.training.extra_speeds)
        ]
        self.tests, self.backwards = [], []
        if system.training.calibrate:
            self.tests = scoring_front_ends(system, Playback(rate_hz), snr_db)
        if system.training.calibrate and word_count < _LEAST_SPARING_WORDS:
            self.backwards = scoring_front_ends(system, Playback(rate_hz, is_reversed=True), snr_db)

    def front_ends(self) -> list[FrontEnd]:
        trained_on = [front_end for copy in self.copies for front_end in copy]
        return list(dict.fromkeys([*trained_on, *self.tests, *self.backwards]))

    def fit(self, features: Features, labels: Ints, kept: np.ndarray) -> ModelSet:
        """Train on the `kept` tokens. Their words are numbered in order, without gaps."""
        rows = [np.flatnonzero(kept & (labels == word)) for word in np.unique(labels[kept])]
        streams = []
        for stream, copies in zip(self.system.streams, zip(*self.copies, strict=True), strict=True):
            tokens = [[features[copy][row] for copy in copies for row in word] for word in rows]
            projection = copies[0].fit_projection([token for word in tokens for token in word])
            if projection is not None:
                tokens = [list(map(projection.apply, word)) for word in tokens]
            streams.append(TrainedStream(projection, stream.backend.fit(tokens)))
        return ModelSet(tuple(streams))

    def calibration(
        self,
        features: Features,
        labels: Ints,
        rounds: list[tuple[np.ndarray, Ints]],
        trained: Iterator[ModelSet],
    ) -> Calibration:
        known, right, unknown = [], [], []
        for (kept, rows), model_set in zip(rounds, trained, strict=False):
            vocabulary = np.unique(labels[kept])
            scores = model_set.score([[features[each][row] for row in rows] for each in self.tests])
            is_known = np.isin(labels[rows], vocabulary)
            is_fair = is_known & ~kept[rows]
            known.append(evidence(scores)[is_fair])
            right.append((vocabulary[scores.words.argmax(axis=1)] == labels[rows])[is_fair])
            unknown.append(evidence(scores)[~is_known])
            if self.backwards:
                reversed_tokens = [[features[each][row] for row in rows] for each in self.backwards]
                unknown.append(evidence(model_set.score(reversed_tokens)))
        return calibrate(*map(np.concatenate, (known, right, unknown)))


def _held_out_rounds(
    labels: Ints, speakers: Sequence[str | None]
) -> Iterator[tuple[np.ndarray, Ints]]:
    """Which tokens to train on, and the rows to score.

    A round holds out a quarter of the speakers (or of each word's takes) to stand for new speech,
    and a quarter of the words to stand for unknown ones.
    """
    folds = _held_out_folds(labels, speakers)
    spares_words = labels.max() + 1 >= _LEAST_SPARING_WORDS
    scored = 0
    for round_number in range(_HELD_OUT_FOLDS):
        # With one take of everything, all of it has to be trained on, and only words are held out.
        is_held_out = folds == round_number % (folds.max() + 1)
        kept = ~is_held_out if folds.max() else np.ones(len(labels), bool)
        if spares_words:
            without_spared = kept & (labels % _HELD_OUT_FOLDS != round_number)
            kept = without_spared if without_spared.any() else kept
        elif round_number > folds.max():
            return
        rows = np.flatnonzero(is_held_out)
        rows = rows[:: len(rows) // _MOST_IN_A_FOLD + 1]
        yield kept, rows
        scored += len(rows)
        if scored >= _ENOUGH_HELD_OUT:
            return


def _held_out_folds(labels: Ints, speakers: Sequence[str | None]) -> Ints:
    if None not in speakers:
        numbers = np.unique(np.array(speakers), return_inverse=True)[1]
        # Holding out speakers only works if they share words.
        if len(set(zip(numbers.tolist(), labels.tolist(), strict=True))) >= 2 * (labels.max() + 1):
            return numbers % _HELD_OUT_FOLDS
    takes = np.empty(len(labels), np.int64)
    for word in range(labels.max() + 1):
        takes[labels == word] = np.arange(np.count_nonzero(labels == word))
    return takes % _HELD_OUT_FOLDS
