"""Choosing the threshold on the confidence, as a step after fitting it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from wordrec._support.arrays import Floats, logistic
from wordrec.errors import SettingError, warn
from wordrec.pipeline.calibration.confidence import Calibration, HeldOutScores

# Only the most confident sounds are on record.
_KEPT_SOUNDS = 1000
# No false alarm in this many of the wanted intervals shows the rate with 95% certainty.
_INTERVALS_TO_TELL = 3
# The costs of false accepts, where missing every word costs 1. Simulated out-of-vocabulary words
# count for less than 1, because they pass more often than real ones do.
_COST_OF_ALL_UNKNOWN, _COST_PER_HOURLY_ALARM, _MOST_COST_OF_ALARMS = 0.7, 0.1, 0.2
# Shorter audio says too little of a rate, so its alarms count for less in proportion.
_ENOUGH_HOURS = 0.2
# The width of the kernel that smooths the log odds, in standard deviations of the words' own.
_KERNEL_WIDTH = 0.25
_THRESHOLDS = 1000


@dataclass(frozen=True)
class FalseAlarms:
    """The confidences, highest first, of the sounds in `hours` of audio that was not trained on."""

    hours: float
    confidences: tuple[float, ...]

    @classmethod
    def of(cls, hours: float, confidences: Iterable[float]) -> "FalseAlarms":
        return cls(hours, tuple(sorted(confidences, reverse=True)[:_KEPT_SOUNDS]))

    def threshold(self, per_hour: float) -> float:
        """The lowest that lets through at most `per_hour` of those sounds."""
        allowed = min(math.floor(per_hour * self.hours), _KEPT_SOUNDS - 1)
        if allowed >= len(self.confidences):
            return 0.0
        # A sound's confidence varies in its last digits with the batch that it is scored in.
        confidence = self.confidences[allowed]
        return float(min(np.nextafter(confidence + 1e-3 * confidence * (1 - confidence), 1), 1))


def _log_odds(confidences: Floats) -> Floats:
    inside = np.clip(confidences, 1e-15, 1 - 1e-15)
    return np.log(inside) - np.log1p(-inside)


def check_rate(per_hour: float | None) -> None:
    if per_hour is not None and not 0 < per_hour < math.inf:
        raise SettingError(f"false_alarms_per_hour must be above 0, not {per_hour}")


def threshold_for(record: FalseAlarms | None, per_hour: float) -> float | None:
    """`record.threshold`, with a warning if its audio is too short. None keeps the model's own."""
    check_rate(per_hour)
    if record is None:
        raise SettingError(
            "--false-alarms-per-hour needs audio that must not trigger: train the model with "
            "--not-words"
        )
    if not record.threshold(per_hour):
        warn(
            f"The --not-words audio has too few voiced sounds to pass {per_hour:g} an hour at any "
            "threshold, so the model's own is used. Give it some speech"
        )
        return None
    if record.hours * per_hour < _INTERVALS_TO_TELL:
        warn(
            f"The --not-words audio that was kept for testing lasts {60 * record.hours:.1f} min, "
            f"which is too short to tell a rate of {per_hour:g} an hour: that takes "
            f"{60 * _INTERVALS_TO_TELL / per_hour:.0f} min. The threshold keeps to the rate on "
            "that audio, but other audio may pass it more often"
        )
    return record.threshold(per_hour)


def with_threshold(
    calibration: Calibration, scores: HeldOutScores, record: FalseAlarms | None
) -> Calibration:
    """Where misses of held-out words cost as much as false accepts and any false alarms do."""
    if not calibration.held_out:
        return calibration
    own = _log_odds(calibration.of_inputs(scores.inputs, scores.words))
    known, unknown = own[scores.is_known], own[~scores.is_known]
    width = _KERNEL_WIDTH * max(known.std(), 1e-6)
    tried = np.linspace(own.min(), own.max(), _THRESHOLDS)
    costs = _COST_OF_ALL_UNKNOWN * _expected_above(unknown, tried, width) / len(unknown)
    if record and record.hours:
        alarms = _expected_above(_log_odds(np.array(record.confidences)), tried, width)
        # Prominence keeps most talk from commands. Only the threshold keeps it from a wake word.
        most = _MOST_COST_OF_ALARMS if len(calibration.word_biases) > 1 else math.inf
        own_costs = np.minimum(_COST_PER_HOURLY_ALARM * alarms / record.hours, most)
        costs += min(record.hours / _ENOUGH_HOURS, 1) * own_costs
    missed = _expected_above(-known, -tried, width) / len(known)
    chosen = tried[min(int(np.sum(missed < costs)), _THRESHOLDS - 1)]
    return replace(calibration, threshold=float(logistic(chosen)))


def miss_rate(calibration: Calibration, scores: HeldOutScores) -> float:
    is_missed = calibration.of_inputs(scores.inputs, scores.words) < calibration.threshold
    return float((is_missed & scores.is_known).sum() / max(scores.is_known.sum(), 1))


def _expected_above(log_odds: Floats, thresholds: Floats, width: float) -> Floats:
    """How many would pass each threshold in new data, by a logistic kernel round each.

    Plain counts are 0 throughout a gap between the words and the rest. These meet in its middle.
    """
    return logistic((log_odds - thresholds[:, None]) / width).sum(axis=1)


def equal_error(known: Floats, unknown: Floats) -> tuple[float, float]:
    """The equal error rate of two sets of confidences, and the threshold that gives it."""
    values = np.unique(np.concatenate([known, unknown]))
    thresholds = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2])
    rejected = np.searchsorted(np.sort(known), thresholds) / len(known)
    accepted = 1 - np.searchsorted(np.sort(unknown), thresholds) / len(unknown)
    best = np.abs(rejected - accepted).argmin()
    return float((rejected[best] + accepted[best]) / 2), float(thresholds[best])
