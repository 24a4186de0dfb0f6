"""Varying the network's examples afresh each time that they are drawn, and making impostors."""

from collections.abc import Sequence

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import vector_kernel
from wordrec.backends.hybrid.examples import NO_WORD, Batch, Example
from wordrec.backends.hybrid.layers import TAPS
from wordrec.backends.hybrid.options import HybridOptions

# Of the impostors. The rest begin as one word and end as another.
_REVERSED_FRACTION = 0.3
_MOST_STRETCH = 0.12
# A mask is also at most an eighth of the frames, or of the channels.
_MOST_MASKED_FRAMES = 4
_MOST_MASKED_CHANNELS = 4
_MOST_WARP_CHANNELS = 0.7
# The mel scale is nearly linear over this fraction of the channels, from its foot. A longer throat
# moves those less.
_LINEAR_FRACTION = 0.3
# A smooth colouring has so many cosine terms, and this deviation on the scale of the inputs.
_COLOUR_TERMS = 6
_COLOUR_DEVIATION = 0.08


def impostor(
    first: Example, second: Example, silence: int, generator: np.random.Generator
) -> Example:
    """Speech that is much like the words, and is none of them: `first` reversed, or a splice.

    All but its silence should give the filler, which is the output after `silence`. If the two
    cannot be spliced into something new, the result is `first` as it is.
    """
    kind_draw, stop_draw, start_draw = generator.random(3).tolist()
    if kind_draw < _REVERSED_FRACTION:
        frames = first.frames[::-1].copy()
        targets = first.targets[::-1]
    else:
        first_speech = np.flatnonzero(first.targets != silence)
        second_speech = np.flatnonzero(second.targets != silence)
        if first.word == second.word or len(first_speech) == 0 or len(second_speech) == 0:
            return first
        # The first is left 30 to 80% of the way through, and the second joined at 20 to 70%.
        stop = first_speech[int((0.3 + stop_draw / 2) * len(first_speech))]
        start = second_speech[int((0.2 + start_draw / 2) * len(second_speech))]
        frames = np.concatenate([first.frames[:stop], second.frames[start:]])
        targets = np.concatenate([first.targets[:stop], second.targets[start:]])
    filler = silence + 1
    return Example(frames, np.where(targets == silence, targets, filler), NO_WORD)


def varied_batch(
    examples: Sequence[Example], options: HybridOptions, generator: np.random.Generator
) -> Batch:
    """Stretched and masked in time (Park et al., 2019); energies in frequency too, and coloured."""
    count = len(examples)
    width = examples[0].frames.shape[1]
    lengths = np.array([len(example.frames) for example in examples])
    strides = options.stride_frames * generator.uniform(1 - _MOST_STRETCH, 1 + _MOST_STRETCH, count)
    step_counts = np.maximum(np.ceil((lengths - 0.5) / strides), options.states).astype(np.int64)
    offsets = np.concatenate([[0], np.cumsum(step_counts)])

    frame_masks = _masks(lengths, _MOST_MASKED_FRAMES, generator)
    if options.energies:
        channel_masks = _masks(np.full(count, width), _MOST_MASKED_CHANNELS, generator)
        colours = _colours(count, width, generator)
        warps = _warps(count, width, generator)
    else:
        channel_masks = np.zeros((count, 2), np.int64)
        colours = np.zeros((count, width), np.float32)
        warps = np.zeros((count, width), np.float32)
    phases = generator.random(count)

    inputs = np.empty((offsets[-1], TAPS * width), np.float32)
    targets = np.empty(offsets[-1], int)
    for row, example in enumerate(examples):
        steps = slice(offsets[row], offsets[row + 1])
        _fill(
            example.frames,
            example.targets,
            phases[row],
            colours[row],
            warps[row],
            frame_masks[row],
            channel_masks[row],
            inputs[steps],
            targets[steps],
        )
    return Batch(inputs, targets, offsets, np.array([example.word for example in examples]))


def _masks(sizes: Ints, widest: int, generator: np.random.Generator) -> Ints:
    """The start and stop of a span within each of `sizes`: (examples, 2). It may be empty."""
    widths = generator.integers(np.minimum(widest, sizes // 8) + 1)
    starts = generator.integers(sizes - widths + 1)
    return np.column_stack([starts, starts + widths])


def _colours(count: int, width: int, generator: np.random.Generator) -> Floats:
    """Smooth curves, as of microphones, to be added to the channels: (examples, channels)."""
    cosines = np.cos(np.outer(np.arange(_COLOUR_TERMS), np.linspace(0, np.pi, width)))
    term_deviation = _COLOUR_DEVIATION * (2 / _COLOUR_TERMS) ** 0.5
    terms = generator.normal(0, term_deviation, (count, _COLOUR_TERMS))
    return (terms @ cosines).astype(np.float32)


def _warps(count: int, width: int, generator: np.random.Generator) -> Floats:
    """How far up the spectrum each channel is read from, in channels: (examples, channels)."""
    ramp = np.minimum(np.arange(width) / (_LINEAR_FRACTION * width), 1)
    shifts = generator.uniform(-_MOST_WARP_CHANNELS, _MOST_WARP_CHANNELS, count)
    return np.outer(shifts, ramp).astype(np.float32)


@vector_kernel
def _fill(
    frames: Floats,
    frame_targets: Ints,
    phase: float,
    colour: Floats,
    warp: Floats,
    frame_mask: Ints,
    channel_mask: Ints,
    inputs: Floats,
    targets: Ints,
) -> None:
    """Vary one example, and stretch it to fill `inputs` and `targets`.

    `phase`, from 0 to 1, delays the frames that are picked by up to half a step.
    """
    count, width = frames.shape
    # No warp reaches further than the next channel, below or above.
    varied = np.empty((count, width), np.float32)
    from_below = np.empty(width, np.float32)
    from_above = np.empty(width, np.float32)
    for column in range(width):
        from_below[column] = max(-warp[column], 0) * (column > 0)
        from_above[column] = max(warp[column], 0) * (column < width - 1)
    padded = np.zeros(width + 2, np.float32)
    for frame in range(count):
        for column in range(width):
            padded[column + 1] = frames[frame, column]
        for column in range(width):
            value = padded[column + 1]
            below = padded[column] - value
            above = padded[column + 2] - value
            warping = from_below[column] * below + from_above[column] * above
            varied[frame, column] = value + warping + colour[column]

    if channel_mask[1] > channel_mask[0]:
        for frame in range(count):
            varied[frame, channel_mask[0] : channel_mask[1]] = varied[frame].sum() / width
    varied[frame_mask[0] : frame_mask[1]] = varied.sum() / varied.size

    for step in range(len(inputs)):
        middle = min(int((step + phase / 2) * count / len(inputs)), count - 1)
        targets[step] = frame_targets[middle]
        for tap in range(TAPS):
            source = varied[min(max(middle + tap - 1, 0), count - 1)]
            out = inputs[step, tap * width :]
            for column in range(width):
                out[column] = source[column]
