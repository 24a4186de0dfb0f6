"""Perceptual linear prediction, with or without RASTA filtering."""

from dataclasses import dataclass

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.linear_prediction import cepstra, levinson
from wordrec.errors import SettingError
from wordrec.features.base import EXTRACTORS, Spectra
from wordrec.features.mel import MelExtractor, hz_to_mel, triangles
from wordrec.features.spectral import DB_PER_NEPER
from wordrec.settings import setting


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True)
class Plp(MelExtractor):
    """Cepstra of an all-pole model of the auditory spectrum (Hermansky, 1990).

    As in HTK and Kaldi, mel filters stand in for the paper's critical bands, and c0 is the natural
    logarithm of the residual's power. Each energy is weighted by the equal-loudness curve and
    raised to the power `compression`. The inverse Fourier transform of that spectrum is the
    autocorrelation to which the model is fitted.
    """

    type_name = "plp"
    kind = "cepstra"

    filters: int = setting(26, "Number of mel filters.", 2, 256)
    order: int = setting(12, "Number of poles.", 1, 48)
    coefficients: int = setting(13, "Number of cepstra, c0 included.", 1, 64)
    compression: float = setting(0.33, "The power that turns intensity into loudness.", 0.05, 1)
    rasta: bool = setting(
        False, "Band-pass each log energy over time, which removes a microphone's colour."
    )
    rasta_pole: float = setting(0.94, "The nearer to 1, the slower the changes that pass.", 0, 1)

    def check(self) -> None:
        super().check()
        if self.order >= self.filters:
            raise SettingError(f"order must be below the {self.filters} filters")

    def quefrencies(self) -> Ints:
        return np.arange(self.coefficients)

    def filter_weights(self, rate_hz: int, channels: int) -> Floats:
        """HTK's triangles are straight on the mel scale, and not in hertz."""
        bins_hz = np.fft.rfftfreq(self.fft_size(rate_hz), 1 / rate_hz)
        return triangles(hz_to_mel(bins_hz), hz_to_mel(self.corners_hz(rate_hz, channels)))

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        logs = self.log_energies(samples, rate_hz, self.filters).astype(float) / DB_PER_NEPER
        if self.rasta:
            logs = rasta_filtered(logs, self.rasta_pole)
        loudness = np.exp(self.compression * (logs + self._log_sensitivities(rate_hz)))
        # The end channels stand for 0 Hz and the Nyquist frequency too.
        spectra = np.hstack([loudness[:, :1], loudness, loudness[:, -1:]])
        filters, residuals = levinson(np.fft.irfft(spectra)[:, : self.order + 1])
        terms = [np.log(residuals), cepstra(filters, self.coefficients - 1)]
        return np.column_stack(terms).astype(np.float32)

    def implied_spectra(self, frames: Floats, rate_hz: int) -> Spectra:
        angles = np.pi * np.arange(1, self.filters + 1) / (self.filters + 1)
        series = 2 * np.cos(np.outer(self.quefrencies(), angles))
        series[0] = 1
        logs = frames @ series / self.compression - self._log_sensitivities(rate_hz)
        return self.as_spectra(DB_PER_NEPER * logs, rate_hz)

    def _log_sensitivities(self, rate_hz: int) -> Floats:
        """Of the ear to each filter's centre: Hermansky's equal-loudness curve, in hertz."""
        squares = self.corners_hz(rate_hz, self.filters)[1:-1] ** 2
        return np.log(
            (squares / (squares + 400**2)) ** 2 * (squares + 1200**2) / (squares + 3100**2)
        )


def rasta_filtered(logs: Floats, pole: float) -> Floats:
    """(frames, channels) through 0.1 (2 z^2 + z - 1 / z - 2 / z^2) / (1 - pole / z).

    That is the filter of Hermansky and Morgan (1994), without its delay. The end frames are taken
    to go on for ever, so it starts at rest, and no frame of a short word is lost to a transient.
    """
    padded = np.pad(logs, ((4, 2), (0, 0)), mode="edge")
    filtered = 0.2 * (padded[4:] - padded[:-4]) + 0.1 * (padded[3:-1] - padded[1:-3])
    for frame in range(1, len(filtered)):
        filtered[frame] += pole * filtered[frame - 1]
    return filtered[2:]
