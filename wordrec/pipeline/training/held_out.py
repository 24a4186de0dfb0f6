"""Scoring held-out data, for the confidence to be fitted on.

Each word that is scored also simulates an out-of-vocabulary word, by being taken out of the model.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Ints
from wordrec._support.progress import tracked
from wordrec._support.threads import thread_map
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.transforms.base import Playback, Transform, Trim
from wordrec.decoding.edits import aligned
from wordrec.pipeline.augmentation import Examples, distortions, some_takes
from wordrec.pipeline.calibration.confidence import (
    Calibration,
    FusedScores,
    HeldOutScores,
    calibrate,
)
from wordrec.pipeline.calibration.margins import Margins
from wordrec.pipeline.calibration.splits import Round
from wordrec.pipeline.front_end.extraction import FeaturesByRow, Request
from wordrec.pipeline.front_end.specs import FeatureSpec, scoring_front_ends
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.streaming.frame_scorer import frame_specs
from wordrec.pipeline.streaming.frame_scores import FrameScores
from wordrec.pipeline.streaming.transcriber import Transcriber
from wordrec.pipeline.streaming.word_confidence import fused_scores_of, with_rivals_behind
from wordrec.pipeline.training_set import TrainingSet, Transcript
from wordrec.system import System

# With augmentation and more examples than this, a held-out model makes do with half.
_PLENTY_OF_EXAMPLES = 2000
# Where the system trains on copies, one in so many held-out utterances is also scored as a copy.
_ROWS_PER_COPY = 3
# With fewer held-out utterances than this, they are heard over talk in rooms as well.
_FEWEST_OVER_TALK = 8
# A word that is left out stands for an unknown one, if two others remain to give a margin.
FEWEST_TO_LEAVE_ONE_OUT = 3
# So many takes of each word are enough where nothing can be held out.
_TAKES_WITHOUT_ROUNDS = 3
# The margin's fitted weight is cut, since it tells left-out words better than real unknown ones.
_MARGIN_FACTOR = 0.5


def held_out_examples(examples: Examples, training: TrainingSet) -> Examples:
    """The examples that a held-out model learns from: some of each of its words, and no others."""
    used = np.zeros_like(examples.used)
    used[:, training.rows] = examples.used[:, training.rows]
    if len(used) > 2 and used.sum() > _PLENTY_OF_EXAMPLES:
        used &= np.random.default_rng(0).random(used.shape) < 0.5

    # Every word keeps an original, and so do the negatives.
    rows, labels = training.tokens
    _, first_tokens = np.unique(labels, return_index=True)
    lacks_original = np.bincount(labels, weights=used[0, rows]) == 0
    used[0, rows[first_tokens[lacks_original]]] = True
    used[0, training.negatives[:1]] = True
    return examples._replace(used=used)


class _Test(NamedTuple):
    """Some rows, heard in one way. Unless they `are_words`, they hold none of the vocabulary."""

    rows: Ints
    are_words: bool
    playback: Playback
    distortions: list[Transform]
    # Noisy tokens that stood for unknown words would teach the fit to reject words in noise.
    simulates_unknown: bool = True


class HeldOutTests:
    """Without any rounds, the whole model is tested, on out-of-vocabulary words alone."""

    def __init__(
        self, system: System, rate_hz: int, data: TrainingSet, rounds: list[Round]
    ) -> None:
        self._system = system
        self._rate_hz = rate_hz
        self._data = data
        self._is_held_out = bool(rounds)
        self._margins: list[Margins] = []
        takes = np.unique(some_takes(data.typical.tokens, _TAKES_WITHOUT_ROUNDS).rows)
        self.rounds = rounds or [Round(data, takes, np.arange(0))]

    def _tests(self, round_: Round, snr_db: float | None) -> Iterator[_Test]:
        training = self._system.training
        playback = Playback(self._rate_hz)
        noise = distortions(training, snr_db)
        yield _Test(round_.rows, True, playback, noise)
        if training.copies:
            # Unlike a training copy it is not trimmed first: the word must be found in the noise.
            copy = distortions(training, snr_db, 1)
            yield _Test(
                round_.rows[::_ROWS_PER_COPY], True, playback, copy, simulates_unknown=False
            )
        for steps in self._over_talk(len(round_.rows)):
            yield _Test(round_.rows, True, playback, [*steps, *noise], simulates_unknown=False)
        if len(round_.training.words) < FEWEST_TO_LEAVE_ONE_OUT and not self._data.has_strings:
            yield _Test(round_.rows, False, Playback(self._rate_hz, is_reversed=True), noise)
        if len(round_.negatives):
            yield _Test(round_.negatives, False, playback, noise)

    def _over_talk(self, count: int) -> Iterator[list[Transform]]:
        """Ways to hear `count` words over other speech, as keyword spotting would cut them out."""
        training, talk = self._system.training, self._data.talk
        if training.copies and talk:
            tight = Trim(replace(self._system.endpoints, margin_ms=Endpointer.margin_ms))
            for copy in range(1 + _FEWEST_OVER_TALK // count):
                yield [tight, *distortions(training, None, copy), talk]

    def requests(self, snr_db: float | None) -> Iterator[Request]:
        for round_ in self.rounds:
            for test in self._tests(round_, snr_db):
                yield from ((spec, test.rows) for spec in self._specs(test))

    def _specs(self, test: _Test) -> list[FeatureSpec]:
        if self._data.has_strings:
            return frame_specs(
                self._system, self._rate_hz, knows_pauses=True, distortions=test.distortions
            )
        by_stream = scoring_front_ends(self._system, test.playback, test.distortions)
        return list(chain.from_iterable(by_stream))

    def scores(
        self, models: Sequence[TrainedModel], features: FeaturesByRow, snr_db: float | None
    ) -> HeldOutScores:
        """`models` are those of the rounds."""
        score = self._of_strings if self._data.has_strings else self._of_words
        no_ratios = np.zeros((0, 1, models[0].sets[0].background_count))
        # A decoder may hear no word at all.
        parts = [HeldOutScores.of(FusedScores(np.zeros((0, 1)), no_ratios))]
        for model, round_ in zip(models, self.rounds, strict=True):
            numbers = np.flatnonzero([word in model.words for word in self._data.words])
            for test in self._tests(round_, snr_db):
                for part in score(model, test, features):
                    parts.append(part._replace(words=numbers[part.words]))
        joined = HeldOutScores.joined(parts)
        if len(self._data.words) == 1:
            # Against its own states, a lone word shows only their order, which a tight cut upsets.
            joined.inputs[:, models[0].sets[0].backgrounds_with_filler()] = 0
        return joined if self._is_held_out else joined.select(~joined.is_known)

    def homophones(self) -> list[tuple[str, str]]:
        """From the words that `scores` has heard without added noise."""
        return Margins.joined(self._margins).homophones() if self._margins else []

    def calibration(self, scores: HeldOutScores) -> Calibration:
        if not self._data.has_strings:
            return calibrate(scores, len(self._data.words), _MARGIN_FACTOR)
        fitted = calibrate(scores, len(self._data.words))
        if not fitted.weights:
            return fitted
        # The streams were added before their one ratio was taken, so they divide its weight.
        *ratios, margin, bias = fitted.weights
        streams = np.array([stream.share.weight for stream in self._system.streams])
        shares = (sum(ratios) * streams / streams.sum()).tolist()
        return replace(fitted, weights=(*shares, margin, bias))

    def _of_words(
        self, model: TrainedModel, test: _Test, features: FeaturesByRow
    ) -> list[HeldOutScores]:
        heard = [
            [[features[spec][row] for row in test.rows] for spec in by_speed]
            for by_speed in scoring_front_ends(self._system, test.playback, test.distortions)
        ]
        if not test.are_words:
            return [HeldOutScores.of(model.sets[0].score(heard))]
        said = [self._data.transcripts[row][0] for row in test.rows]
        labels = np.array([model.words.index(word) for word in said])
        leaves_out = test.simulates_unknown and len(model.words) >= FEWEST_TO_LEAVE_ONE_OUT
        scores = model.sets[0].score(heard, labels if leaves_out else None)
        known = scores.words[: len(labels)]
        if self._is_held_out and not test.distortions:
            self._margins.append(Margins.of(known, model.words, said))
        return [HeldOutScores.of(scores, known.argmax(axis=1) == labels)]

    def _of_strings(
        self, model: TrainedModel, test: _Test, features: FeaturesByRow
    ) -> list[HeldOutScores]:
        transcriber = Transcriber(model)
        # The transcriber asks for clean features, and is given the test's in their place.
        stand_ins = list(zip(transcriber.scorer.specs, self._specs(test), strict=True))

        def score_row(row: int) -> list[HeldOutScores]:
            heard = {clean: features[distorted][row] for clean, distorted in stand_ins}
            frame_scores = transcriber.scores_of_features(heard)
            said = self._data.transcripts[row]
            return _string_scores(model, transcriber, frame_scores, said, test.simulates_unknown)

        by_row = thread_map(score_row, test.rows.tolist())
        return list(chain.from_iterable(tracked(by_row, "Calibrating", len(test.rows))))


def _string_scores(
    model: TrainedModel,
    transcriber: Transcriber,
    frame_scores: FrameScores,
    said: Transcript,
    simulates_unknown: bool,
) -> list[HeldOutScores]:
    """Of the words that are heard in one string; and of the right ones again, as unknown words."""
    paths = transcriber.search(frame_scores)
    if not paths or not paths[0].spans:
        return []
    best = paths[0]
    is_right = _are_right([model.words[word] for word in best.words], said)
    background_count = model.sets[0].background_count

    span_scores, _ = frame_scores.span_scores(best.spans)
    known = fused_scores_of(span_scores, background_count)
    known = with_rivals_behind(known, best.words, np.zeros(len(best.spans)))

    # In its own span, a word's states are made to score as the worst do.
    first_states = transcriber.scorer.states.first
    without = frame_scores.scores(0).copy()
    for word, start, stop in best.spans:
        frames = without[start:stop]
        frames[:, first_states[word] : first_states[word + 1]] = frames.min(axis=1, keepdims=True)
    span_scores, _ = transcriber.scorer.span_scores(without, best.spans)
    unknown = HeldOutScores.of(fused_scores_of(span_scores, background_count))

    return [HeldOutScores.of(known, is_right), unknown.select(is_right & simulates_unknown)]


def _are_right(heard: Sequence[str], said: Transcript) -> np.ndarray:
    """For each word that was heard, whether the alignment gives it the same word of `said`."""
    return np.array(
        [
            in_said is not None and said[in_said] == heard[in_heard]
            for in_said, in_heard in aligned(said, heard)
            if in_heard is not None
        ]
    )
