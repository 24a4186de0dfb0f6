"""The power of a stream, and how far a candidate stands out from the sound round it.

Times are counts of frames. The kernels know no power beyond the end of the array that they get.
"""

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.compiled import kernel, vector_kernel
from wordrec.audio.framing import frames_of

# A frame's power is the mean of this many blocks from its own on, as the encoder's window is.
POWER_BLOCKS = 3
# The noise floor, and any talk before a candidate, are measured over these 4 s.
HISTORY_FRAMES = 200
# Talk is loud at two moments this far apart, and another word or a knock is not.
TALK_FRAMES = 45
# Those are its loudest moments in seconds, so they count for less than one beside the candidate.
TALK_RATIO = 0.4
BEFORE_FRAMES = 35
# This near to a candidate lie its own weak consonants and its echo.
EDGE_FRAMES = 5
# What is 20 dB below a peak is no rival to it, and no part of the same word.
FAINT_RATIO = 0.01
# Within this ratio of the floor, a frame is steady noise.
STEADY_RATIO = 3.0
# With `rivalry` below the first figure, a candidate is 10 dB louder. Above the second it is not
# 5 dB louder, and is too deep in other sound to be a command.
STANDS_OUT = 0.5
BURIED = 0.75


def block_powers(samples: Floats, hop: int) -> Floats:
    """Of each whole block of `hop` samples. The variance leaves rumble out."""
    return samples[: len(samples) // hop * hop].reshape(-1, hop).var(axis=1)


def frame_powers(blocks: Floats) -> Floats:
    """From `block_powers`, of which the last two begin no frame."""
    return frames_of(blocks, POWER_BLOCKS, 1).mean(axis=1)


@vector_kernel
def is_quiet(powers: Floats, frame: int) -> bool:
    floor = peak = powers[frame]
    for power in powers[max(frame - HISTORY_FRAMES, 0) :]:
        floor = min(floor, power)
    for power in powers[max(frame - BEFORE_FRAMES, 0) :]:
        peak = max(peak, power)
    return powers[frame] <= max(STEADY_RATIO * floor, FAINT_RATIO * peak)


@kernel
def measure_rivalry(powers: Floats, start: int, end: int, rivalry: Floats) -> bool:
    """Fill in how loud it is just before a candidate, just after it, and in any talk before it.

    Each is 0 at 20 dB below the candidate's peak, and 1 at that peak. Steady noise is left out. A
    candidate that stands alone is then made faint in `powers`, so that it hides no later command.

    Returns whether the candidate is more than steady noise.
    """
    first = max(start - HISTORY_FRAMES, 0)
    floor = powers[first:].min()
    peak = powers[start:end].max()
    if peak <= STEADY_RATIO * floor:
        return False

    edge = max(start - EDGE_FRAMES, 0)
    before = powers[max(start - BEFORE_FRAMES, 0) : edge]
    after = powers[end + EDGE_FRAMES :]
    rivalry[0] = before.max() if len(before) else floor
    rivalry[1] = after.max() if len(after) else floor
    rivalry[2] = earlier = floor
    for frame in range(first + TALK_FRAMES, edge):
        earlier = max(earlier, powers[frame - TALK_FRAMES])
        rivalry[2] = max(rivalry[2], TALK_RATIO * min(earlier, powers[frame]))
    for side in range(3):
        ratio = min(max((rivalry[side] - floor) / (peak - floor), FAINT_RATIO), 1.0)
        rivalry[side] = np.log(ratio / FAINT_RATIO) / -np.log(FAINT_RATIO)

    if max(rivalry[0], rivalry[1]) < STANDS_OUT:
        for frame in range(edge, end):
            powers[frame] = floor + FAINT_RATIO * (powers[frame] - floor)
    return True
