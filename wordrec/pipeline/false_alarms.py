"""What a model made of audio that held none of its words, and the thresholds that follow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.threads import batch_map
from wordrec.corpus import Utterance
from wordrec.corpus.not_words import NotWords
from wordrec.errors import SettingError, warn
from wordrec.pipeline.decisions import Decider
from wordrec.pipeline.extraction import hearing_of
from wordrec.pipeline.model_set import ModelSet

# Only the most confident sounds are on record.
_KEPT_SOUNDS = 1000
# No false alarm in this many of the wanted intervals shows the rate with 95% certainty.
_INTERVALS_TO_TELL = 3
_AIM_PER_HOUR = 1.0


@dataclass(frozen=True)
class FalseAlarms:
    """The confidences, highest first, of the sounds in `hours` of audio that was not trained on."""

    hours: float
    confidences: tuple[float, ...]

    def threshold(self, per_hour: float) -> float:
        """The lowest that lets through at most `per_hour` of those sounds."""
        allowed = min(math.floor(per_hour * self.hours), _KEPT_SOUNDS - 1)
        if allowed >= len(self.confidences):
            return 0.0
        # A sound's confidence varies in its last digits with the batch that it is scored in.
        confidence = self.confidences[allowed]
        return float(min(np.nextafter(confidence + 1e-3 * confidence * (1 - confidence), 1), 1))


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


def confidences_of(
    decider: Decider, sounds: Sequence[Utterance], raw_rate_hz: int | None
) -> list[float]:
    """What a listener gives these sounds, in which it has found a voice."""

    def confidences(batch: Sequence[Utterance]) -> Floats:
        hearings = [hearing_of(each, raw_rate_hz) for each in batch]
        return decider.decide_on(hearings, tests_voice=False).confidences

    parts = batch_map(confidences, sounds, 32, "Counting false alarms")
    return [value for part in parts for value in part.tolist()]


def false_alarms_of(decider: Decider, not_words: NotWords, raw_rate_hz: int | None) -> FalseAlarms:
    ranked = sorted(confidences_of(decider, not_words.tests, raw_rate_hz), reverse=True)
    return FalseAlarms(not_words.test_hours, tuple(ranked[:_KEPT_SOUNDS]))


def with_operating_point(
    sets: Sequence[ModelSet], record: FalseAlarms, per_hour: float | None
) -> tuple[ModelSet, ...]:
    """Thresholds that keep to `per_hour`. Unset, they aim at one, unless that misses much."""
    wanted = (
        record.threshold(_AIM_PER_HOUR) if per_hour is None else threshold_for(record, per_hour)
    )
    result = []
    for model_set in sets:
        own = model_set.calibration
        unasked = max(own.threshold, min(wanted or 0, own.strictest))
        threshold = wanted if per_hour and wanted else unasked
        result.append(replace(model_set, calibration=replace(own, threshold=threshold)))
    return tuple(result)
