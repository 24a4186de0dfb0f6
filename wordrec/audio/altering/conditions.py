"""The conditions under which an experiment hears its recordings."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.altering.base import Alteration, Signal
from wordrec.audio.altering.noise import digest_of, excerpt, generator_for, mixed
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.reading import read_recording
from wordrec.audio.resampling import resample
from wordrec.errors import DataError, SettingError
from wordrec.settings import Settings, setting

_MAX_NOISE_S = 1800.0


@dataclass(frozen=True, kw_only=True)
class Condition(Settings, Alteration):
    """Resampling, then band-limiting, then noise. Every system hears the same result."""

    sample_rate_hz: int | None = setting(None, "Resample to this rate.", 2000, 192000)
    band_hz: tuple[float, ...] = setting(
        (), "Keep only [low, high], of the speech and of the noise.", 0, 96000
    )
    snr_db: float | None = setting(
        None, "Add noise at this signal-to-noise ratio, measured over the word.", -30, 120
    )
    noise: str = setting("white", '"white" for Gaussian noise, or the path of a recording.')
    endpoints: Literal["noisy", "clean"] = setting("noisy", "Where the endpoints are found.")
    seed: int = setting(0, "With each recording's samples, decides its noise.", 0, 2**31)

    def check(self) -> None:
        if self.band_hz and (len(self.band_hz) != 2 or self.band_hz[0] >= self.band_hz[1]):
            raise SettingError(f"band_hz must be [low, high], not {list(self.band_hz)}")

    def check_rate(self, corpus_rate_hz: int) -> None:
        nyquist_hz = (self.sample_rate_hz or corpus_rate_hz) / 2
        if self.band_hz and self.band_hz[1] > nyquist_hz:
            raise SettingError(
                f"band_hz reaches {self.band_hz[1]:g} Hz, above the Nyquist frequency. "
                f"Valid choices: up to {nyquist_hz:g}"
            )

    @property
    def label(self) -> str:
        parts = []
        if self.snr_db is not None:
            noise = "" if self.noise == "white" else f" {Path(self.noise).stem}"
            parts.append(f"{self.snr_db:g} dB{noise}")
        if self.band_hz:
            parts.append(f"{self.band_hz[0]:g}-{self.band_hz[1]:g} Hz")
        if self.sample_rate_hz:
            parts.append(f"at {self.sample_rate_hz} Hz")
        return ", ".join(parts) or "clean"

    def identity(self) -> tuple[object, ...]:
        """Equal for conditions that give equal audio. A recorded noise counts by its samples."""
        if self.snr_db is None:
            return self.sample_rate_hz, self.band_hz
        noise = "white" if self.noise == "white" else digest_of(self._recorded(None))
        return self.sample_rate_hz, self.band_hz, self.snr_db, noise, self.endpoints, self.seed

    def apply(self, signal: Signal) -> Signal:
        samples, rate_hz, _ = signal
        new_rate_hz = self.sample_rate_hz or rate_hz
        resampled = resample(samples, rate_hz, new_rate_hz)
        clean = self._band_limited(resampled, new_rate_hz)
        if self.snr_db is None:
            return Signal(clean, new_rate_hz)
        generator = generator_for(samples, self.seed)
        noise: Floats
        if self.noise == "white":
            noise = generator.standard_normal(len(clean), np.float32)
        else:
            noise = excerpt(self._recorded(new_rate_hz), len(clean), generator)
        # Before the filter, whose ringing would pass for part of the word.
        word = slice(*Endpointer(margin_ms=0).find(resampled, new_rate_hz))
        if noise[word].std() <= 1e-3 * noise.std():
            raise DataError(f"{self.noise}: falls silent for a whole word, so no SNR can be set")
        noisy = mixed(clean, self._band_limited(noise, new_rate_hz), self.snr_db, word)
        return Signal(noisy, new_rate_hz, clean if self.endpoints == "clean" else None)

    def _recorded(self, rate_hz: int | None) -> Floats:
        path = Path(self.noise)
        return _read_noise(path, path.stat().st_mtime_ns if path.is_file() else 0, rate_hz)

    def _band_limited(self, samples: Floats, rate_hz: int) -> Floats:
        if not self.band_hz:
            return samples
        from scipy.signal import sosfilt

        sections = _band_filter(self.band_hz, rate_hz)
        return samples if sections is None else sosfilt(sections, samples).astype(np.float32)


@lru_cache(maxsize=4)
def _read_noise(path: Path, _changed_ns: int, rate_hz: int | None) -> Floats:
    recording = read_recording(path, max_duration_s=_MAX_NOISE_S)
    return resample(recording.samples, recording.rate_hz, rate_hz or recording.rate_hz)


@lru_cache(maxsize=8)
def _band_filter(band_hz: tuple[float, ...], rate_hz: int) -> Floats | None:
    """Eighth-order elliptic edges: 0.1 dB of ripple each, and 80 dB of rejection."""
    from scipy.signal import ellip

    edges = [
        ellip(8, 0.1, 80, edge_hz, kind, fs=rate_hz, output="sos")
        for edge_hz, kind in zip(band_hz, ("highpass", "lowpass"), strict=True)
        if 0 < edge_hz < rate_hz / 2
    ]
    return np.concatenate(edges) if edges else None
