"""Linear-prediction analysis."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.linear_prediction import cepstra, levinson
from wordrec.audio.framing import fft_size_for, frames_of, preemphasised, sample_count, window
from wordrec.errors import SettingError
from wordrec.features.base import EXTRACTORS, Extractor, Kind, Spectra
from wordrec.features.fixed_point import fixed_point_estimate
from wordrec.features.spectral import DB_PER_NEPER
from wordrec.settings import setting

_SHOWN_CHANNELS = 64


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True)
class Lpc(Extractor):
    """All-pole models, as cepstra or as autocorrelations (Ephraim, Wilpon and Rabiner, 1987)."""

    type_name = "lpc"

    hop_ms: float = setting(15.0, "Time from one frame to the next.", 0.5, 200)
    frame_ms: float = setting(45.0, "Length of a frame.", 2, 200)
    order: int = setting(8, "Number of poles.", 1, 48)
    preemphasis: float = setting(0.0, "a in the filter 1 - a / z.", 0, 1)
    window: Literal["rectangular", "hamming", "hann"] = setting("rectangular", "The frame's taper.")
    output: Literal["cepstra", "autocorrelation"] = setting(
        "cepstra", "Cepstra from c1, or lags 0 to `order` over lag 0, for Itakura's distance."
    )
    coefficients: int = setting(12, "Number of cepstra.", 1, 64)
    estimator: Literal["standard", "fixed-point"] = setting(
        "standard", "The autocorrelation method, or the estimator for speech in white noise."
    )
    training_estimator: Literal["same", "standard", "fixed-point"] = setting(
        "same", "The estimator for training tokens."
    )
    tolerance: float = setting(
        0.01, "The fixed point stops when its distortion falls by no more than this.", 0, 1
    )

    @property
    def kind(self) -> Kind:
        return self.output

    def quefrencies(self) -> Ints:
        return np.arange(1, self.coefficients + 1)

    def for_training(self) -> Self:
        if self.training_estimator == "same":
            return self
        return replace(self, estimator=self.training_estimator, training_estimator="same")

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        lags = self._autocorrelations(self._periodograms(samples, rate_hz))
        if self.output == "autocorrelation":
            return lags.astype(np.float32)
        filters, _ = levinson(lags)
        return cepstra(filters, self.coefficients).astype(np.float32)

    def implied_spectra(self, frames: Floats, rate_hz: int) -> Spectra | None:
        """Each about its own mean, since there is no c0."""
        if self.output != "cepstra":
            return None
        angles = np.linspace(0, np.pi, _SHOWN_CHANNELS)
        logs = 2 * frames @ np.cos(np.outer(self.quefrencies(), angles))
        return Spectra(angles * rate_hz / (2 * np.pi), DB_PER_NEPER * logs)

    def _periodograms(self, samples: Floats, rate_hz: int) -> Floats:
        """(frames, bins)."""
        length = sample_count(self.frame_ms, rate_hz)
        if length <= self.order:
            raise SettingError(f"features.order must be below the frame's {length} samples")
        signal = preemphasised(samples, self.preemphasis).astype(np.float64)
        frames = frames_of(signal, length, sample_count(self.hop_ms, rate_hz))
        # Twice the frame, so that the autocorrelation does not wrap round.
        fft_size = fft_size_for(max(64, 2 * length))
        spectra = np.fft.rfft(frames * window(self.window, length), fft_size)
        return spectra.real**2 + spectra.imag**2

    def _autocorrelations(self, power: Floats) -> Floats:
        """Lags 0 to `order`, over lag 0: (frames, order + 1)."""
        if self.estimator == "fixed-point":
            lags = fixed_point_estimate(power, self.order, self.tolerance).autocorrelation
        else:
            lags = np.fft.irfft(power)[:, : self.order + 1]
        # A trace of white noise keeps silence and pure tones well conditioned, even in float32.
        lags = lags / (lags[:, :1] * (1 + 1e-6) + 1e-30)
        lags[:, 0] = 1
        return lags
