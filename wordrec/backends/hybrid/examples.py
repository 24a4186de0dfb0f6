"""What the network learns from: aligned frames, varied afresh each time, and impostors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import vector_kernel
from wordrec.backends.hybrid.layers import TAPS
from wordrec.backends.hybrid.options import HybridOptions

NO_WORD = -1
# Of the impostors. The rest begin as one word and end as another.
_REVERSED_FRACTION = 0.3
_STRETCH = 0.12
_MOST_MASKED_FRAMES = 4
# For log energies, in channels; and the deviation of a smooth colouring, on the inputs' scale.
_MOST_MASKED_CHANNELS = 4
_WARP_CHANNELS = 0.7
_COLOURING = 0.08
_COLOUR_TERMS = 6


class Example(NamedTuple):
    """Scaled frames, the output that each should give, and the word's number or NO_WORD."""

    frames: Floats
    targets: Ints
    word: int


class Batch(NamedTuple):
    """Stacked inputs and their targets, where each example starts, and each one's word."""

    inputs: Floats
    targets: Ints
    offsets: Ints
    words: Ints

    def halves(self) -> list["Batch"]:
        inputs, targets, offsets, words = self
        cut = offsets[half := len(words) // 2]
        first = Batch(inputs[:cut], targets[:cut], offsets[: half + 1], words[:half])
        return [first, Batch(inputs[cut:], targets[cut:], offsets[half:] - cut, words[half:])]


def impostor(
    first: Example, second: Example, silence: int, generator: np.random.Generator
) -> Example:
    """Speech that is much like the words, and is none of them. All of it should give `FILLER`."""
    choice, leave, enter = generator.random(3).tolist()
    leave = 0.3 + leave / 2
    enter = 0.2 + enter / 2
    spoken = [np.flatnonzero(example.targets != silence) for example in (first, second)]
    if choice < _REVERSED_FRACTION:
        frames = first.frames[::-1].copy()
        targets = first.targets[::-1]
    elif first.word == second.word or not all(map(len, spoken)):
        return first
    else:
        stop = spoken[0][int(leave * len(spoken[0]))]
        start = spoken[1][int(enter * len(spoken[1]))]
        frames = np.concatenate([first.frames[:stop], second.frames[start:]])
        targets = np.concatenate([first.targets[:stop], second.targets[start:]])
    return Example(frames, np.where(targets == silence, targets, silence + 1), NO_WORD)


def varied_batch(
    examples: Sequence[Example], options: HybridOptions, generator: np.random.Generator
) -> Batch:
    """Stretched and masked in time (Park et al., 2019); energies in frequency too, and tinted."""
    count = len(examples)
    width = examples[0].frames.shape[1]
    lengths = np.array([len(example.frames) for example in examples])
    strides = options.stride_frames * generator.uniform(1 - _STRETCH, 1 + _STRETCH, count)
    steps = np.maximum(np.ceil((lengths - 0.5) / strides), options.states).astype(np.int64)
    offsets = np.concatenate([[0], np.cumsum(steps)])
    gaps = np.zeros((count, 2, 2), np.int64)
    most = np.minimum(_MOST_MASKED_FRAMES, lengths // 8), min(_MOST_MASKED_CHANNELS, width // 8)
    for axis, size in enumerate((lengths, width)[: 1 + options.energies]):
        masked = generator.integers(most[axis] + 1, size=count)
        gaps[:, axis] = generator.integers(size - masked + 1)[:, None] + masked[:, None] * [0, 1]
    colours, warps = np.zeros((2, count, width), np.float32)
    if options.energies:
        cosines = np.cos(np.outer(np.arange(_COLOUR_TERMS), np.linspace(0, np.pi, width)))
        deviation = _COLOURING * (2 / _COLOUR_TERMS) ** 0.5
        colours += generator.normal(0, deviation, (count, _COLOUR_TERMS)) @ cosines
        # The mel scale is nearly linear at its foot, where a longer throat therefore moves less.
        ramp = np.minimum(np.arange(width) / (0.3 * width), 1)
        warps += np.outer(generator.uniform(-_WARP_CHANNELS, _WARP_CHANNELS, count), ramp)
    inputs = np.empty((offsets[-1], TAPS * width), np.float32)
    targets = np.empty(offsets[-1], int)
    for row, (example, phase) in enumerate(zip(examples, generator.random(count), strict=True)):
        own = slice(offsets[row], offsets[row + 1])
        changes = phase, colours[row], warps[row], gaps[row]
        _fill(example.frames, example.targets, *changes, inputs[own], targets[own])
    return Batch(inputs, targets, offsets, np.array([example.word for example in examples]))


@vector_kernel
def _fill(
    frames: Floats,
    frame_targets: Ints,
    phase: float,
    colour: Floats,
    warp: Floats,
    gaps: Ints,
    inputs: Floats,
    targets: Ints,
) -> None:
    count, width = frames.shape
    varied = np.empty((count, width), np.float32)
    fractions = np.empty((2, width), np.float32)
    for column in range(width):
        fractions[0, column] = max(-warp[column], 0) * (column > 0)
        fractions[1, column] = max(warp[column], 0) * (column < width - 1)
    # No warp reaches further than the next channel.
    row = np.zeros(width + 2, np.float32)
    for frame in range(count):
        for column in range(width):
            row[column + 1] = frames[frame, column]
        for column in range(width):
            own = row[column + 1]
            lower = row[column] - own
            higher = row[column + 2] - own
            moved = fractions[0, column] * lower + fractions[1, column] * higher
            varied[frame, column] = own + moved + colour[column]
    if gaps[1, 1] > gaps[1, 0]:
        for frame in range(count):
            varied[frame, gaps[1, 0] : gaps[1, 1]] = varied[frame].sum() / width
    varied[gaps[0, 0] : gaps[0, 1]] = varied.sum() / varied.size
    for step in range(len(inputs)):
        middle = min(int((step + phase / 2) * count / len(inputs)), count - 1)
        targets[step] = frame_targets[middle]
        for tap in range(TAPS):
            source = varied[min(max(middle + tap - 1, 0), count - 1)]
            out = inputs[step, tap * width :]
            for column in range(width):
                out[column] = source[column]
