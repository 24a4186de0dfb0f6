"""What a model made of audio that held none of its words, and the thresholds that follow."""

import math
from dataclasses import dataclass

import numpy as np

from wordrec.errors import SettingError, warn

# Only the most confident sounds are on record.
KEPT_SOUNDS = 1000
# No false alarm in this many of the wanted intervals shows the rate with 95% certainty.
_INTERVALS_TO_TELL = 3


@dataclass(frozen=True)
class FalseAlarms:
    """The confidences, highest first, of the sounds in `hours` of audio that was not trained on."""

    hours: float
    confidences: tuple[float, ...]

    def threshold(self, per_hour: float) -> float:
        """The lowest that lets through at most `per_hour` of those sounds."""
        allowed = min(math.floor(per_hour * self.hours), KEPT_SOUNDS - 1)
        if allowed >= len(self.confidences):
            return 0.0
        # A sound's confidence varies in its last digits with the batch that it is scored in.
        confidence = self.confidences[allowed]
        return float(min(np.nextafter(confidence + 1e-3 * confidence * (1 - confidence), 1), 1))


def check_rate(per_hour: float | None) -> None:
    if per_hour is not None and not 0 < per_hour < math.inf:
        raise SettingError(f"false_alarms_per_hour must be above 0, not {per_hour}")


def threshold_for(record: FalseAlarms | None, per_hour: float) -> float:
    """`record.threshold`, with a warning if its audio is too short to tell."""
    check_rate(per_hour)
    if record is None:
        raise SettingError(
            "--false-alarms-per-hour needs audio that must not trigger: train the model with "
            "--not-words"
        )
    if record.hours * per_hour < _INTERVALS_TO_TELL:
        warn(
            f"The --not-words audio that was kept for testing lasts {60 * record.hours:.1f} min, "
            f"which is too short to tell a rate of {per_hour:g} an hour: that takes "
            f"{60 * _INTERVALS_TO_TELL / per_hour:.0f} min. The threshold keeps to the rate on "
            "that audio, but other audio may pass it more often"
        )
    return record.threshold(per_hour)
