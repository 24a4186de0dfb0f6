"""The DET curve, of misses against false alarms, as tables."""

from wordrec._support.wording import counted
from wordrec.experiment.detection import Detection, Point
from wordrec.report.tables import Table, percent

_UNKNOWN_FRACTIONS = (0.2, 0.1, 0.05, 0.01, 0)
_ALARMS_PER_HOUR = (100, 10, 1, 0)


def detection_table(detection: Detection) -> Table:
    """The model's own operating point, then the thresholds that reach some round figures."""
    points = [
        detection.allowing(detection.unknown, s * len(detection.unknown))
        for s in _UNKNOWN_FRACTIONS
    ]
    points += [
        detection.allowing(detection.triggers, n * detection.hours) for n in _ALARMS_PER_HOUR
    ]
    others = sorted({point for point in points if point and point.threshold > 0})
    rows = [_row(f"{detection.threshold:.3g} (the model's own)", detection.at(detection.threshold))]
    rows += [_row(f"{point.threshold:.15g}", point) for point in others]
    low, high = map(percent, detection.miss_interval)
    notes = [
        f"A miss is a command rejected or wrong, of {detection.commands:,}. At the model's own "
        f"threshold, their 95% interval is {low} to {high}%."
    ]
    if detection.is_listened:
        notes.append(
            "The recordings were listened to whole, and any word that has no label at its time "
            "is a false alarm."
        )
    if len(detection.unknown):
        notes.append(f"Unknown words: {counted(len(detection.unknown), 'token')}.")
    if detection.hours:
        fewest, most = detection.per_hour_interval
        notes.append(
            f"Running speech: {60 * detection.hours:.1f} minutes, which show with 95% confidence "
            f"that the model's own threshold gives under {detection.most_per_hour:.1f} an hour. "
            f"The two-sided interval is {fewest:.1f} to {most:.1f}."
        )
    if others:
        notes.append(
            "The other thresholds were chosen on this audio, so their figures are hopeful."
        )
    header = ["Threshold", "Missed %", "Unknown words taken %", "False alarms per hour"]
    table = Table("Misses against false alarms", header, rows, " ".join(notes))
    return table.without_empty_columns()


def _row(name: str, point: Point) -> list[str]:
    _, missed, taken, hourly = point
    return [
        name,
        percent(missed),
        "" if taken is None else percent(taken),
        "" if hourly is None else f"{hourly:.1f}",
    ]
