"""The replay buffer: a few training examples, kept so that a hybrid can go on learning."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec.backends.base import stored
from wordrec.backends.hybrid.examples import NO_WORD, Example

# These are part of the model file's format. Three values of 32 levels share a 16-bit code. On log
# energies a level is then about 2 dB, which is less than they vary from frame to frame.
_LEVELS = 32
_VALUES_PER_CODE = 3
_PLACE_VALUES = _LEVELS ** np.arange(_VALUES_PER_CODE)
_PREFIX = "kept_"

_LARGEST_VALUE = 1e4


class ReplayBuffer(NamedTuple):
    """Examples one after another, as stored.

    Attributes:
        codes: The scaled values, frame by frame, each quantised to 32 even levels in its example's
            range. Three share a 16-bit integer, the first in the lowest five bits.
        ranges: Each example's least and greatest value: (examples, 2).
        lengths: Each example's number of frames.
        targets: The output that each frame should give.
        words: Each example's word, or NO_WORD (-1).
    """

    codes: Ints
    ranges: Floats
    lengths: Ints
    targets: Ints
    words: Ints

    @classmethod
    def of(cls, examples: Sequence[Example]) -> "ReplayBuffer":
        ranges = np.empty((len(examples), 2), np.float32)
        fractions = []
        for row, example in enumerate(examples):
            ranges[row] = example.frames.min(), example.frames.max()
            low, high = ranges[row]
            fractions.append((example.frames.ravel() - low) / max(high - low, 1e-9))

        levels = np.rint(np.concatenate(fractions) * (_LEVELS - 1))
        padded = np.pad(levels, (0, -len(levels) % _VALUES_PER_CODE))
        codes = padded.reshape(-1, _VALUES_PER_CODE) @ _PLACE_VALUES
        return cls(
            codes=codes.astype(np.int16),
            ranges=ranges,
            lengths=np.array([len(example.frames) for example in examples]),
            targets=np.concatenate([example.targets for example in examples]).astype(np.int32),
            words=np.array([example.word for example in examples]),
        )

    @property
    def has_negatives(self) -> bool:
        return NO_WORD in self.words

    def unpacked(self, width: int) -> list[Example]:
        """The examples, whose frames have `width` dimensions."""
        padded = (self.codes[:, None] // _PLACE_VALUES % _LEVELS).ravel()
        levels = padded[: len(self.targets) * width].reshape(-1, width)
        fractions = levels.astype(np.float32) / (_LEVELS - 1)

        offsets = np.cumsum([0, *self.lengths])
        examples = []
        for row, word in enumerate(self.words.tolist()):
            span = slice(offsets[row], offsets[row + 1])
            low, high = self.ranges[row]
            examples.append(Example(low + (high - low) * fractions[span], self.targets[span], word))
        return examples

    def arrays(self) -> Arrays:
        return {_PREFIX + name: array for name, array in self._asdict().items()}

    @classmethod
    def from_arrays(
        cls, arrays: Arrays, width: int, word_count: int, output_count: int
    ) -> "ReplayBuffer | None":
        """None if no examples were kept. Any value of a code is harmless, so none is checked."""
        codes = arrays.get(f"{_PREFIX}codes")
        if codes is None:
            return None
        targets = stored(arrays, f"{_PREFIX}targets", None, whole=True)
        lengths = stored(arrays, f"{_PREFIX}lengths", None, whole=True)
        words = stored(arrays, f"{_PREFIX}words", len(lengths), whole=True)
        ranges = stored(arrays, f"{_PREFIX}ranges", len(lengths), 2)
        is_sound = (
            codes.dtype.kind == "i"
            and codes.shape == (math.ceil(len(targets) * width / _VALUES_PER_CODE),)
            and 0 < lengths.min() <= lengths.max() <= lengths.sum() == len(targets)
            and 0 <= targets.min() <= targets.max() < output_count
            and set(words.tolist()) - {NO_WORD} == set(range(word_count))
            and abs(ranges).max() <= _LARGEST_VALUE
        )
        if not is_sound:
            raise ValueError("its kept examples do not match its words")
        return cls(codes, ranges.astype(np.float32), lengths, targets.astype(np.int32), words)


def some_of(examples: Sequence[Example], most: int) -> list[Example]:
    """Up to `most` of each word, and of the negatives, in their order.

    They are drawn by lot: even steps could meet the same recording in each of its versions.
    """
    generator = np.random.default_rng(0)
    words = np.array([example.word for example in examples])
    drawn_rows = []
    for word in np.unique(words):
        rows = np.flatnonzero(words == word)
        drawn_rows += generator.permutation(rows)[:most].tolist()
    return [examples[row] for row in sorted(drawn_rows)]
