"""Log energies of triangular filters on the mel scale."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Literal

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.compiled import vector_kernel
from wordrec.audio.framing import window
from wordrec.errors import SettingError
from wordrec.features.base import Spectra
from wordrec.features.portable import PortableExtractor, Preemphasis
from wordrec.features.spectral import DB_PER_NEPER, TINY_POWER, SpectralExtractor, floor_ratio
from wordrec.settings import setting


def hz_to_mel(frequencies_hz: Floats) -> Floats:
    return 1127 * np.log1p(frequencies_hz / 700)


def mel_to_hz(mels: Floats) -> Floats:
    return 700 * np.expm1(mels / 1127)


def triangles(positions: Floats, corners: Floats) -> Floats:
    """Weights (positions, filters). Filter i rises from corner i, and is 1 at corner i + 1."""
    rising = (positions[:, None] - corners[:-2]) / np.diff(corners)[:-1]
    falling = (corners[2:] - positions[:, None]) / np.diff(corners)[1:]
    weights = np.maximum(0, np.minimum(rising, falling))
    return weights.astype(np.float32)


def checked_filters(
    weights_of: Callable[[int], Floats], count: int, rate_hz: int, where: str
) -> Floats:
    """`weights_of(count)`, unless a filter is empty. `where` names the setting to lower."""
    weights = weights_of(count)
    empty_count = _empty_count(weights)
    if not empty_count:
        return weights

    most = count
    while most > 1 and _empty_count(weights_of(most)):
        most -= 1
    raise SettingError(
        f"{empty_count} of the {count} mel filters hold no FFT bin at {rate_hz} Hz. "
        f"Use at most {most} {where}, or a longer features.frame_ms"
    )


def _empty_count(weights: Floats) -> int:
    return int((weights.sum(axis=0) == 0).sum())


def cosine_basis(channels: int, count: int) -> Floats:
    """The first `count` vectors of the orthonormal DCT-II: (channels, count)."""
    basis = np.cos(np.pi * np.outer(np.arange(channels) + 0.5, np.arange(count)) / channels)
    basis[:, 0] /= np.sqrt(2)
    return (basis * np.sqrt(2 / channels)).astype(np.float32)


@dataclass(frozen=True, kw_only=True)
class MelExtractor(SpectralExtractor):
    """What the extractors that start from log mel energies share."""

    preemphasis: float = setting(0.97, "a in the filter 1 - a / z.", 0, 1)
    window: Literal["hamming", "hann", "rectangular"] = setting("hamming", "The frame's taper.")
    floor_db: float | None = setting(
        80.0, "No energy is further than this below the word's peak.", 1, 200
    )

    def log_energies(self, samples: Floats, rate_hz: int, channels: int) -> Floats:
        """Decibels, (frames, channels)."""
        taper = window(self.window, self.frame_length(rate_hz))
        power = self.spectra(samples, taper, rate_hz, self.preemphasis)
        energies = power @ _filters(self, rate_hz, channels)
        _apply_floor(energies.ravel(), floor_ratio(self.floor_db))
        np.log(energies, out=energies)
        _to_decibels(energies, self.level == "peak")
        return energies

    def portable_with(self, basis: Floats, rate_hz: int) -> PortableExtractor:
        """The `portable` form of `log_energies` times `basis`, which is (channels, outputs)."""
        taper = window(self.window, self.frame_length(rate_hz))
        return PortableExtractor(
            framing=self.framing(taper, rate_hz, Preemphasis(self.preemphasis)),
            dilations=self.dilations,
            floor_ratio=floor_ratio(self.floor_db),
            subtracts_peak=self.level == "peak",
            basis=basis * DB_PER_NEPER,
            filters=self.filter_weights(rate_hz, channels=len(basis)),
        )

    def as_spectra(self, decibels: Floats, rate_hz: int) -> Spectra:
        """From (frames, channels)."""
        return Spectra(self.corners_hz(rate_hz, decibels.shape[1])[1:-1], decibels)

    def filter_weights(self, rate_hz: int, channels: int) -> Floats:
        """(FFT bins, channels)."""
        bins_hz = np.fft.rfftfreq(self.fft_size(rate_hz), 1 / rate_hz)
        return triangles(bins_hz, self.corners_hz(rate_hz, channels))

    def corners_hz(self, rate_hz: int, channels: int) -> Floats:
        """The band's edges, with each filter's centre between them."""
        low_mel, high_mel = hz_to_mel(np.array([self.low_hz, self.top_hz(rate_hz)]))
        return mel_to_hz(np.linspace(low_mel, high_mel, channels + 2))


@lru_cache(maxsize=64)
def _filters(extractor: MelExtractor, rate_hz: int, channels: int) -> Floats:
    weights_of = partial(extractor.filter_weights, rate_hz)
    return checked_filters(weights_of, channels, rate_hz, "(features.filters for MFCC)")


@vector_kernel
def _apply_floor(energies: Floats, ratio: float) -> None:
    """Raise each energy, in place, to at least `ratio` times the largest."""
    peak = np.float32(0)
    for index in range(len(energies)):
        peak = max(peak, energies[index])
    floor = max(np.float32(peak * ratio), TINY_POWER)
    for index in range(len(energies)):
        energies[index] = max(energies[index], floor)


@vector_kernel
def _to_decibels(logs: Floats, from_peak: bool) -> None:
    """From natural logarithms, in place. The peak is the mean of the loudest frame."""
    peak = 0.0
    if from_peak:
        for frame in range(len(logs)):
            total = np.float32(0)
            for channel in range(logs.shape[1]):
                total += logs[frame, channel]
            level = total / logs.shape[1]
            if frame == 0 or level > peak:
                peak = level
    for frame in range(len(logs)):
        for channel in range(logs.shape[1]):
            logs[frame, channel] = (logs[frame, channel] - peak) * DB_PER_NEPER
