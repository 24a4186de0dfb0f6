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
    fitting = count
    if empty := int((weights.sum(axis=0) == 0).sum()):
        while fitting > 1 and not weights_of(fitting).sum(axis=0).all():
            fitting -= 1
        raise SettingError(
            f"{empty} of the {count} mel filters hold no FFT bin at {rate_hz} Hz. "
            f"Use at most {fitting} {where}, or a longer features.frame_ms"
        )
    return weights


def cosine_basis(channels: int, count: int) -> Floats:
    """The first `count` vectors of the orthonormal DCT-II: (channels, count)."""
    basis = np.cos(np.pi * np.outer(np.arange(channels) + 0.5, np.arange(count)) / channels)
    basis[:, 0] /= np.sqrt(2)
    return (basis * np.sqrt(2 / channels)).astype(np.float32)


@dataclass(frozen=True, kw_only=True)
class MelExtractor(SpectralExtractor):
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
        _to_decibels(np.log(energies, out=energies), self.level == "peak")
        return energies

    def filter_weights(self, rate_hz: int, channels: int) -> Floats:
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
    peak = np.float32(0)
    for index in range(len(energies)):
        peak = max(peak, energies[index])
    floor = max(np.float32(peak * ratio), TINY_POWER)
    for index in range(len(energies)):
        energies[index] = max(energies[index], floor)


@vector_kernel
def _to_decibels(logs: Floats, from_peak: bool) -> None:
    """In place. The peak is the mean of the loudest frame."""
    peak = 0.0
    for frame in range(len(logs) if from_peak else 0):
        total = np.float32(0)
        for channel in range(logs.shape[1]):
            total += logs[frame, channel]
        peak = max(peak, total / logs.shape[1]) if frame else total / logs.shape[1]
    for frame in range(len(logs)):
        for channel in range(logs.shape[1]):
            logs[frame, channel] = (logs[frame, channel] - peak) * DB_PER_NEPER
