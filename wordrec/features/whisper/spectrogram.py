"""The log mel spectrogram that Whisper's encoder takes."""

from functools import lru_cache

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.framing import frames_of
from wordrec.features.mel import triangles

RATE_HZ = 16000
HOP_SAMPLES = 160
_FRAME_SAMPLES = 400
_TAPER = np.hanning(_FRAME_SAMPLES + 1)[:-1].astype(np.float32)
# No energy is further than this below the peak.
_RANGE_BELS = 8.0


def log_mels(samples: Floats, channels: int) -> Floats:
    """From (samples,) at 16 kHz to (samples // 160, channels), on Whisper's own scale."""
    padded = np.pad(samples, _FRAME_SAMPLES // 2, mode="reflect")
    frames = frames_of(padded, _FRAME_SAMPLES, HOP_SAMPLES)[:-1]
    spectra = np.fft.rfft(frames * _TAPER, norm="ortho")
    power = np.square(spectra.real) + np.square(spectra.imag)

    bels = np.log10(np.maximum(power @ _filters(channels), 1e-10))
    floored = np.maximum(bels, bels.max() - _RANGE_BELS)
    return (floored + 4) / 4


@lru_cache(maxsize=2)
def _filters(channels: int) -> Floats:
    """Triangles of equal area on Slaney's (1998) scale: linear to 1 kHz, and then logarithmic."""
    # 1 kHz is 15 mels. Above it, 27 mels multiply the frequency by 6.4.
    log_step = np.log(6.4) / 27
    nyquist_mel = 15 + np.log(RATE_HZ / 2000) / log_step
    mels = np.linspace(0, nyquist_mel, channels + 2)
    corners_hz = np.where(mels < 15, mels * 200 / 3, 1000 * np.exp(log_step * (mels - 15)))

    weights = triangles(np.fft.rfftfreq(_FRAME_SAMPLES, 1 / RATE_HZ), corners_hz)
    widths_hz = corners_hz[2:] - corners_hz[:-2]
    # The frame's length undoes the scaling of the orthonormal transform.
    return (weights * _FRAME_SAMPLES * 2 / widths_hz).astype(np.float32)
