"""The detection error trade-off, of misses against false alarms, as a table."""

from wordrec._support.wording import counted
from wordrec.experiment.detection import Detection, Point
from wordrec.report.table import Table, percent, percent_range

# The round figures for which the table gives a threshold.
_UNKNOWN_FRACTIONS = (0.2, 0.1, 0.05, 0.01, 0)
_ALARMS_PER_HOUR = (100, 10, 1, 0)


def detection_table(detection: Detection) -> Table:
    """The model's own operating point, then the thresholds that reach some round figures."""
    model_point = detection.at(detection.threshold)
    other_points = _round_points(detection)
    rows = [_row(f"{detection.threshold:.3g} (the model's own)", model_point)]
    rows += [_row(f"{point.threshold:.15g}", point) for point in other_points]

    note = _note(detection)
    if other_points:
        note += " The other thresholds were chosen on this audio, so their figures are hopeful."
    header = ["Threshold", "Missed %", "Unknown words taken %", "False alarms per hour"]
    return Table("Misses against false alarms", header, rows, note).without_empty_columns()


def _round_points(detection: Detection) -> list[Point]:
    """By rising threshold. A threshold of 0, which accepts everything, is left out."""
    points = []
    for fraction in _UNKNOWN_FRACTIONS:
        points.append(detection.allowing(detection.unknown, fraction * len(detection.unknown)))
    for per_hour in _ALARMS_PER_HOUR:
        points.append(detection.allowing(detection.triggers, per_hour * detection.hours))
    return sorted({point for point in points if point and point.threshold > 0})


def _row(threshold: str, point: Point) -> list[str]:
    accepted = point.unknown_accepted_rate
    per_hour = point.false_alarms_per_hour
    return [
        threshold,
        percent(point.miss_rate),
        "" if accepted is None else percent(accepted),
        "" if per_hour is None else f"{per_hour:.1f}",
    ]


def _note(detection: Detection) -> str:
    """How much audio the figures rest on, and so how sure they are."""
    sentences = [
        f"A miss is a command rejected or wrong, of {detection.commands:,}. At the model's own "
        f"threshold, their 95% interval is {percent_range(detection.miss_interval)}%."
    ]
    if detection.is_listened:
        sentences.append(
            "The recordings were listened to whole, and any word that has no label at its time "
            "is a false alarm."
        )
    if len(detection.unknown):
        sentences.append(f"Unknown words: {counted(len(detection.unknown), 'token')}.")
    if detection.hours:
        fewest, most = detection.per_hour_interval
        sentences.append(
            f"Running speech: {60 * detection.hours:.1f} minutes, which show with 95% confidence "
            f"that the model's own threshold gives under {detection.most_per_hour:.1f} an hour. "
            f"The two-sided interval is {fewest:.1f} to {most:.1f}."
        )
    return " ".join(sentences)
