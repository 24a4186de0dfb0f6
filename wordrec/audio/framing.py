"""Cutting a signal into frames, and their power spectra."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from wordrec._support.arrays import Floats
from wordrec._support.compiled import vector_kernel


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
    return _power(padded)


def spectrogram(
    samples: Floats, taper: Floats, hop: int, preemphasis: float = 0.0, fft_size: int | None = None
) -> Floats:
    """`power_spectra` of the `frames_of` the `preemphasised` signal, in one pass.

    On a short word, numpy's overhead for those steps is as long as the FFTs.
    """
    if len(samples) < len(taper):
        samples, preemphasis = preemphasised(samples, preemphasis), 0.0
        samples = np.pad(samples, (0, len(taper) - len(samples)))
    count = 1 + (len(samples) - len(taper)) // hop
    padded = np.zeros((count, fft_size or fft_size_for(len(taper))), np.float32)
    _fill_frames(samples, taper, hop, np.float32(preemphasis), padded)
    return _power(padded)


@vector_kernel
def _fill_frames(
    samples: Floats, taper: Floats, hop: int, preemphasis: float, padded: Floats
) -> None:
    for frame in range(len(padded)):
        start = frame * hop
        earlier, later, out = samples[start:], samples[start + 1 :], padded[frame]
        before = samples[start - 1] if start else np.float32(0)
        out[0] = (samples[start] - preemphasis * before) * taper[0]
        for index in range(len(taper) - 1):
            out[index + 1] = (later[index] - preemphasis * earlier[index]) * taper[index + 1]


def _power(padded: Floats) -> Floats:
    fft_size = padded.shape[1]
    # With the default scaling numpy transforms float32 in double precision, four times slower.
    spectra = np.fft.rfft(padded, norm="forward")
    power = np.empty(spectra.shape, np.float32)
    _squared_magnitudes(spectra.view(np.float32).ravel(), np.float32(fft_size**2), power.ravel())
    return power


@vector_kernel
def _squared_magnitudes(parts: Floats, scale: float, power: Floats) -> None:
    for index in range(len(power)):
        real, imaginary = parts[2 * index], parts[2 * index + 1]
        power[index] = (real * real + imaginary * imaginary) * scale
