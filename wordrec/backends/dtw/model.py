"""A set of templates, and a test's distance from them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Self

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec._support.threads import batches, thread_map
from wordrec.backends.base import Scores, stacked, stored
from wordrec.backends.dtw.distances import References, time_weights
from wordrec.backends.dtw.options import DtwOptions
from wordrec.backends.dtw.warping import Rules, best_path, path_distances

# Templates are warped so many at a time, or fewer if their costs would not stay in the cache.
_LANES = 64
_BLOCK_FRAMES = 16384
_BATCH_SEQUENCES = 8


def _blocks(templates: Sequence[Floats]) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Templates of similar length: their places and lengths, and their frames interleaved."""
    lengths = np.array([len(template) for template in templates])
    waiting = np.argsort(-lengths, kind="stable")
    while len(waiting):
        frames = np.arange(lengths[waiting[0]])
        members, waiting = np.split(waiting, [min(_LANES, max(1, _BLOCK_FRAMES // len(frames)))])
        padded = [templates[member].take(frames, axis=0, mode="clip") for member in members]
        interleaved = np.stack(padded, axis=1).reshape(len(frames) * len(members), -1)
        yield members, lengths[members], interleaved


class DtwModel:
    """`words[k]` is the word of `templates[k]`. A word's score is minus its nearest's distance."""

    def __init__(self, options: DtwOptions, templates: Sequence[Floats], words: Ints) -> None:
        self.options = options
        self.templates = templates
        self.words = words.astype(np.int64)
        self._rules = Rules.of(options)
        self._members, self._lengths, frames = zip(*_blocks(templates), strict=True)
        self._references = References(options, *frames)

    @property
    def dimensions(self) -> int:
        return int(self.templates[0].shape[1])

    def distances(
        self, sequence: Floats, left_out: int | None = None
    ) -> tuple[Floats, float, float]:
        """The distance to each word, and the mean distance of a frame to any template frame.

        That comes twice: the second time without the templates of the word `left_out`.
        """
        weights = time_weights(self.options, sequence)
        each = np.empty(len(self.templates))
        nearest = np.full((2, len(sequence)), np.inf, np.float32)
        blocks = self._references.block_costs(sequence, nearest[0])
        for costs, members, lengths in zip(blocks, self._members, self._lengths, strict=True):
            each[members] = path_distances(costs, weights, lengths, *self._rules)
            if left_out is not None:
                costs.reshape(-1, len(members))[:, self.words[members] == left_out] = np.inf
                np.minimum(nearest[1], costs.min(axis=1), out=nearest[1])
        best = np.full(self.words.max() + 1, np.inf)
        np.minimum.at(best, self.words, each)
        background, without = (nearest.sum(axis=1) / weights.sum()).tolist()
        return best, background, without

    def score(self, sequences: Sequence[Floats]) -> Scores:
        pieces = [sequences[batch] for batch in batches(len(sequences), _BATCH_SEQUENCES)]
        parts = thread_map(lambda piece: list(map(self.distances, piece)), pieces)
        words, background, _ = zip(*(result for part in parts for result in part), strict=True)
        return Scores(-np.array(words), -np.array(background))

    def align(self, sequence: Floats, word: int) -> Ints:
        (own,) = self.templates_of([word])
        distances = DtwModel(self.options, own, np.arange(len(own))).distances(sequence)[0]
        costs = References(self.options, own[distances.argmin()]).costs(sequence)
        return best_path(costs, self._rules)

    def templates_of(self, words: Iterable[int]) -> list[list[Floats]]:
        rows = (np.flatnonzero(self.words == word).tolist() for word in words)
        return [[self.templates[row] for row in own] for own in rows]

    def arrays(self) -> Arrays:
        frames, offsets = stacked(self.templates)
        return {"frames": frames, "lengths": np.diff(offsets), "words": self.words}

    @classmethod
    def from_arrays(cls, options: DtwOptions, arrays: Arrays, word_count: int) -> Self:
        frames = stored(arrays, "frames", None, None).astype(np.float32)
        lengths = stored(arrays, "lengths", None, whole=True)
        words = stored(arrays, "words", len(lengths), whole=True)
        if lengths.min() < 1 or lengths.max() > len(frames) or lengths.sum() != len(frames):
            raise ValueError("its templates' lengths do not add up to its frames")
        if not np.array_equal(np.unique(words), np.arange(word_count)):
            raise ValueError("its templates do not cover its words")
        return cls(options, np.split(frames, np.cumsum(lengths)[:-1]), words)
