"""Segmental k-means (Juang and Rabiner, 1990), then optionally Baum-Welch and MMI."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.progress import advancing
from wordrec._support.threads import thread_map
from wordrec.backends.base import stacked
from wordrec.backends.clustering import k_means
from wordrec.backends.hmm.discriminative import mmi_step
from wordrec.backends.hmm.estimation import estimate_model
from wordrec.backends.hmm.model import HmmModel, long_enough
from wordrec.backends.hmm.occupancies import posterior_occupancies, viterbi_occupancies
from wordrec.backends.hmm.options import HmmOptions
from wordrec.backends.hmm.spread import Spread
from wordrec.backends.hmm.statistics import Occupancies, Statistics, joined

# At the start, silence gets this fraction of each token at either end.
_FIRST_SILENCE_FRACTION = 0.06
# Up to this many numbers, a second copy of the tokens is kept, to spare stacking them in each pass.
_MOST_STACKED = 25_000_000


def train(options: HmmOptions, tokens: Sequence[Sequence[Floats]]) -> HmmModel:
    """HMMs for `tokens[word]`, which are (frames, dimensions)."""
    trainer = Trainer(options, tokens)
    model = trainer.start()
    first_baum_welch = options.iterations
    first_mmi = first_baum_welch + options.baum_welch_iterations
    pass_count = first_mmi + options.mmi_iterations
    changed_fraction = np.inf
    # The stages share one loop so that they share one measure of progress.
    for number in advancing(range(pass_count), pass_count):
        if number >= first_mmi:
            model = mmi_step(model, trainer.tokens)
        elif number >= first_baum_welch:
            model = trainer.baum_welch(model)
        elif changed_fraction > options.tolerance:
            model, changed_fraction = trainer.resegment(model)
    return model


class _Assignment(NamedTuple):
    """The Gaussian of each of a word's frames, and the statistics that they give."""

    gaussians: Ints
    statistics: Statistics


class Trainer:
    """One pass over the tokens at a time. All words move together, as they pool covariances."""

    def __init__(self, options: HmmOptions, tokens: Sequence[Sequence[Floats]]) -> None:
        self.options = options
        self.lengths: list[int] = []
        self.tokens: list[list[Floats]] = []
        for word_tokens in tokens:
            mean_frames = sum(map(len, word_tokens)) / len(word_tokens)
            states = options.states_for(mean_frames)
            self.lengths.append(states)
            self.tokens.append([long_enough(frames, states) for frames in word_tokens])
        self.spread = Spread.of(self.tokens, tied=options.covariance == "tied")

        self._assignments: dict[int, _Assignment] = {}
        self._stacks = []
        if sum(frames.size for word in self.tokens for frames in word) <= _MOST_STACKED:
            self._stacks = [stacked(word_tokens) for word_tokens in self.tokens]

    def start(self) -> HmmModel:
        """Cut every token into equal parts, and cluster each state's frames."""
        return self._estimate(self._first_statistics)

    def resegment(self, model: HmmModel) -> tuple[HmmModel, float]:
        """The next model, and the fraction of frames that changed state or component."""

        def statistics_of(word: int) -> Statistics:
            frames, offsets = self._stacked(word)
            occupancies = viterbi_occupancies(model.word(word), frames, offsets)
            return self._assign(word, frames, occupancies)

        before = {word: assignment.gaussians for word, assignment in self._assignments.items()}
        updated = self._estimate(statistics_of)
        changed_frames = sum(
            np.count_nonzero(gaussians != self._assignments[word].gaussians)
            for word, gaussians in before.items()
        )
        return updated, changed_frames / sum(map(len, before.values()))

    def baum_welch(self, model: HmmModel) -> HmmModel:
        def statistics_of(word: int) -> Statistics:
            frames, offsets = self._stacked(word)
            occupancies = posterior_occupancies(model.word(word), frames, offsets)
            return self._statistics(word, frames, occupancies)

        return self._estimate(statistics_of)

    def _estimate(self, statistics_of: Callable[[int], Statistics]) -> HmmModel:
        by_word = list(thread_map(statistics_of, range(len(self.tokens))))
        statistics = joined(by_word, self.options.silence)
        token_counts = [len(word_tokens) for word_tokens in self.tokens]
        return estimate_model(self.options, statistics, self.spread, self.lengths, token_counts)

    def _stacked(self, word: int) -> tuple[Floats, Ints]:
        return self._stacks[word] if self._stacks else stacked(self.tokens[word])

    def _first_statistics(self, word: int) -> Statistics:
        frames, offsets = self._stacked(word)
        state_count = self.lengths[word]
        states = self._equal_segments(offsets, state_count)

        centre = self.spread.mean.astype(np.float32)
        gain = (self.spread.variance**-0.5).astype(np.float32)
        components = np.zeros(len(frames), np.int64)
        generator = np.random.default_rng([self.options.seed, word])
        for state in range(state_count):
            rows = np.flatnonzero(states == state)
            cluster_count = self.options.mixtures_for(len(rows))
            if cluster_count > 1:
                components[rows] = k_means((frames[rows] - centre) * gain, cluster_count, generator)

        # Silence is shared, so its components must mean the same in every word: the first is
        # silence before the word, and any second is silence after it.
        if self.options.mixtures > 1:
            silent_rows = np.flatnonzero(states == state_count)
            token = np.searchsorted(offsets, silent_rows, side="right") - 1
            components[silent_rows] = 2 * silent_rows > offsets[token] + offsets[token + 1]
        return self._assign(word, frames, Occupancies.whole(states, components))

    def _equal_segments(self, offsets: Ints, state_count: int) -> Ints:
        """The state of each frame. Silence is the state after the word's."""
        frame_counts = np.diff(offsets)
        margins = np.zeros_like(frame_counts)
        if self.options.silence:
            wanted = np.ceil(_FIRST_SILENCE_FRACTION * frame_counts).astype(int)
            margins = np.minimum(wanted, (frame_counts - state_count) // 2)
        speech_starts = np.repeat(offsets[:-1] + margins, frame_counts)
        speech_lengths = np.repeat(frame_counts - 2 * margins, frame_counts)
        segments = (np.arange(offsets[-1]) - speech_starts) * state_count // speech_lengths
        is_silent = (segments < 0) | (segments >= state_count)
        return np.where(is_silent, state_count, segments)

    def _assign(self, word: int, frames: Floats, occupancies: Occupancies) -> Statistics:
        """Note the one Gaussian that each frame occupies, and give the word's statistics.

        Few frames move in a pass, so only those are taken out of the statistics and put back.
        """
        mixtures = self.options.mixtures
        gaussians = (occupancies.states * mixtures + occupancies.components).astype(np.int16)
        before = self._assignments.get(word)
        if before is None:
            statistics = self._statistics(word, frames, occupancies)
        else:
            statistics = before.statistics
            statistics.move(frames, self.spread.mean, _moves(before.gaussians, gaussians, mixtures))
        self._assignments[word] = _Assignment(gaussians, statistics)
        return statistics

    def _statistics(self, word: int, frames: Floats, occupancies: Occupancies) -> Statistics:
        silences = 1 if self.options.silence else 0
        shape = (self.lengths[word] + silences, self.options.mixtures)
        is_full = self.options.covariance == "full"
        return Statistics.of(frames, self.spread.mean, occupancies, shape, is_full=is_full)


def _moves(old_gaussians: Ints, new_gaussians: Ints, mixtures: int) -> Occupancies:
    """Each frame that has moved, with a weight of -1 in its old Gaussian and 1 in its new one."""
    rows = np.flatnonzero(old_gaussians != new_gaussians)
    gaussians = np.concatenate([old_gaussians[rows], new_gaussians[rows]], dtype=int)
    states, components = np.divmod(gaussians, mixtures)
    weights = np.repeat([-1.0, 1.0], len(rows))
    return Occupancies(np.tile(rows, 2), states, components, weights)
