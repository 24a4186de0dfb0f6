"""Cutting a signal into frames, and their power spectra."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from wordrec._support.arrays import Floats
from wordrec._support.compiled import is_interpreted, vector_kernel


def sample_count(duration_ms: float, rate_hz: float) -> int:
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
    shapes = {"hamming": np.hamming, "hann": np.hanning, "rectangular": np.ones}
    return shapes[name](length).astype(np.float32)  # type: ignore[operator]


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
    """`power_spectra` of the `frames_of` the `preemphasised` signal, in half the time."""
    size = fft_size or fft_size_for(len(taper))
    if is_interpreted() or min(size, len(samples)) < len(taper):
        frames = frames_of(preemphasised(samples, preemphasis), len(taper), hop)
        return power_spectra(frames, taper, size)
    samples = np.ascontiguousarray(samples, np.float32)
    padded = _tapered(samples, taper, hop, np.float32(preemphasis), size)
    return _powers(np.fft.rfft(padded, norm="forward"), np.float32(size))


@vector_kernel
def _tapered(samples: Floats, taper: Floats, hop: int, emphasis: np.float32, size: int) -> Floats:
    signal = samples.copy()
    for place in range(len(samples) - 1):
        signal[place + 1] -= emphasis * samples[place]
    frames = np.zeros((1 + (len(samples) - len(taper)) // hop, size), np.float32)
    for row in range(len(frames)):
        source, frame = signal[row * hop :], frames[row]
        for place in range(len(taper)):
            frame[place] = source[place] * taper[place]
    return frames


@vector_kernel
def _powers(spectra: np.ndarray, scale: np.float32) -> Floats:
    powers = np.empty(spectra.shape, np.float32)
    for row in range(len(spectra)):
        for place in range(spectra.shape[1]):
            value = spectra[row, place]
            powers[row, place] = (scale * value.real) ** 2 + (scale * value.imag) ** 2
    return powers
