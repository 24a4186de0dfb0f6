"""Segmental k-means (Juang and Rabiner, 1990), then optionally Baum-Welch and MMI."""

from collections.abc import Callable, Sequence

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.progress import advancing
from wordrec._support.threads import thread_map
from wordrec.backends.base import stacked
from wordrec.backends.clustering import k_means
from wordrec.backends.hmm.model import HmmModel, long_enough
from wordrec.backends.hmm.occupancies import (
    posterior_occupancies,
    residual_sums,
    viterbi_occupancies,
)
from wordrec.backends.hmm.options import HmmOptions
from wordrec.backends.hmm.statistics import Occupancies, Spread, Statistics, estimate, joined

# No transition is ever ruled out, or certain, because of what a few tokens did.
_LEAST_TRANSITION = 1e-3
# At the start, silence gets this fraction of each token at either end.
_FIRST_SILENCE = 0.06
# Up to this many numbers, a second copy of the tokens is kept, to spare stacking them in each pass.
_MOST_STACKED = 25_000_000
# Posteriors are taken from scores per frame, which leaves most tokens some rivals to learn from.
# A token that pulls on a word less than this is not worth aligning with it.
_LEAST_PULL = 0.02
# A mean's inertia, as a fraction of the frames that it was trained on. Much less overshoots.
_INERTIA = 0.3


def train(options: HmmOptions, tokens: Sequence[Sequence[Floats]]) -> HmmModel:
    trainer = Trainer(options, tokens)
    model = trainer.start()
    passes = options.iterations + options.baum_welch_iterations + options.mmi_iterations
    changed = np.inf
    for number in advancing(range(passes), passes):
        if number >= passes - options.mmi_iterations:
            model = mmi_step(model, trainer.tokens)
        elif number >= options.iterations:
            model = trainer.baum_welch(model)
        elif changed > options.tolerance:
            model, changed = trainer.resegment(model)
    return model


class Trainer:
    """One pass over the tokens at a time. All words move together, as they share a covariance."""

    def __init__(self, options: HmmOptions, tokens: Sequence[Sequence[Floats]]) -> None:
        self.options = options
        self.lengths = [options.states_for(sum(map(len, word)) / len(word)) for word in tokens]
        self.tokens = [
            [long_enough(frames, states) for frames in word]
            for word, states in zip(tokens, self.lengths, strict=True)
        ]
        self.spread = Spread.of(self.tokens, tied=options.covariance == "tied")
        # For each word: the Gaussian of each frame, and the statistics that they give.
        self._assigned: dict[int, tuple[Ints, Statistics]] = {}
        is_small = sum(frames.size for word in tokens for frames in word) <= _MOST_STACKED
        self._stacks = list(map(stacked, self.tokens)) if is_small else []

    def start(self) -> HmmModel:
        """Cut every token into equal parts, and cluster each state's frames."""
        return self._update(self._first_statistics)

    def resegment(self, model: HmmModel) -> tuple[HmmModel, float]:
        """The next model, and the fraction of frames that changed state or component."""

        def statistics(word: int) -> Statistics:
            frames, offsets = self._stacked(word)
            occupancies = viterbi_occupancies(model.word(word), frames, offsets)
            return self._remembered(word, frames, occupancies)

        before = {word: gaussians for word, (gaussians, _) in self._assigned.items()}
        updated = self._update(statistics)
        changed = sum(int((before[word] != self._assigned[word][0]).sum()) for word in before)
        return updated, changed / sum(map(len, before.values()))

    def baum_welch(self, model: HmmModel) -> HmmModel:
        def statistics(word: int) -> Statistics:
            frames, offsets = self._stacked(word)
            occupancies = posterior_occupancies(model.word(word), frames, offsets)
            return self._statistics(word, frames, occupancies)

        return self._update(statistics)

    def _stacked(self, word: int) -> tuple[Floats, Ints]:
        return self._stacks[word] if self._stacks else stacked(self.tokens[word])

    def _first_statistics(self, word: int) -> Statistics:
        options = self.options
        frames, offsets = self._stacked(word)
        states = self._equal_segments(offsets, self.lengths[word])
        centre, scale = np.array([self.spread.mean, self.spread.variance**-0.5], np.float32)
        components = np.zeros(len(frames), np.int64)
        generator = np.random.default_rng([options.seed, word])
        for state in range(self.lengths[word]):
            rows = np.flatnonzero(states == state)
            count = min(options.mixtures, int(len(rows) / max(2 * options.min_frames, 1)))
            components[rows] = k_means((frames[rows] - centre) * scale, count, generator)
        # Silence is shared, so its components must mean the same in every word: before and after.
        silent = np.flatnonzero(states == self.lengths[word])
        token = np.searchsorted(offsets, silent, side="right") - 1
        is_after = 2 * silent > offsets[token] + offsets[token + 1]
        components[silent] = is_after % options.mixtures
        return self._remembered(word, frames, Occupancies.whole(states, components))

    def _equal_segments(self, offsets: Ints, states: int) -> Ints:
        lengths = np.diff(offsets)
        ends = np.zeros_like(lengths)
        if self.options.silence:
            wanted = np.ceil(_FIRST_SILENCE * lengths).astype(int)
            ends = np.minimum(wanted, (lengths - states) // 2)
        position = np.arange(offsets[-1]) - np.repeat(offsets[:-1] + ends, lengths)
        segments = position * states // np.repeat(lengths - 2 * ends, lengths)
        return np.where((segments < 0) | (segments >= states), states, segments)

    def _remembered(self, word: int, frames: Floats, occupancies: Occupancies) -> Statistics:
        """Few frames move in a pass, so only those are taken out of the statistics and put back."""
        mixtures = self.options.mixtures
        gaussians = (occupancies.states * mixtures + occupancies.components).astype(np.int16)
        if word not in self._assigned:
            statistics = self._statistics(word, frames, occupancies)
        else:
            before, statistics = self._assigned[word]
            rows = np.flatnonzero(before != gaussians)
            places = np.divmod(np.concatenate([before[rows], gaussians[rows]], dtype=int), mixtures)
            moves = Occupancies(np.tile(rows, 2), *places, np.repeat([-1.0, 1.0], len(rows)))
            statistics = statistics.plus(self._statistics(word, frames, moves))
        self._assigned[word] = gaussians, statistics
        return statistics

    def _statistics(self, word: int, frames: Floats, occupancies: Occupancies) -> Statistics:
        shape = (self.lengths[word] + self.options.silence, self.options.mixtures)
        is_full = self.options.covariance == "full"
        return Statistics.of(frames, self.spread.mean, occupancies, shape, is_full)

    def _update(self, statistics_of: Callable[[int], Statistics]) -> HmmModel:
        words = list(thread_map(statistics_of, range(len(self.tokens))))
        statistics = joined(words, self.options.silence)
        token_counts = [len(word) for word in self.tokens]
        return updated_model(self.options, statistics, self.spread, self.lengths, token_counts)


def updated_model(
    options: HmmOptions,
    statistics: Statistics,
    spread: Spread,
    lengths: Sequence[int],
    token_counts: Sequence[int],
) -> HmmModel:
    """The model for the statistics of all states. Words have `lengths` states."""
    stay = np.ones((len(lengths), max(lengths)))
    first = 0
    for word, (states, tokens) in enumerate(zip(lengths, token_counts, strict=True)):
        # Every token leaves every state but the last exactly once.
        frames = statistics.counts[first : first + states - 1].sum(axis=1)
        leaving = tokens / np.maximum(frames, 1e-9)
        stay[word, : states - 1] = np.clip(1 - leaving, _LEAST_TRANSITION, 1 - _LEAST_TRANSITION)
        first += states
    return HmmModel(options, stay, estimate(statistics, spread, options))


def mmi_step(model: HmmModel, tokens: Sequence[Sequence[Floats]]) -> HmmModel:
    """One extended Baum-Welch update of the means (Normandin, 1991), on Viterbi alignments.

    A token draws its own word's means towards it, and pushes each rival's away, in proportion
    to how far the words' posteriors are from the truth.
    """
    sequences = [sequence for word in tokens for sequence in word]
    scores = model.score(sequences).words
    posteriors = np.exp(scores - scores.max(axis=1, keepdims=True))
    pulls = -posteriors / posteriors.sum(axis=1, keepdims=True)
    pulls[np.arange(len(pulls)), np.repeat(np.arange(len(tokens)), list(map(len, tokens)))] += 1

    def shifts(word: int) -> Floats:
        own = model.word(word)
        states = model.lengths[word]
        rows = np.flatnonzero(np.abs(pulls[:, word]) > _LEAST_PULL)
        sums = residual_sums(own, [sequences[row] for row in rows], pulls[rows, word])
        trained_on = own.mixtures.weights * sum(map(len, tokens[word])) / states
        inertia = sums.counts + sums.magnitudes + _INERTIA * trained_on + 1
        return (sums.residuals / inertia[..., None])[:states]

    means = model.mixtures.means.copy()
    means[: model.lengths.sum()] += np.concatenate(list(thread_map(shifts, range(len(tokens)))))
    return model.with_means(means)
