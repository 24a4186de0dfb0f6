"""The log mel spectrogram that Whisper takes."""

from functools import lru_cache

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.framing import frames_of
from wordrec.features.mel import triangles

RATE_HZ = 16000
HOP = 160
_FRAME = 400
_TAPER = np.hanning(_FRAME + 1)[:-1].astype(np.float32)
_RANGE_BELS = 8.0


def log_mels(samples: Floats, channels: int) -> Floats:
    """From (samples,) at 16 kHz to (samples // 160, channels), on Whisper's own scale."""
    frames = frames_of(np.pad(samples, _FRAME // 2, mode="reflect"), _FRAME, HOP)[:-1]
    spectra = np.fft.rfft(frames * _TAPER, norm="ortho")
    power = np.square(spectra.real) + np.square(spectra.imag)
    bels = np.log10(np.maximum(power @ _filters(channels), 1e-10))
    return (np.maximum(bels, bels.max() - _RANGE_BELS) + 4) / 4


@lru_cache(maxsize=2)
def _filters(channels: int) -> Floats:
    """Triangles of equal area on Slaney's (1998) scale: linear to 1 kHz, and then logarithmic."""
    step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(RATE_HZ / 2000) / step, channels + 2)
    corners_hz = np.where(mels < 15, mels * 200 / 3, 1000 * np.exp(step * (mels - 15)))
    weights = triangles(np.fft.rfftfreq(_FRAME, 1 / RATE_HZ), corners_hz)
    return (weights * _FRAME * 2 / (corners_hz[2:] - corners_hz[:-2])).astype(np.float32)
