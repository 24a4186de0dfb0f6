"""The last step of training: the thresholds, and the listener's decision that shares them."""

from dataclasses import replace

import numpy as np

from wordrec._support.arrays import log_odds
from wordrec.corpus.negatives import Negatives
from wordrec.errors import warn
from wordrec.pipeline.calibration import threshold
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.spotting.detections import confidences_in
from wordrec.pipeline.training.fit import Fitted
from wordrec.pipeline.training.listening import with_decision
from wordrec.pipeline.training_set import TrainingSet

_WORRYING_MISS_RATE = 0.5


def with_thresholds(
    fitted: Fitted,
    data: TrainingSet,
    negatives: Negatives | None,
    raw_rate_hz: int | None,
    per_hour: float | None,
) -> TrainedModel:
    """For the user's rate of false alarms, or else for unknown words and the usual rate."""
    calibrations = (each.calibration for each in fitted.trained.sets)
    balanced = list(map(threshold.with_threshold, calibrations, fitted.held_out))
    trained = fitted.trained.with_calibrations(balanced)
    known = fitted.held_out[0].select(fitted.held_out[0].is_known)
    confidences = balanced[0].of_inputs(known.inputs, known.words)
    if decided := with_decision(trained, fitted.held_out_models, data):
        trained, confidences = decided

    chosen = None
    if negatives and (false_alarms := false_alarms_in(trained, negatives, raw_rate_hz)):
        trained = replace(trained, false_alarms=false_alarms)
        # Talk holds commands such as "no", and a single clear one would set their threshold.
        if any(trained.anywhere):
            least = false_alarms.threshold(threshold.FALSE_ALARMS_PER_HOUR)
            chosen = least if least > balanced[0].threshold else None
    if per_hour is not None:
        chosen = threshold.threshold_for(trained.counted_alarms, per_hour) or chosen

    if not balanced[0].held_out and (negatives or any(trained.anywhere)):
        warn("Too few takes to set a threshold that suits other voices. Record more")
    elif any(trained.anywhere) and trained.synthetic_tokens == trained.tokens:
        warn("Some wake words that are only typed miss many voices. Record three takes to be sure")
    elif trained.counted_alarms and len(confidences):
        _warn_if_most_are_missed(float(np.mean(confidences < (chosen or balanced[0].threshold))))
    return _listening_at(trained, chosen) if chosen else trained


def false_alarms_in(
    trained: TrainedModel, negatives: Negatives, raw_rate_hz: int | None
) -> threshold.FalseAlarms | None:
    """In the held-out negatives. Clips were trained on, so they serve only if nothing else can."""
    audio, hours = negatives.tests, negatives.test_hours
    if not audio:
        if trained.decision:
            return None
        audio, hours = negatives.clips, negatives.clip_hours
    return threshold.FalseAlarms.of(hours, confidences_in(trained, audio, raw_rate_hz))


def _warn_if_most_are_missed(missed: float) -> None:
    if missed > _WORRYING_MISS_RATE:
        warn(
            f"The threshold that keeps other speech out also rejects {missed:.0%} of held-out "
            "words. Record more takes, choose a longer word, or listen with a lower --threshold"
        )


def _listening_at(trained: TrainedModel, confidence: float) -> TrainedModel:
    """A decision moves to meet the threshold, since clips have their own confidence against it."""
    if trained.decision is None:
        each = (replace(own.calibration, threshold=confidence) for own in trained.sets)
        return trained.with_calibrations(each)
    shift = float(log_odds(trained.sets[0].calibration.threshold) - log_odds(confidence))
    false_alarms = trained.false_alarms and trained.false_alarms.shifted(shift)
    return replace(trained, decision=trained.decision.shifted(shift), false_alarms=false_alarms)
