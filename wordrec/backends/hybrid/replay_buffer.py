"""The replay buffer: a few training examples, kept so that a hybrid can go on learning."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec.backends.base import stored
from wordrec.backends.hybrid.examples import NO_WORD, Example

# Three values share a 16-bit number. On log energies a level is then about 2 dB, which is less than
# they vary from frame to frame.
_LEVELS = 32
_PLACES = _LEVELS ** np.arange(3)
_PREFIX = "kept_"


class ReplayBuffer(NamedTuple):
    """Examples one after another, as stored. `ranges` has each one's least and greatest value."""

    codes: Ints
    ranges: Floats
    lengths: Ints
    targets: Ints
    words: Ints

    @classmethod
    def of(cls, examples: Sequence[Example]) -> "ReplayBuffer":
        ranges = np.array([(e.frames.min(), e.frames.max()) for e in examples], np.float32)
        own = zip(examples, ranges, strict=True)
        fractions = [(e.frames.ravel() - low) / max(high - low, 1e-9) for e, (low, high) in own]
        levels = np.rint(np.concatenate(fractions) * (_LEVELS - 1))
        codes = np.pad(levels, (0, -len(levels) % len(_PLACES))).reshape(-1, len(_PLACES)) @ _PLACES
        return cls(
            codes.astype(np.int16),
            ranges,
            np.array([len(each.frames) for each in examples]),
            np.concatenate([each.targets for each in examples]).astype(np.int32),
            np.array([each.word for each in examples]),
        )

    def unpacked(self, width: int) -> list[Example]:
        levels = (self.codes[:, None] // _PLACES % _LEVELS).ravel()[: len(self.targets) * width]
        ends = np.cumsum(self.lengths)[:-1]
        fractions = np.split(levels.reshape(-1, width).astype(np.float32) / (_LEVELS - 1), ends)
        parts = fractions, self.ranges, np.split(self.targets, ends), self.words.tolist()
        return [
            Example(low + (high - low) * fraction, targets, word)
            for fraction, (low, high), targets, word in zip(*parts, strict=True)
        ]

    def arrays(self) -> Arrays:
        return {_PREFIX + name: array for name, array in self._asdict().items()}

    @classmethod
    def from_arrays(
        cls, arrays: Arrays, width: int, word_count: int, outputs: int
    ) -> "ReplayBuffer | None":
        """The codes stay packed, and any value of theirs is harmless, so loading skips them."""
        if (codes := arrays.get(f"{_PREFIX}codes")) is None:
            return None
        targets = stored(arrays, f"{_PREFIX}targets", None, whole=True)
        lengths = stored(arrays, f"{_PREFIX}lengths", None, whole=True)
        words = stored(arrays, f"{_PREFIX}words", len(lengths), whole=True)
        ranges = stored(arrays, f"{_PREFIX}ranges", len(lengths), 2)
        is_sound = (
            codes.dtype.kind == "i"
            and codes.shape == (-(-len(targets) * width // len(_PLACES)),)
            and 0 < lengths.min() <= lengths.max() <= lengths.sum() == len(targets)
            and 0 <= targets.min() <= targets.max() < outputs
            and set(words.tolist()) - {NO_WORD} == set(range(word_count))
            and abs(ranges).max() <= 1e4
        )
        if not is_sound:
            raise ValueError("its kept examples do not match its words")
        return cls(codes, ranges.astype(np.float32), lengths, targets.astype(np.int32), words)


def some_of(examples: Sequence[Example], most: int) -> list[Example]:
    """Up to `most` of each word, and of the negatives, in their order.

    They are drawn by lot: even steps could meet the same recording in each of its versions.
    """
    generator = np.random.default_rng(0)
    words = np.array([each.word for each in examples])
    drawn = [generator.permutation(np.flatnonzero(words == w))[:most] for w in np.unique(words)]
    return [examples[row] for row in sorted(row for rows in drawn for row in rows.tolist())]
