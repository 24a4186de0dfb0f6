"""A trained set of word HMMs."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec._support.threads import batches, thread_map
from wordrec.backends.base import Scores, stacked, stored
from wordrec.backends.hmm.mixtures import Mixtures, Scorer
from wordrec.backends.hmm.options import HmmOptions
from wordrec.backends.hmm.trellis import Chains

_BATCH_SEQUENCES = 64


def long_enough(frames: Floats, states: int) -> Floats:
    """A token with fewer frames than states has its frames repeated, so that a path exists."""
    return frames if len(frames) >= states else frames[np.arange(states) * len(frames) // states]


class HmmModel:
    """Left-to-right HMMs whose paths end in the last state.

    `stay` is each state's self-transition probability, (words, states), 1 in the last column.
    `mixtures` holds the words' states one after another, then the silence state if there is one.
    """

    def __init__(self, options: HmmOptions, stay: Floats, mixtures: Mixtures) -> None:
        self.options, self.stay, self.mixtures = options, stay, mixtures
        self.chains = Chains.of(stay, options.silence)

    @property
    def dimensions(self) -> int:
        return int(self.mixtures.means.shape[-1])

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(self.mixtures)

    def word(self, word: int) -> "HmmModel":
        """One word as a model of its own."""
        states = np.unique(self.chains.states[word])
        return HmmModel(self.options, self.stay[word : word + 1], self.mixtures.select(states))

    def with_means(self, means: Floats) -> "HmmModel":
        return HmmModel(self.options, self.stay, self.mixtures._replace(means=means))

    def stack(self, sequences: Sequence[Floats]) -> tuple[Floats, Ints]:
        return stacked([long_enough(frames, self.options.states) for frames in sequences])

    def score(self, sequences: Sequence[Floats]) -> Scores:
        scorer, forward = self.scorer, self.options.scoring == "forward"

        def score_batch(batch: slice) -> tuple[Floats, Floats]:
            frames, offsets = self.stack(sequences[batch])
            emissions, lengths = scorer.state_scores(frames), np.diff(offsets)
            words = self.chains.scores(emissions, offsets, forward=forward)
            free = np.add.reduceat(emissions.max(axis=1), offsets[:-1], dtype=np.float64)
            return words / lengths[:, None], free / lengths

        parts = thread_map(score_batch, batches(len(sequences), _BATCH_SEQUENCES))
        return Scores(*map(np.concatenate, zip(*parts, strict=True)))

    def align(self, sequence: Floats, word: int) -> Ints:
        model = self.word(word)
        frames, offsets = self.stack([sequence])
        path, _ = model.chains.best_paths(model.scorer.state_scores(frames), offsets)
        path = path[np.linspace(0, len(path) - 1, len(sequence)).round().astype(int)]
        return np.where(path < self.options.states, path, -1)

    def arrays(self) -> Arrays:
        weights, means, covariances = self.mixtures
        if self.mixtures.is_full:
            rows, columns = np.tril_indices(means.shape[-1])
            covariances = covariances[..., rows, columns]
        packed = covariances.astype(np.float32)
        return {"stay": self.stay, "weights": weights, "means": means, "covariances": packed}

    @classmethod
    def from_arrays(cls, options: HmmOptions, arrays: Arrays, word_count: int) -> "HmmModel":
        stay = stored(arrays, "stay", word_count, options.states).astype(np.float64)
        shape = (stay.size + options.silence, options.mixtures)
        weights = stored(arrays, "weights", *shape).astype(np.float64)
        means = stored(arrays, "means", *shape, None).astype(np.float64)
        width = means.shape[-1]
        if options.covariance == "full":
            packed = stored(arrays, "covariances", *shape, width * (width + 1) // 2)
            rows, columns = np.tril_indices(width)
            place = np.empty((width, width), np.intp)
            place[rows, columns] = place[columns, rows] = np.arange(len(rows))
            covariances = packed.take(place, axis=-1).astype(np.float64)
        else:
            covariances = stored(arrays, "covariances", *shape, width).astype(np.float64)
        mixtures = Mixtures(weights, means, covariances)
        proper = (stay >= 0).all() and (stay[:, :-1] < 1).all() and (stay[:, -1] == 1).all()
        proper = proper and (weights >= 0).all() and np.allclose(weights.sum(axis=1), 1)
        if not proper or (mixtures.variances <= 0).any():
            raise ValueError("its probabilities or variances are impossible")
        return cls(options, stay, mixtures)

    def as_stored(self) -> "HmmModel":
        """Rounded as a model file rounds it, so that saving and loading change no score."""
        return self.from_arrays(self.options, self.arrays(), len(self.stay))
