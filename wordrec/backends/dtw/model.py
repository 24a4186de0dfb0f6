"""A set of templates, and a test's distance from them."""

from collections.abc import Sequence

import numpy as np

from wordrec._arrays import Arrays, Floats, Ints
from wordrec._threads import batches, thread_map
from wordrec.backends.base import Scores, stacked, stored
from wordrec.backends.dtw.distances import References, time_weights
from wordrec.backends.dtw.options import DtwOptions
from wordrec.backends.dtw.warping import Rules, best_path, lower_distances

# Templates are compared in blocks whose cost matrix stays in the processor's cache.
_BLOCK_TEMPLATES = 64
_BATCH_SEQUENCES = 8


class DtwModel:
    """`words[k]` is the word of `templates[k]`. A word's score is minus its nearest's distance."""

    def __init__(self, options: DtwOptions, templates: Sequence[Floats], words: Ints) -> None:
        self.options, self.templates, self.words = options, templates, words.astype(np.int64)
        self._rules = Rules.of(options)
        self._blocks = []
        for block in batches(len(templates), _BLOCK_TEMPLATES):
            frames, offsets = stacked(templates[block])
            self._blocks.append((References(options, frames), offsets, self.words[block]))

    @property
    def dimensions(self) -> int:
        return int(self.templates[0].shape[1])

    def distances(self, sequence: Floats) -> tuple[Floats, float]:
        """The distance to each word, and the mean distance of a frame to any template frame."""
        weights = time_weights(self.options, sequence)
        best, nearest = np.full(self.words.max() + 1, np.inf), np.full(len(sequence), np.inf)
        for references, offsets, words in self._blocks:
            costs = references.costs(sequence)
            np.minimum(nearest, costs.min(axis=1), out=nearest)
            lower_distances(costs, weights, offsets, words, self._rules, best)
        return best, float(nearest.sum() / weights.sum())

    def score(self, sequences: Sequence[Floats]) -> Scores:
        parts = thread_map(
            lambda batch: [self.distances(sequence) for sequence in sequences[batch]],
            batches(len(sequences), _BATCH_SEQUENCES),
        )
        words, background = zip(*(result for part in parts for result in part), strict=True)
        return Scores(-np.array(words), -np.array(background))

    def align(self, sequence: Floats, word: int) -> Ints:
        own = [self.templates[index] for index in np.flatnonzero(self.words == word).tolist()]
        distances, _ = DtwModel(self.options, own, np.arange(len(own))).distances(sequence)
        costs = References(self.options, own[distances.argmin()]).costs(sequence)
        return best_path(costs, self._rules)

    def arrays(self) -> Arrays:
        frames, offsets = stacked(self.templates)
        return {"frames": frames, "lengths": np.diff(offsets), "words": self.words}

    @classmethod
    def from_arrays(cls, options: DtwOptions, arrays: Arrays, word_count: int) -> "DtwModel":
        frames = stored(arrays, "frames", None, None).astype(np.float32)
        lengths = stored(arrays, "lengths", None, whole=True)
        words = stored(arrays, "words", len(lengths), whole=True)
        if lengths.min() < 1 or lengths.max() > len(frames) or lengths.sum() != len(frames):
            raise ValueError("its templates' lengths do not add up to its frames")
        if not np.array_equal(np.unique(words), np.arange(word_count)):
            raise ValueError("its templates do not cover its words")
        return cls(options, np.split(frames, np.cumsum(lengths)[:-1]), words)
