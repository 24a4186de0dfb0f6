"""Choosing the threshold on the confidence, as a step after fitting it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from wordrec._support.arrays import Floats, log_odds, logistic
from wordrec.errors import SettingError, warn
from wordrec.pipeline.calibration.confidence import Calibration, HeldOutScores

FALSE_ALARMS_PER_HOUR = 2.0
# Only the most confident sounds are on record.
_KEPT_SOUNDS = 1000
# A tail through the best few of enough sounds is trusted for so much of the log odds beyond them.
_TAIL_SOUNDS = 10
_FEWEST_FOR_A_TAIL = 50
_MOST_EXTRAPOLATION = 1.0
# No false alarm in this many of the wanted intervals shows the rate with 95% certainty.
_INTERVALS_TO_TELL = 3
# Where missing every word costs 1, accepting every simulated out-of-vocabulary word costs this.
# They pass more often than real ones do.
_COST_OF_ALL_UNKNOWN = 0.7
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

    def shifted(self, shift: float) -> "FalseAlarms":
        """With this added to the log odds."""
        return self.of(self.hours, logistic(log_odds(self.confidences) + shift).tolist())

    def threshold(self, per_hour: float) -> float:
        """The lowest that lets through at most `per_hour` of those sounds.

        If the audio is too short to allow even one, an exponential tail says how much higher to go.
        """
        allowed = min(per_hour * self.hours, _KEPT_SOUNDS - 1)
        if allowed >= len(self.confidences):
            return 0.0
        ranked = log_odds(self.confidences)
        # A sound's confidence varies in its last digits with the batch that it is scored in.
        level = ranked[int(allowed)] + 1e-3
        if allowed < 1 and len(ranked) >= _FEWEST_FOR_A_TAIL:
            spread = ranked[:_TAIL_SOUNDS].mean() - ranked[_TAIL_SOUNDS]
            level += min(-spread * math.log(allowed), _MOST_EXTRAPOLATION)
        return float(logistic(level))


def check_rate(per_hour: float | None) -> None:
    if per_hour is not None and not 0 < per_hour < math.inf:
        raise SettingError(f"false_alarms_per_hour must be above 0, not {per_hour}")


def threshold_for(record: FalseAlarms | None, per_hour: float) -> float | None:
    """`record.threshold`, with a warning if its audio is too short. None keeps the model's own."""
    check_rate(per_hour)
    if record is None:
        raise SettingError(
            "--false-alarms-per-hour needs audio that must not trigger: train the model with "
            "--not-words, or with --system few-takes or accurate"
        )
    if not record.threshold(per_hour):
        warn(
            f"The audio in which false alarms were counted has too few sounds to pass {per_hour:g} "
            "an hour at any threshold, so the model's own is used"
        )
        return None
    if record.hours * per_hour < _INTERVALS_TO_TELL:
        warn(
            f"The audio in which false alarms were counted lasts {60 * record.hours:.1f} min, "
            f"which is too short to tell a rate of {per_hour:g} an hour: that takes "
            f"{60 * _INTERVALS_TO_TELL / per_hour:.0f} min. The threshold keeps to the rate on "
            "that audio, but other audio may pass it more often"
        )
    return record.threshold(per_hour)


def with_threshold(calibration: Calibration, scores: HeldOutScores) -> Calibration:
    """Where misses of held-out words cost as much as false accepts of unknown ones do."""
    if not calibration.held_out:
        return calibration
    own = log_odds(calibration.of_inputs(scores.inputs, scores.words))
    known, unknown = own[scores.is_known], own[~scores.is_known]
    width = _KERNEL_WIDTH * max(known.std(), 1e-6)
    tried = np.linspace(own.min(), own.max(), _THRESHOLDS)
    costs = _COST_OF_ALL_UNKNOWN * _expected_above(unknown, tried, width) / len(unknown)
    missed = _expected_above(-known, -tried, width) / len(known)
    chosen = tried[min(int(np.sum(missed < costs)), _THRESHOLDS - 1)]
    return replace(calibration, threshold=float(logistic(chosen)))


def _expected_above(values: Floats, thresholds: Floats, width: float) -> Floats:
    """How many would pass each threshold in new data, by a logistic kernel round each.

    Plain counts are 0 throughout a gap between the words and the rest. These meet in its middle.
    """
    return logistic((values - thresholds[:, None]) / width).sum(axis=1)


def equal_error(known: Floats, unknown: Floats) -> tuple[float, float]:
    """The equal error rate of two sets of confidences, and the threshold that gives it."""
    values = np.unique(np.concatenate([known, unknown]))
    thresholds = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2])
    rejected = np.searchsorted(np.sort(known), thresholds) / len(known)
    accepted = 1 - np.searchsorted(np.sort(unknown), thresholds) / len(unknown)
    best = np.abs(rejected - accepted).argmin()
    return float((rejected[best] + accepted[best]) / 2), float(thresholds[best])
