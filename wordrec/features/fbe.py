"""Log filter-bank energies, decorrelated and liftered across channels."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wordrec._support.arrays import Floats
from wordrec.errors import SettingError
from wordrec.features.base import EXTRACTORS, Kind, Spectra
from wordrec.features.lifters import convolution_matrix
from wordrec.features.masking import spread_over_channels, spread_over_time
from wordrec.features.mel import MelExtractor
from wordrec.features.portable import PortableExtractor
from wordrec.settings import setting


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True)
class Fbe(MelExtractor):
    """Log mel energies filtered across channels (Paliwal, 1999).

    Only fully overlapped outputs are kept, so the filter bank has `coefficients` +
    `predictor_order` + the order of `fir` channels.
    """

    type_name = "fbe"

    coefficients: int = setting(10, "Number of outputs in a frame.", 1, 256)
    fir: tuple[float, ...] = setting(
        (1.0, 0.0, -1.0), "The lifter's taps; [1] leaves the energies plain.", -1000, 1000
    )
    predictor_order: int = setting(
        0, "Order of the predictor that decorrelates each frame; 0 is off.", 0, 16
    )
    masking: Literal["off", "simultaneous", "forward", "both"] = setting(
        "off", "Raise energies to the threshold that other channels, or earlier frames, set."
    )
    masking_db: float = setting(6.0, "The threshold is this far below the masker.", 0, 100)
    masking_decay_ms: float = setting(200.0, "Forward masking falls 60 dB in this time.", 1, 5000)

    def check(self) -> None:
        super().check()
        if not any(self.fir):
            raise SettingError("fir needs a tap that is not zero; [1] leaves the energies plain")

    @property
    def kind(self) -> Kind:
        return "energies" if self.fir == (1.0,) and not self.predictor_order else "other"

    @property
    def channels(self) -> int:
        return self.coefficients + self.predictor_order + len(self.fir) - 1

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        energies = self.log_energies(samples, rate_hz, self.channels)
        if self.masking != "off":
            energies = self._masked(energies, rate_hz)
        if self.predictor_order:
            energies = prediction_residuals(energies, self.predictor_order)
        if self.fir == (1.0,):
            return energies
        return energies @ convolution_matrix(np.array(self.fir), energies.shape[1])

    def implied_spectra(self, frames: Floats, rate_hz: int) -> Spectra | None:
        """Without what the lifter removes, which by default is each frame's level."""
        if self.predictor_order:
            return None
        lifter = convolution_matrix(np.array(self.fir), self.channels)
        return self.as_spectra(frames @ np.linalg.pinv(lifter), rate_hz)

    def unexportable_settings(self) -> list[str]:
        names = []
        if self.masking != "off":
            names.append("masking")
        if self.predictor_order:
            names.append("predictor_order")
        return names

    def portable(self, rate_hz: int) -> PortableExtractor:
        return self.portable_with(convolution_matrix(np.array(self.fir), self.channels), rate_hz)

    def _masked(self, energies_db: Floats, rate_hz: int) -> Floats:
        spread_db = energies_db
        if self.masking in ("simultaneous", "both"):
            centres_hz = self.corners_hz(rate_hz, self.channels)[1:-1]
            spread_db = spread_over_channels(spread_db, centres_hz)
        if self.masking in ("forward", "both"):
            fall_db_per_frame = 60 * self.hop_ms / self.masking_decay_ms
            spread_db = spread_over_time(spread_db, fall_db_per_frame)
        return np.maximum(energies_db, spread_db - self.masking_db).astype(np.float32)


def prediction_residuals(energies: Floats, order: int) -> Floats:
    """What a predictor fitted to each frame by the covariance method leaves of that frame."""
    windows = sliding_window_view(energies.astype(np.float64), order + 1, axis=1)
    past = windows[:, :, :-1]
    present = windows[:, :, -1:]
    covariance = past.transpose(0, 2, 1) @ past
    # A flat frame makes the covariance singular; a trace of loading picks one of its exact fits.
    loading = 1e-12 * np.trace(covariance, axis1=1, axis2=2) + 1e-20
    covariance += loading[:, None, None] * np.eye(order)
    predictors = np.linalg.solve(covariance, past.transpose(0, 2, 1) @ present)
    return (present - past @ predictors)[:, :, 0].astype(np.float32)
