"""Log filter-bank energies, decorrelated and liftered across channels."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wordrec._support.arrays import Floats
from wordrec.errors import SettingError
from wordrec.features.base import EXTRACTORS, Kind
from wordrec.features.mel import MelExtractor
from wordrec.settings import setting

# A triangle on the Bark scale is the usual outline of masking. It reaches further upwards.
_UPWARD_DB_PER_BARK = 10.0
_DOWNWARD_DB_PER_BARK = 25.0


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
            energies = self._masked(energies, self.corners_hz(rate_hz, self.channels)[1:-1])
        if self.predictor_order:
            energies = prediction_residuals(energies, self.predictor_order)
        if self.fir == (1.0,):
            return energies
        return energies @ convolution_matrix(np.array(self.fir), energies.shape[1])

    def _masked(self, energies_db: Floats, centres_hz: Floats) -> Floats:
        """Auditory masking, which Paliwal (1999) suggests and does not specify."""
        spread = energies_db
        if self.masking != "forward":
            spread = _spread_over_channels(spread, centres_hz)
        if self.masking != "simultaneous":
            spread = _spread_over_time(spread, 60 * self.hop_ms / self.masking_decay_ms)
        return np.maximum(energies_db, spread - self.masking_db).astype(np.float32)


def convolution_matrix(taps: Floats, channels: int) -> Floats:
    """(channels, channels - order): multiplying a frame by it filters across the channels."""
    outputs = np.arange(channels - len(taps) + 1)
    matrix = np.zeros((channels, len(outputs)), np.float32)
    for delay, tap in enumerate(taps):
        matrix[outputs + len(taps) - 1 - delay, outputs] = tap
    return matrix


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


def _spread_over_channels(levels_db: Floats, centres_hz: Floats) -> Floats:
    """The strongest skirt that any channel of a frame puts on each: (frames, channels)."""
    barks = 26.81 * centres_hz / (1960 + centres_hz) - 0.53  # Traunmüller's (1990) formula
    upward = _decayed_peaks(levels_db, _UPWARD_DB_PER_BARK * barks)
    downward = _decayed_peaks(levels_db[:, ::-1], -_DOWNWARD_DB_PER_BARK * barks[::-1])
    return np.maximum(upward, downward[:, ::-1])


def _spread_over_time(levels_db: Floats, fall_db_per_frame: float) -> Floats:
    """The strongest trace that a channel's frames so far leave in each: (frames, channels)."""
    return _decayed_peaks(levels_db.T, fall_db_per_frame * np.arange(len(levels_db))).T


def _decayed_peaks(levels_db: Floats, falls_db: Floats) -> Floats:
    """Along each row, the largest over j <= i of levels[j] - (falls[i] - falls[j])."""
    return np.maximum.accumulate(levels_db + falls_db, axis=1) - falls_db
