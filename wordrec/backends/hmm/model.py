"""A set of word HMMs, and the scores and alignments that they give."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec._support.threads import batches, thread_map
from wordrec.backends.base import Model, Scores, stacked
from wordrec.backends.capabilities import PortableModel
from wordrec.backends.hmm.mixtures import Mixtures, Scorer, scorer_of
from wordrec.backends.hmm.options import HmmOptions
from wordrec.backends.hmm.storage import stored_mixtures, stored_stay, to_arrays
from wordrec.backends.hmm.trellis import Chains, lengths_of

_BATCH_SEQUENCES = 64
# Frames are not independent, so Gaussians' log likelihoods overstate their evidence.
ACOUSTIC_SCALE = 0.15
# Words of one state have no transitions to tell how long they last, so 20 frames is assumed.
_LONE_STATE_STAY = 0.95


class ScoresAndBackgrounds(NamedTuple):
    """`Scores`, with a second background.

    Attributes:
        words: (utterances, words).
        background: The score of the best state at every frame: (utterances,).
        background_without: The same, without the states of the word that was left out for each
            utterance. If none was, it equals `background`.
    """

    words: Floats
    background: Floats
    background_without: Floats

    @property
    def with_all_words(self) -> Scores:
        return Scores(self.words, self.background)

    @property
    def without_left_out(self) -> Scores:
        return Scores(self.words, self.background_without)


def long_enough(frames: Floats, states: int) -> Floats:
    """A token with fewer frames than states has its frames repeated, so that a path exists."""
    if len(frames) >= states:
        return frames
    return frames[np.arange(states) * len(frames) // states]


def path_for_frames(path: Ints, frame_count: int) -> Ints:
    """A path through stretched or thinned frames, resampled to the token's `frame_count`."""
    return path[np.linspace(0, len(path) - 1, frame_count).round().astype(int)]


class HmmModel:
    """Left-to-right HMMs whose paths end in the last state.

    Every pass of training makes one of these. The finished model is an `EditableHmm`.

    Attributes:
        stay: Each state's self-transition probability: (words, most states). It is 1 from a word's
            last state to the end of the row, which is how words come to differ in length.
        mixtures: The words' states one after another, then the silence state if there is one.
            Training on strings gives several kinds of silence, of which each frame takes the best.
        lengths: Each word's number of states.
        word_state_count: Their sum, which is also the number of the first silence state.
        silences: The silence states.
    """

    stride_frames = 1
    knows_background = False

    def __init__(self, options: HmmOptions, stay: Floats, mixtures: Mixtures) -> None:
        self.options = options
        self.stay = stay
        self.mixtures = mixtures
        self.chains = Chains.of(stay, options.silence)
        self.lengths = lengths_of(stay)
        self.word_state_count = int(self.lengths.sum())
        self.silences = np.arange(self.word_state_count, len(mixtures.means))
        self.fills_margins = options.silence and options.filler_margins
        self._scorer: Scorer | None = None

    @classmethod
    def from_arrays(cls, options: HmmOptions, arrays: Arrays, word_count: int) -> Self:
        stay = stored_stay(options, arrays, word_count)
        mixtures = stored_mixtures(options, arrays, word_states=int(lengths_of(stay).sum()))
        return cls(options, stay, mixtures)

    def arrays(self) -> Arrays:
        return to_arrays(self.options, self.stay, self.mixtures)

    @property
    def dimensions(self) -> int:
        return int(self.mixtures.means.shape[-1])

    @property
    def parameter_count(self) -> int:
        """Transition probabilities, and the weights, means and covariances that are in use."""
        width = self.dimensions
        gaussians = int(np.count_nonzero(self.mixtures.weights))
        triangle = width * (width + 1) // 2
        covariances = {
            "full": gaussians * triangle,
            "diagonal": gaussians * width,
            "tied": triangle,
        }
        transitions = int((self.lengths - 1).sum())
        return transitions + gaussians * (1 + width) + covariances[self.options.covariance]

    @property
    def scorer(self) -> Scorer:
        """It is built when it is first needed."""
        return self._scorer or self.build_scorer()

    def build_scorer(self) -> Scorer:
        """Factorise the covariances, which raises ValueError if one cannot be inverted.

        Call it before starting threads, or each of them may do the same work.
        """
        if self._scorer is None:
            self._scorer = scorer_of(self.mixtures)
        return self._scorer

    def states_of(self, word: int) -> Ints:
        """The word's states, without silence."""
        return self.lengths[:word].sum() + np.arange(self.lengths[word])

    def states_with_silence(self, word: int) -> Ints:
        return np.concatenate([self.states_of(word), self.silences])

    @property
    def word_mixtures(self) -> Mixtures:
        """Those of all the words' states, without silence."""
        return self.mixtures.select(slice(self.word_state_count))

    @property
    def stay_by_state(self) -> Floats:
        """`stay` without its padding: one probability for each state of the words."""
        return self.stay[np.arange(self.stay.shape[1]) < self.lengths[:, None]]

    def state_means(self) -> Floats:
        """Those of the words' mixtures: (states, dimensions)."""
        weights, means, _ = self.word_mixtures
        return np.einsum("sc,scd->sd", weights, means)

    def expected_stay_frames(self) -> Floats:
        """How long each of the words' states lasts. A last state is taken to be typical."""
        stay = self.stay_by_state
        is_left = stay < 1
        typical = np.median(stay[is_left]) if is_left.any() else _LONE_STATE_STAY
        return 1 / (1 - np.where(is_left, stay, typical))

    @cached_property
    def transitions(self) -> tuple[Floats, Floats]:
        """For each state of the words: log probabilities of staying and of moving on.

        A word's last state has neither cost, so that another word or silence can follow.
        """
        stay = self.stay_by_state
        with np.errstate(divide="ignore"):
            return np.log(stay), np.log1p(-stay * (stay < 1))

    def word(self, word: int) -> "HmmModel":
        """One word, with any silence, as a model of its own."""
        states = self.states_with_silence(word)
        stay = self.stay[word : word + 1, : self.lengths[word]]
        # A slice copies no covariances.
        rows = states if len(self.silences) else slice(states[0], states[-1] + 1)
        model = HmmModel(self.options, stay, self.mixtures.select(rows))
        if self.mixtures.is_tied:  # so that the one large covariance is factorised only once
            model._scorer = self.scorer.select(states)
        return model

    def with_means(self, means: Floats) -> "HmmModel":
        return HmmModel(self.options, self.stay, self.mixtures._replace(means=means))

    def stack(self, sequences: Sequence[Floats]) -> tuple[Floats, Ints]:
        """Frames and offsets, as from `stacked`, with each sequence long enough for a path."""
        return stacked([long_enough(frames, self.stay.shape[1]) for frames in sequences])

    def with_one_silence(self, emissions: Floats) -> Floats:
        """Scores (frames, states), with the best kind of silence in place of them all.

        The result is a view of `emissions`, which is overwritten.
        """
        silence = self.word_state_count
        if emissions.shape[1] <= silence + 1:
            return emissions
        emissions[:, silence] = emissions[:, silence:].max(axis=1)
        return emissions[:, : silence + 1]

    def score(self, sequences: Sequence[Floats]) -> Scores:
        return self.scores_and_backgrounds(sequences).with_all_words

    def scores_against(
        self, filler: Model, sequences: Sequence[Floats], left_out: Ints | None
    ) -> list[Scores]:
        assert isinstance(filler, HmmModel)
        scores = self.scores_and_backgrounds(sequences, left_out, filler)
        if left_out is None:
            return [scores.with_all_words]
        return [scores.with_all_words, scores.without_left_out]

    def scores_and_backgrounds(
        self,
        sequences: Sequence[Floats],
        left_out: Ints | None = None,
        filler: "HmmModel | None" = None,
    ) -> ScoresAndBackgrounds:
        """Log likelihoods per frame. `left_out` names a word for each sequence.

        A `filler` may take the place of silence. The scores are then ratios against it, for each
        frame of the best word, so that speech beside that word changes nothing.
        """

        def score_batch(batch: slice) -> ScoresAndBackgrounds:
            batch_left_out = None if left_out is None else left_out[batch]
            return self._score_batch(sequences[batch], batch_left_out, filler)

        self.build_scorer()
        parts = list(thread_map(score_batch, batches(len(sequences), _BATCH_SEQUENCES)))
        return ScoresAndBackgrounds(
            words=np.concatenate([part.words for part in parts]),
            background=np.concatenate([part.background for part in parts]),
            background_without=np.concatenate([part.background_without for part in parts]),
        )

    def _score_batch(
        self, sequences: Sequence[Floats], left_out: Ints | None, filler: "HmmModel | None"
    ) -> ScoresAndBackgrounds:
        frames, offsets = self.stack(sequences)
        emissions = self.with_one_silence(self.scorer.state_scores(frames))
        if filler is not None:
            best_filler = filler.scorer.state_scores(frames).max(axis=1)
            margins = np.maximum(emissions[:, -1], best_filler)
            emissions[:, -1] = margins
            emissions -= margins[:, None]

        totals = self.chains.scores(emissions, offsets, forward=self.options.scoring == "forward")
        if filler is None:
            frame_counts = np.diff(offsets)
        else:
            frame_counts = self.chains.word_frames(emissions, offsets, totals.argmax(axis=1))
        words = totals / frame_counts[:, None]
        background = _best_state_totals(emissions, offsets) / frame_counts
        if left_out is None:
            return ScoresAndBackgrounds(words, background, background)

        word_bounds = np.cumsum([0, *self.lengths])
        for (start, stop), word in zip(pairwise(offsets), left_out, strict=True):
            emissions[start:stop, word_bounds[word] : word_bounds[word + 1]] = -np.inf
        background_without = _best_state_totals(emissions, offsets) / frame_counts
        return ScoresAndBackgrounds(words, background, background_without)

    @cached_property
    def _word_models(self) -> "list[HmmModel]":
        """Building one takes longer than aligning a token with it."""
        return list(map(self.word, range(len(self.lengths))))

    def align(self, sequence: Floats, word: int) -> Ints:
        model = self._word_models[word]
        frames, offsets = model.stack([sequence])
        emissions = model.with_one_silence(model.scorer.state_scores(frames))
        path = model.chains.best_paths(emissions, offsets)
        path = path_for_frames(path, len(sequence))
        return np.where(path < self.lengths[word], path, -1)

    def frame_scores(self, sequence: Floats) -> Floats:
        if len(self._quick_scorers) == 1:
            scores = self._quick_scorers[0].state_scores(sequence, relative=True)
        else:
            scores = np.hstack([scorer.state_scores(sequence) for scorer in self._quick_scorers])
        scores *= ACOUSTIC_SCALE
        return scores

    def beside(self, filler: Model) -> "HmmModel":
        assert isinstance(filler, HmmModel)
        mixtures = Mixtures.concatenated([self.mixtures, filler.word_mixtures])
        return HmmModel(self.options, self.stay, mixtures)

    @cached_property
    def quick_mixtures(self) -> list[Mixtures]:
        """For a first pass: full covariances are tied among the words, and among the rest."""
        if not self.mixtures.is_full:
            return [self.mixtures]
        groups = [np.arange(self.word_state_count), self.silences]
        return [self.mixtures.select(states).tied() for states in groups if len(states)]

    @cached_property
    def _quick_scorers(self) -> list[Scorer]:
        return [scorer_of(mixtures) for mixtures in self.quick_mixtures]

    def portable(self) -> PortableModel:
        return PortableModel(
            self.chains,
            sums_paths=self.options.scoring == "forward",
            state_count=len(self.mixtures.means),
            least_frames=self.stay.shape[1],
            acoustic_scale=ACOUSTIC_SCALE,
            mixtures=[self.mixtures],
            quick_mixtures=self.quick_mixtures,
        )


def _best_state_totals(emissions: Floats, offsets: Ints) -> Floats:
    """For each sequence, the sum of its frames' scores in their best states."""
    return np.add.reduceat(emissions.max(axis=1), offsets[:-1], dtype=np.float64)
