"""A trained set of word HMMs."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec._support.threads import batches, thread_map
from wordrec.backends.base import Model, Scores, stacked, stored
from wordrec.backends.capabilities import PortableModel
from wordrec.backends.hmm.mixtures import Mixtures, Scorer, scorer_of
from wordrec.backends.hmm.options import MOST_STATES, HmmOptions
from wordrec.backends.hmm.trellis import Chains, lengths_of

if TYPE_CHECKING:
    from hmmlearn.hmm import GMMHMM

BATCH_SEQUENCES = 64
# Frames are not independent, so Gaussians' log likelihoods overstate their evidence.
ACOUSTIC_SCALE = 0.15


def long_enough(frames: Floats, states: int) -> Floats:
    """A token with fewer frames than states has its frames repeated, so that a path exists."""
    return frames if len(frames) >= states else frames[np.arange(states) * len(frames) // states]


class HmmModel:
    """Left-to-right HMMs whose paths end in the last state.

    `stay` is each state's self-transition probability, (words, most states). It is 1 from a word's
    last state to the end of the row, which is how words come to differ in their `lengths`.
    `mixtures` holds the words' states one after another, then the silence state if there is one.
    Training on strings gives several kinds of silence, of which each frame takes the best.
    """

    stride_frames = 1
    knows_background = False

    def __init__(self, options: HmmOptions, stay: Floats, mixtures: Mixtures) -> None:
        self.options = options
        self.stay = stay
        self.mixtures = mixtures
        self.chains = Chains.of(stay, options.silence)
        self.lengths = lengths_of(stay)
        self.fills_margins = options.silence and options.filler_margins
        self.silences = np.arange(self.lengths.sum(), len(mixtures.means))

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

    @cached_property
    def scorer(self) -> Scorer:
        return scorer_of(self.mixtures)

    def states_of(self, word: int) -> Ints:
        """The word's own states, then silence if there is any."""
        own = self.lengths[:word].sum() + np.arange(self.lengths[word])
        return np.concatenate([own, self.silences])

    def with_one_silence(self, emissions: Floats) -> Floats:
        """Scores (frames, states), with the best kind of silence in place of them all.

        The result is a view of `emissions`, which is overwritten.
        """
        silence = self.lengths.sum()
        if emissions.shape[1] <= silence + 1:
            return emissions
        emissions[:, silence] = emissions[:, silence:].max(axis=1)
        return emissions[:, : silence + 1]

    @cached_property
    def transitions(self) -> tuple[Floats, Floats]:
        """For each state of the words: log probabilities of staying and of moving on.

        A word's last state has neither cost, so that another word or silence can follow.
        """
        stay = self.stay[np.arange(self.stay.shape[1]) < self.lengths[:, None]]
        with np.errstate(divide="ignore"):
            return np.log(stay), np.log1p(-stay * (stay < 1))

    def word(self, word: int) -> "HmmModel":
        """One word as a model of its own."""
        states = self.states_of(word)
        stay = self.stay[word : word + 1, : self.lengths[word]]
        model = HmmModel(self.options, stay, self.mixtures.select(states))
        if self.mixtures.is_tied:
            model.scorer = self.scorer.select(states)
        return model

    def with_means(self, means: Floats) -> "HmmModel":
        return HmmModel(self.options, self.stay, self.mixtures._replace(means=means))

    def stack(self, sequences: Sequence[Floats]) -> tuple[Floats, Ints]:
        return stacked([long_enough(frames, self.stay.shape[1]) for frames in sequences])

    def score(self, sequences: Sequence[Floats]) -> Scores:
        return Scores(*self.scores_and_backgrounds(sequences))

    def frame_scores(self, sequence: Floats) -> Floats:
        frames = self.stack([sequence])[0]
        return ACOUSTIC_SCALE * np.hstack([own.state_scores(frames) for own in self._quick_scorers])

    @cached_property
    def quick_mixtures(self) -> list[Mixtures]:
        """For a first pass: full covariances are tied among the words, and among the silences."""
        if not self.mixtures.is_full:
            return [self.mixtures]
        parts = np.split(np.arange(len(self.mixtures.means)), [self.lengths.sum()])
        return [self.mixtures.select(states).tied() for states in parts if len(states)]

    @cached_property
    def _quick_scorers(self) -> list[Scorer]:
        return list(map(scorer_of, self.quick_mixtures))

    def scores_against(
        self, filler: Model, sequences: Sequence[Floats], left_out: Ints | None
    ) -> list[Scores]:
        assert isinstance(filler, HmmModel)
        words, *backgrounds = self.scores_and_backgrounds(sequences, left_out, filler)
        return [Scores(words, background) for background in backgrounds]

    def scores_and_backgrounds(
        self,
        sequences: Sequence[Floats],
        left_out: Ints | None = None,
        filler: "HmmModel | None" = None,
    ) -> list[Floats]:
        """`Scores`, and then the background without the states of each one's `left_out` word.

        A `filler` may take the place of silence. The scores are then ratios against it, for each
        frame of the best word, so that speech beside that word changes nothing.
        """
        scorer = self.scorer
        forward = self.options.scoring == "forward"
        ends = np.cumsum(self.lengths)

        def score_batch(batch: slice) -> list[Floats]:
            frames, offsets = self.stack(sequences[batch])
            emissions = self.with_one_silence(scorer.state_scores(frames))
            if filler:
                rivals = filler.scorer.state_scores(frames).max(axis=1)
                emissions[:, -1] = np.maximum(emissions[:, -1], rivals)
                emissions -= emissions[:, -1:].copy()
            totals = self.chains.scores(emissions, offsets, forward=forward)
            lengths = np.diff(offsets)
            if filler:
                lengths = self.chains.word_frames(emissions, offsets, totals.argmax(axis=1))

            def background() -> Floats:
                best = emissions.max(axis=1)
                return np.add.reduceat(best, offsets[:-1], dtype=np.float64) / lengths

            found: list[Floats] = [totals / lengths[:, None], background()]
            if left_out is not None:
                for (start, stop), word in zip(pairwise(offsets), left_out[batch], strict=True):
                    emissions[start:stop, ends[word] - self.lengths[word] : ends[word]] = -np.inf
                found.append(background())
            return found

        parts = thread_map(score_batch, batches(len(sequences), BATCH_SEQUENCES))
        return list(map(np.concatenate, zip(*parts, strict=True)))

    def align(self, sequence: Floats, word: int) -> Ints:
        model = self.word(word)
        frames, offsets = model.stack([sequence])
        emissions = model.with_one_silence(model.scorer.state_scores(frames))
        path, _ = model.chains.best_paths(emissions, offsets)
        path = path[np.linspace(0, len(path) - 1, len(sequence)).round().astype(int)]
        return np.where(path < self.lengths[word], path, -1)

    def to_hmmlearn(self, word: int) -> "GMMHMM":
        from wordrec.backends.hmm.exchange import to_hmmlearn  # which imports this module

        return to_hmmlearn(self, word)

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

    def arrays(self) -> Arrays:
        weights, means, covariances = self.mixtures
        if self.options.covariance != "diagonal":
            rows, columns = np.tril_indices(means.shape[-1])
            covariances = covariances[..., rows, columns]
        packed = covariances.astype(np.float32)
        return {"stay": self.stay, "weights": weights, "means": means, "covariances": packed}

    @classmethod
    def from_arrays(cls, options: HmmOptions, arrays: Arrays, word_count: int) -> Self:
        stay = stored(arrays, "stay", word_count, None).astype(np.float64)
        lengths = lengths_of(stay)
        if lengths.max() > MOST_STATES or not (
            options.frames_per_state or (lengths == options.states).all()
        ):
            raise ValueError("its words have the wrong number of states")
        silences = max(1, len(stored(arrays, "weights", None, None)) - lengths.sum())
        shape = (int(lengths.sum() + options.silence * silences), options.mixtures)
        weights = stored(arrays, "weights", *shape).astype(np.float64)
        means = stored(arrays, "means", *shape, None).astype(np.float64)
        width = means.shape[-1]
        if options.covariance != "diagonal":
            owners = shape if options.covariance == "full" else ()
            packed = stored(arrays, "covariances", *owners, width * (width + 1) // 2)
            rows, columns = np.tril_indices(width)
            place = np.empty((width, width), np.intp)
            place[rows, columns] = place[columns, rows] = np.arange(len(rows))
            covariances = packed.take(place, axis=-1).astype(np.float64)
        else:
            covariances = stored(arrays, "covariances", *shape, width).astype(np.float64)
        mixtures = Mixtures(weights, means, covariances)
        is_last = np.arange(stay.shape[1]) >= lengths[:, None] - 1
        proper = lengths.max() == stay.shape[1] and (stay >= 0).all() and (stay[is_last] == 1).all()
        proper = proper and (weights >= 0).all() and np.allclose(weights.sum(axis=1), 1)
        if not proper or (mixtures.variances <= 0).any():
            raise ValueError("its probabilities or variances are impossible")
        return cls(options, stay, mixtures)
