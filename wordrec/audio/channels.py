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
    power = np.empty((frames.shape[1], count))
    for channel, samples in enumerate(frames[: count * width].T):
        power[channel] = samples.reshape(count, width).var(axis=1, dtype=np.float64)
    power.sort(axis=1)

    loud = power[:, -min(_LOUD_FRAMES, 1 + count // 4)]
    if not loud.any():
        loud = power[:, -1]
    quiet = np.array([_quiet_power(ascending) for ascending in power])
    return loud / (quiet + _FLOOR * loud.max() + np.finfo(np.float64).tiny)


def _quiet_power(ascending: Floats) -> float:
    """The tenth percentile. Digital zeros are padding, and say nothing of a channel's noise."""
    live = ascending[ascending > 0]
    return live[len(live) // 10] if len(live) else 0.0


def speech_channel(frames: Floats, rate_hz: int) -> int:
    """The index of the column of `frames`, (samples, channels), that is most like speech."""
    if frames.shape[1] == 1:
        return 0
    return int(speech_contrast(frames, rate_hz).argmax())


def are_separate_recordings(frames: Floats, rate_hz: int) -> bool:
    """Whether three or more columns of `frames` hold speech, and most are unlike the clearest."""
    contrast = speech_contrast(frames, rate_hz)
    spoken = np.flatnonzero(contrast >= CLEAR_CONTRAST)
    if len(spoken) < 3:
        return False
    clearest_first = spoken[np.argsort(-contrast[spoken])]
    signals = frames.T[clearest_first].astype(np.float64)
    signals -= signals.mean(axis=1, keepdims=True)
    signals /= np.linalg.norm(signals, axis=1, keepdims=True)

    max_lag = round(_MAX_DELAY_S * rate_hz)
    spectra = np.fft.rfft(signals, 1 << (len(frames) + max_lag).bit_length())
    correlations = np.fft.irfft(spectra[1:] * spectra[0].conj())
    best_correlations = np.abs(correlations[:, np.arange(-max_lag, max_lag)]).max(axis=1)
    return bool(np.median(best_correlations) < _MIN_CORRELATION)
