"""Finding the channel that holds the speech.

Channels are never averaged: a sum cancels channels in antiphase, comb-filters delayed ones and
lets in the noise of an unused input.
"""

import numpy as np

from wordrec._support.arrays import Floats

_FRAME_S = 0.02
# The loud level must last this many frames, so that a click does not pass for a word.
_LOUD_FRAMES = 4
# Quiet levels count down to 50 dB under the loudest channel, so that faint crosstalk on an
# otherwise dead channel does not win.
_FLOOR = 1e-5
# Microphones that hear one word correlate better than this, within this delay.
_MIN_CORRELATION = 0.3
_MAX_DELAY_S = 0.02

# A contrast of 20 dB is beyond any steady noise.
CLEAR_CONTRAST = 100.0


def speech_contrast(frames: Floats, rate_hz: int) -> Floats:
    """Each channel's ratio of loud to quiet power: near 1 for hiss or hum, and 0 if it is dead.

    `frames` is finite and has shape (samples, channels). The result has shape (channels,).
    """
    width = min(round(_FRAME_S * rate_hz), len(frames))
    count = len(frames) // width
    channels = frames[: count * width].T
    power = np.array([own.reshape(count, width).var(axis=1, dtype=np.float64) for own in channels])
    power.sort(axis=1)
    loud = power[:, -min(_LOUD_FRAMES, 1 + count // 4)]
    if not loud.any():
        loud = power[:, -1]
    # Digital zeros are padding, and say nothing of a channel's noise.
    live = [levels[levels > 0] for levels in power]
    quiet = np.array([levels[len(levels) // 10] if len(levels) else 0.0 for levels in live])
    return loud / (quiet + _FLOOR * loud.max() + np.finfo(np.float64).tiny)


def are_separate_recordings(frames: Floats, rate_hz: int) -> bool:
    """Whether three or more columns of `frames` hold speech, and most are unlike the clearest."""
    contrast = speech_contrast(frames, rate_hz)
    spoken = np.flatnonzero(contrast >= CLEAR_CONTRAST)
    if len(spoken) < 3:
        return False
    signals = frames.T[spoken[np.argsort(-contrast[spoken])]].astype(np.float64)
    signals -= signals.mean(axis=1, keepdims=True)
    signals /= np.linalg.norm(signals, axis=1, keepdims=True)
    max_lag = round(_MAX_DELAY_S * rate_hz)
    spectra = np.fft.rfft(signals, 1 << (len(frames) + max_lag).bit_length())
    correlations = np.fft.irfft(spectra[1:] * spectra[0].conj())[:, np.arange(-max_lag, max_lag)]
    return bool(np.median(np.abs(correlations).max(axis=1)) < _MIN_CORRELATION)
