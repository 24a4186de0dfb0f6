"""What the network learns from: frames with their targets, one by one and in batches."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from wordrec._support.arrays import Floats, Ints

NO_WORD = -1


class Example(NamedTuple):
    """Scaled frames, the output that each should give, and the word's number or NO_WORD."""

    frames: Floats
    targets: Ints
    word: int


class LazyExamples:
    """Examples that are prepared as they are drawn, so that a corpus is in memory only once."""

    def __init__(self, unprepared: Sequence[Example], prepare: Callable[[Floats], Floats]) -> None:
        self.unprepared = unprepared
        self._prepare = prepare

    def __len__(self) -> int:
        return len(self.unprepared)

    def __getitem__(self, row: int) -> Example:
        frames, targets, word = self.unprepared[row]
        return Example(self._prepare(frames), targets, word)

    def __iter__(self) -> Iterator[Example]:
        return (self[row] for row in range(len(self)))


Examples = Sequence[Example] | LazyExamples


class Batch(NamedTuple):
    """Stacked inputs and their targets, where each example starts, and each one's word."""

    inputs: Floats
    targets: Ints
    offsets: Ints
    words: Ints

    def halves(self) -> tuple["Batch", "Batch"]:
        middle = len(self.words) // 2
        return self._part(0, middle), self._part(middle, len(self.words))

    def _part(self, first: int, stop: int) -> "Batch":
        steps = slice(self.offsets[first], self.offsets[stop])
        offsets = self.offsets[first : stop + 1] - self.offsets[first]
        return Batch(self.inputs[steps], self.targets[steps], offsets, self.words[first:stop])
