"""Finding the channel that holds the speech.

Channels are never averaged: a sum cancels channels in antiphase, comb-filters delayed ones and
lets in the noise of an unused input.
"""

import numpy as np

from wordrec._arrays import Floats

_FRAME_S = 0.02
# The loud level must last this many frames, so that a click does not pass for a word.
_LOUD_FRAMES = 4
# Quiet levels count down to 50 dB under the loudest channel, so that faint crosstalk on an
# otherwise dead channel does not win.
_FLOOR = 1e-5


def speech_contrast(frames: Floats, rate_hz: int) -> Floats:
    """Each channel's ratio of loud to quiet power: near 1 for hiss or hum, and 0 if it is dead.

    `frames` is finite and has shape (samples, channels). The result has shape (channels,).
    """
    width = min(round(_FRAME_S * rate_hz), len(frames))
    count = len(frames) // width
    power = np.array(
        [
            channel.reshape(count, width).var(axis=1, dtype=np.float64)
            for channel in frames[: count * width].T
        ]
    )
    power.sort(axis=1)
    loud = power[:, -min(_LOUD_FRAMES, 1 + count // 4)]
    if not loud.any():
        loud = power[:, -1]
    # Digital zeros are padding, and say nothing of a channel's noise.
    live = [levels[levels > 0] for levels in power]
    quiet = np.array([levels[len(levels) // 10] if len(levels) else 0.0 for levels in live])
    return loud / (quiet + _FLOOR * loud.max() + np.finfo(np.float64).tiny)


def speech_channel(frames: Floats, rate_hz: int) -> int:
    """The index of the column of `frames`, (samples, channels), that is most like speech."""
    return 0 if frames.shape[1] == 1 else int(speech_contrast(frames, rate_hz).argmax())
