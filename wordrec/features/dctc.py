"""Discrete cosine transform coefficients of the log spectrum, on a warped frequency axis."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import is_interpreted, vector_kernel
from wordrec.audio.framing import window
from wordrec.features import spectral
from wordrec.features.base import EXTRACTORS, Spectra
from wordrec.features.portable import PortableExtractor, Preemphasis
from wordrec.features.warped_cosines import frequency_basis
from wordrec.settings import setting

# The papers give the pre-emphasis and the warp for this rate.
_PUBLISHED_RATE_HZ = 16000
# Both filters have this zero. The second-order one also has a pair of poles.
_ZERO = 0.95
_POLE_RADIUS = 0.8
_POLE_HZ = 3200
# The second-order filter's impulse response has died away within this time.
_RESPONSE_S = 0.006
_SHOWN_CHANNELS = 64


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
        taper, band, basis = _tables(self, rate_hz)
        if self.preemphasis == "second-order":
            samples = _second_order(samples, rate_hz)
        first_order_zero = _ZERO if self.preemphasis == "first-order" else 0.0
        power = self.spectra(samples, taper, rate_hz, first_order_zero)

        in_band = power[:, band]
        ratio = np.float32(spectral.floor_ratio(self.floor_db))
        silence = max(power.max() * spectral.SILENCE_RATIO, spectral.TINY_POWER)
        floors = np.maximum(in_band.max(axis=1, keepdims=True) * ratio, silence)
        floored = np.maximum(in_band, floors)

        terms = np.log(floored, out=floored) @ basis
        if self.level == "peak":
            terms[:, 0] -= terms[:, 0].max()
        return terms

    def implied_spectra(self, frames: Floats, rate_hz: int) -> Spectra:
        """Evenly on the warped axis. Of an expansion over time, the first terms are the mean."""
        _, band, basis = _tables(self, rate_hz)
        widths = basis[:, 0] / basis[:, 0].sum()
        bins_hz = np.fft.rfftfreq(self.fft_size(rate_hz), 1 / rate_hz)[band]
        positions = (np.arange(_SHOWN_CHANNELS) + 0.5) / _SHOWN_CHANNELS
        series = 2 * np.cos(np.pi * np.outer(np.arange(self.frequency_terms), positions))
        series[0] = 1
        frequencies_hz = np.interp(positions, np.cumsum(widths) - widths / 2, bins_hz)
        return Spectra(frequencies_hz, frames[:, : self.frequency_terms] @ series)

    def unexportable_settings(self) -> list[str]:
        return []

    def portable(self, rate_hz: int) -> PortableExtractor:
        taper, band, basis = _tables(self, rate_hz)
        filters = {
            "second-order": second_order_coefficients(rate_hz),
            "first-order": Preemphasis(_ZERO),
            "off": Preemphasis(),
        }
        return PortableExtractor(
            framing=self.framing(taper, rate_hz, filters[self.preemphasis]),
            dilations=self.dilations,
            floor_ratio=spectral.floor_ratio(self.floor_db),
            subtracts_peak=self.level == "peak",
            basis=basis,
            first_bin=band.start,
        )


class _Tables(NamedTuple):
    """`basis` takes the natural logarithms of the FFT bins in `band` to terms in decibels."""

    taper: Floats
    band: slice
    basis: Floats


@lru_cache(maxsize=64)
def _tables(dctc: Dctc, rate_hz: int) -> _Tables:
    fft_size = dctc.fft_size(rate_hz)
    top_hz = dctc.top_hz(rate_hz)
    bin_edges_hz = (np.arange(fft_size // 2 + 2) - 0.5) * rate_hz / fft_size
    # Bins outside the band are left with no width, and so get no weight.
    edges_hz = np.clip(bin_edges_hz, dctc.low_hz, top_hz)
    angles = np.pi * edges_hz / max(_PUBLISHED_RATE_HZ / 2, top_hz)
    basis = frequency_basis(angles, dctc.frequency_terms, dctc.frequency_warp)

    inside = np.flatnonzero(basis[:, 0])
    band = slice(int(inside[0]), int(inside[-1]) + 1)
    taper = window("kaiser", dctc.frame_length(rate_hz), dctc.kaiser_beta)
    return _Tables(taper, band, basis[band] * np.float32(spectral.DB_PER_NEPER))


@lru_cache(maxsize=16)
def second_order_coefficients(rate_hz: int) -> Preemphasis:
    """Eq. 1 of Nossair et al.

    At other rates than 16 kHz, the zero and the poles keep their frequencies and bandwidths.
    """
    ratio = _PUBLISHED_RATE_HZ / rate_hz
    radius = _POLE_RADIUS**ratio
    angle = 2 * np.pi * min(_POLE_HZ / rate_hz, 0.48)  # just under the Nyquist frequency at most
    return Preemphasis(zero=_ZERO**ratio, first=float(2 * radius * np.cos(angle)), second=radius**2)


def _second_order(samples: Floats, rate_hz: int) -> Floats:
    zero, first, second = second_order_coefficients(rate_hz)
    if not is_interpreted():
        return _resonate(samples, zero, first, second)
    # The recursion is too slow in Python for more than its impulse response.
    impulse = np.zeros(round(_RESPONSE_S * rate_hz), np.float32)
    impulse[0] = 1
    return np.convolve(samples, _resonate(impulse, zero, first, second))[: len(samples)]


@vector_kernel
def _resonate(samples: Floats, zero: float, first: float, second: float) -> Floats:
    result = np.empty(len(samples), np.float32)
    last_input = 0.0
    last_output = 0.0
    output_before_last = 0.0
    for index in range(len(samples)):
        sample = np.float64(samples[index])
        # The offset is far below any signal. It keeps digital silence out of slow subnormals.
        output = sample - zero * last_input + 1e-25 - second * output_before_last
        output += first * last_output
        result[index] = output
        last_input = sample
        output_before_last = last_output
        last_output = output
    return result
