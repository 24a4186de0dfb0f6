"""Cutting a signal into frames, and their power spectra."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from wordrec._support.arrays import Floats
from wordrec._support.compiled import has_vectors

# The compiled transform works on whole vectors of bins.
_LEAST_COMPILED_SIZE = 32
_WINDOWS: dict[str, Callable[[int], Floats]] = {
    "hamming": np.hamming,
    "hann": np.hanning,
    "rectangular": np.ones,
}


def sample_count(duration_ms: float, rate_hz: float) -> int:
    """The nearest whole number of samples, and at least one."""
    return max(1, round(duration_ms * rate_hz / 1000))


def fft_size_for(frame_length: int) -> int:
    """The smallest power of two that holds a frame."""
    return max(2, 1 << (frame_length - 1).bit_length())


def frames_of(samples: Floats, length: int, hop: int) -> Floats:
    """A read-only view (frames, length). A signal shorter than a frame is padded to one."""
    if len(samples) < length:
        samples = np.pad(samples, (0, length - len(samples)))
    step = samples.strides[0]
    shape = (1 + (len(samples) - length) // hop, length)
    return as_strided(samples, shape, (hop * step, step), writeable=False)


def preemphasised(samples: Floats, coefficient: float) -> Floats:
    """The signal through 1 - coefficient / z."""
    if not coefficient:
        return samples
    result = samples.copy()
    result[1:] -= np.float32(coefficient) * samples[:-1]
    return result


@lru_cache(maxsize=64)
def window(name: str, length: int, kaiser_beta: float = 0.0) -> Floats:
    """A symmetric window: hamming, hann, kaiser or rectangular."""
    if name == "kaiser":
        return np.kaiser(length, kaiser_beta).astype(np.float32)
    return _WINDOWS[name](length).astype(np.float32)


def power_spectra(frames: Floats, taper: Floats, fft_size: int) -> Floats:
    """|DFT|^2 of each tapered frame: float32, (frames, fft_size // 2 + 1)."""
    padded = np.zeros((len(frames), fft_size), np.float32)
    np.multiply(frames, taper, out=padded[:, : len(taper)])
    # With the default scaling numpy transforms float32 in double precision, four times slower.
    parts = np.fft.rfft(padded, norm="forward").view(np.float32)
    parts *= fft_size
    np.square(parts, out=parts)
    return parts[:, ::2] + parts[:, 1::2]


def spectrogram(
    samples: Floats, taper: Floats, hop: int, preemphasis: float = 0.0, fft_size: int | None = None
) -> Floats:
    """The power spectrum of each pre-emphasised, tapered frame: float32, (frames, bins).

    Frames are as long as `taper`, and begin every `hop` samples. The vector kernel is several times
    faster than NumPy, which takes over where that cannot be used.
    """
    size = fft_size or fft_size_for(len(taper))
    suits_kernel = size >= max(_LEAST_COMPILED_SIZE, len(taper)) and size.bit_count() == 1
    if suits_kernel and len(samples) >= len(taper) and has_vectors(_check_kernel):
        from wordrec.audio.fourier import frame_powers

        return frame_powers(samples, taper, hop, preemphasis, size)
    frames = frames_of(preemphasised(samples, preemphasis), len(taper), hop)
    return power_spectra(frames, taper, size)


def _check_kernel() -> None:
    """Raises unless the vector kernel loads, and agrees with numpy."""
    from wordrec.audio.fourier import frame_powers

    ramp = np.arange(_LEAST_COMPILED_SIZE, dtype=np.float32)
    expected = power_spectra(ramp[None], ramp, len(ramp))
    found = frame_powers(ramp, taper=ramp, hop=1, preemphasis=0, fft_size=len(ramp))
    if not np.allclose(found, expected, rtol=1e-3):
        raise ArithmeticError("they gave a wrong spectrum")
