"""Discrete cosine transform coefficients of the log spectrum, on a warped frequency axis.

The cosine bases on warped axes are those of Nossair, Silsbee and Zahorian (1995, eq. 3 to 8).
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import is_interpreted, vector_kernel
from wordrec.audio.framing import window
from wordrec.features import spectral
from wordrec.features.base import EXTRACTORS
from wordrec.settings import setting

# The papers give the pre-emphasis and the warp for this rate.
_PUBLISHED_RATE_HZ = 16000
FIRST_ORDER = 0.95
_STEPS_PER_FRAME = 32


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True)
class Dctc(spectral.SpectralExtractor):
    """Cepstrum-like terms on a warped frequency axis (Nossair, Silsbee and Zahorian, 1995)."""

    type_name = "dctc"
    kind = "cepstra"

    hop_ms: float = setting(5.0, "Time from one frame to the next.", 0.5, 200)
    frame_ms: float = setting(20.0, "Length of a frame.", 2, 200)
    preemphasis: Literal["second-order", "first-order", "off"] = setting(
        "second-order", "The published filter that peaks at 3200 Hz, or 1 - 0.95 / z, or neither."
    )
    kaiser_beta: float = setting(8.0, "Shape of the frame's Kaiser window.", 0, 30)
    floor_db: float | None = setting(
        60.0, "No bin is further than this below its frame's peak.", 1, 200
    )
    frequency_terms: int = setting(10, "Number of cosines over frequency.", 1, 64)
    frequency_warp: float = setting(
        0.45, "Bilinear warp as at 16 kHz; other rates get the same curve in hertz.", -0.9, 0.9
    )

    def quefrencies(self) -> Ints:
        return np.arange(self.frequency_terms)

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        if self.preemphasis == "second-order":
            samples = _second_order(samples, rate_hz)
        taper, band, basis = dctc_tables(self, rate_hz)
        is_first_order = self.preemphasis == "first-order"
        power = self.spectra(samples, taper, rate_hz, FIRST_ORDER * is_first_order)
        ratio = np.float32(spectral.floor_ratio(self.floor_db))
        least = max(power.max() * spectral.SILENCE_RATIO, spectral.TINY_POWER)
        floors = np.maximum(power[:, band].max(axis=1, keepdims=True) * ratio, least)
        floored = np.maximum(power[:, band], floors)
        terms = np.log(floored, out=floored) @ basis
        if self.level == "peak":
            terms[:, 0] -= terms[:, 0].max()
        return terms


@lru_cache(maxsize=16)
def second_order_coefficients(rate_hz: int) -> tuple[float, float, float]:
    """(z, a, b) of y[n] = x[n] - z x[n-1] + a y[n-1] - b y[n-2], eq. 1 of Nossair et al.

    At other rates than 16 kHz, the zero and the poles keep their frequencies and bandwidths.
    """
    ratio = _PUBLISHED_RATE_HZ / rate_hz
    radius = 0.8**ratio
    angle = 2 * np.pi * min(3200 / rate_hz, 0.48)
    return FIRST_ORDER**ratio, float(2 * radius * np.cos(angle)), radius**2


@lru_cache(maxsize=64)
def dctc_tables(dctc: Dctc, rate_hz: int) -> tuple[Floats, slice, Floats]:
    """The taper, the FFT bins in the band, and the basis that takes their logs to decibel terms."""
    fft_size = dctc.fft_size(rate_hz)
    top_hz = dctc.top_hz(rate_hz)
    edges_hz = (np.arange(fft_size // 2 + 2) - 0.5) * rate_hz / fft_size
    angles = np.pi * np.clip(edges_hz, dctc.low_hz, top_hz) / max(_PUBLISHED_RATE_HZ / 2, top_hz)
    warped = bilinear(angles, dctc.frequency_warp)
    basis = warped_cosines((warped - warped[0]) / (warped[-1] - warped[0]), dctc.frequency_terms)
    inside = np.flatnonzero(basis[:, 0])
    band = slice(int(inside[0]), int(inside[-1]) + 1)
    taper = window("kaiser", dctc.frame_length(rate_hz), dctc.kaiser_beta)
    return taper, band, basis[band] * np.float32(spectral.DB_PER_NEPER)


def _second_order(samples: Floats, rate_hz: int) -> Floats:
    coefficients = second_order_coefficients(rate_hz)
    if not is_interpreted():
        return _resonate(samples, *coefficients)
    # The recursion is too slow in Python, and its impulse response has died away within 6 ms.
    impulse = np.eye(1, round(0.006 * rate_hz), dtype=np.float32)[0]
    return np.convolve(samples, _resonate(impulse, *coefficients))[: len(samples)]


@vector_kernel
def _resonate(samples: Floats, zero: float, first: float, second: float) -> Floats:
    result = np.empty(len(samples), np.float32)
    # The offset is far below any signal, and keeps digital silence out of slow subnormal numbers.
    previous_in = 0.0
    previous = 0.0
    before = 0.0
    for index in range(len(samples)):
        sample = np.float64(samples[index])
        value = (sample - zero * previous_in + 1e-25 - second * before) + first * previous
        result[index] = value
        previous_in, previous, before = sample, value, previous
    return result


def warped_cosines(edges: Floats, count: int) -> Floats:
    """The integrals of cos(pi i u) du over cells whose edges lie at u = `edges`, from 0 to 1.

    Returns (cells, count). Integrating each cell exactly makes a constant input give its own
    value as the first term and zero for the others, however few the cells are.
    """
    integrals = edges[:, None] * np.sinc(np.outer(edges, np.arange(count)))
    return np.diff(integrals, axis=0).astype(np.float32)


def bilinear(angles: Floats, alpha: float) -> Floats:
    """Eq. 6: where the bilinear warp moves angular frequencies between 0 and pi."""
    return angles + 2 * np.arctan2(alpha * np.sin(angles), 1 - alpha * np.cos(angles))


def time_basis(frames: int, count: int, beta: float) -> Floats:
    """(frames, count), on a time axis that is the running integral of a Kaiser window."""
    steps = frames * _STEPS_PER_FRAME
    times = 2 * (np.arange(steps) + 0.5) / steps - 1
    weights = np.i0(beta * np.sqrt(1 - times**2)).reshape(frames, -1).sum(axis=1)
    return warped_cosines(np.concatenate([[0], np.cumsum(weights)]) / weights.sum(), count)
