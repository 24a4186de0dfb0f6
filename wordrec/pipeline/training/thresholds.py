"""The last step of training: the thresholds, and the listener's decision that shares them."""

from dataclasses import replace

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
    trained, held_out = fitted.trained, fitted.held_out
    balanced = map(threshold.with_threshold, (each.calibration for each in trained.sets), held_out)
    trained = with_decision(trained.with_calibrations(balanced), fitted.held_out_models, data)

    least = 0.0
    if negatives:
        confidences = confidences_in(trained, negatives.tests, raw_rate_hz)
        false_alarms = threshold.FalseAlarms.of(negatives.test_hours, confidences)
        trained = replace(trained, false_alarms=false_alarms)
        # Talk holds commands such as "no", and a single clear one would set their threshold.
        if any(trained.anywhere):
            least = false_alarms.threshold(threshold.FALSE_ALARMS_PER_HOUR)
    requested = per_hour and threshold.threshold_for(trained.counted_alarms, per_hour)
    calibrations = [
        replace(each.calibration, threshold=requested or max(each.calibration.threshold, least))
        for each in trained.sets
    ]

    missed = threshold.miss_rate(calibrations[0], held_out[0])
    if negatives and missed > _WORRYING_MISS_RATE:
        warn(
            f"The threshold that keeps the not-words out also rejects {missed:.0%} of held-out "
            "words. Record more takes, try --system few-takes, or listen with a lower --threshold"
        )
    return trained.with_calibrations(calibrations)
