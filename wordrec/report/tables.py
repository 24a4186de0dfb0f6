"""The tables that describe a study, in no particular format."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from wordrec._support.text import text_template
from wordrec._support.wording import counted
from wordrec.experiment.detection import Detection, Point
from wordrec.experiment.differences import differing_settings
from wordrec.experiment.results import CANDIDATE_POSITIONS, Result, Tallied
from wordrec.experiment.study import Study
from wordrec.experiment.word_errors import StringTally

_LISTED_CONFUSIONS = 8
_MOST_SYSTEMS_PAIRED = 8
_MOST_SYSTEMS_SIDE_BY_SIDE = 5

Tallies = Callable[[Result], Tallied]
_UNKNOWN_FRACTIONS = (0.2, 0.1, 0.05, 0.01, 0)
_ALARMS_PER_HOUR = (100, 10, 1, 0)


class Table(NamedTuple):
    """Plain text cells. The first `label_columns` name things, and the rest are numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    label_columns: int = 1

    def without_empty_columns(self) -> "Table":
        columns = enumerate(zip(*self.rows, strict=True))
        kept = [place for place, cells in columns if set(cells) - {"", "-"}]
        if not kept:
            return self
        return self._replace(
            header=[self.header[place] for place in kept],
            rows=[[row[place] for place in kept] for row in self.rows],
            label_columns=sum(place < self.label_columns for place in kept),
        )


class Sweep(NamedTuple):
    """Named lines of percentages, with an entry for each of `x_values`. None is a gap.

    Attributes:
        legend: Says what the lines are.
        systems: The system of any line that is not named after it, which decides its colour.
        conditions: That of any line which has one, which decides its dashes.
        intervals: The 95% interval of each entry, for the lines that have them.
        is_ordered: The x values are points on a scale, and not categories, so lines may join them.
    """

    title: str
    x_label: str
    x_values: list[str]
    y_label: str
    lines: dict[str, list[float | None]]
    legend: str = "System"
    systems: Mapping[str, str] = {}
    conditions: Mapping[str, str] = {}
    intervals: Mapping[str, Sequence[tuple[float, float] | None]] = {}
    is_ordered: bool = True


def percent(fraction: float) -> str:
    return f"{100 * fraction:z.1f}"


def result_name(study: Study, result: Result) -> str:
    """The system, and its condition if the study has several."""
    if all(other.trial.condition == result.trial.condition for other in study.results):
        return result.trial.name
    return f"{result.trial.name}, {result.trial.condition}"


def corpus_name(study: Study) -> str:
    """Without the folders above it, which mean nothing to a reader elsewhere."""
    source = study.corpus.source.absolute()
    return f"{source.parent.name}/{source.name}" if source.is_file() else source.name


def ranking(study: Study) -> Table:
    rows = []
    conditions = study.ranked()
    if study.trained_on:
        is_all = study.trained_on in study.results
        conditions = ({} if is_all else conditions) | {"trained on": [study.trained_on]}
    for condition, results in conditions.items():
        for result in results:
            figures = [percent(result.tally.figure), _range(result.figure_interval)]
            rows.append([result.trial.name, condition, *figures, *_counts(result)])
    unit = study.results[0].unit
    note = f"Folds: {study.protocol}. Intervals treat each {unit} as one observation."
    if study.is_sweep:
        note += " The top row is picked on the test folds, so its figure is optimistic."
    if study.skipped:
        note += f" {len(study.skipped)} unusable recordings were left out."
    measure = study.results[0].measure
    counts = ["Correct tokens"]
    if study.results[0].word_errors:
        counts = ["Substituted", "Deleted", "Inserted", "Words", "Right strings %"]
    header = ["System", "Condition", f"{measure} %", "95% interval (%)", *counts]
    return Table(measure, header, rows, note, 2)


def _range(interval: tuple[float, float]) -> str:
    return " to ".join(map(percent, interval))


def _counts(result: Result) -> list[str]:
    if not isinstance(tally := result.tally, StringTally):
        return [f"{result.correct}/{result.total}"]
    return [*map(str, tally[2:]), f"{percent(tally.accuracy)} ({_range(result.interval)})"]


def significance(study: Study) -> Table:
    """Every pair; or, in a condition with many systems, the best against each other one."""
    ranked = study.ranked()
    rows = []
    for each in study.comparisons:
        better = each.better.trial
        rivals = ranked[better.condition]
        if len(rivals) <= _MOST_SYSTEMS_PAIRED or each.better is rivals[0]:
            lead = [f"+{percent(each.difference)}", _range(each.interval)]
            p = "<0.001" if each.p_adjusted < 0.001 else f"{each.p_adjusted:.3f}"
            verdict = "yes" if each.is_significant else "no"
            rows.append([better.name, each.worse.trial.name, better.condition, *lead, p, verdict])
    note = f"Exact paired test by {study.results[0].unit}, at the 5% level"
    if (count := len(study.comparisons)) > 1:
        note += f". p has Holm's correction for all {count:,} pairs, and the intervals have none"
    note += "." if len(rows) == count else ". results.json has every pair."
    header = ["Better", "Worse", "Condition", "Lead (points)", "95% interval (points)", "p"]
    return Table("Differences", [*header, "Significant"], rows, note, 3)


def breakdown(study: Study, by: str, tallies: Tallies) -> Table:
    """Accuracy with a row for each fold, speaker or group, and a column for each result."""
    columns = [tallies(result) for result in study.results]
    rows = [
        [key, str(tally.total), *(percent(column[key].figure) for column in columns)]
        for key, tally in columns[0].items()
    ]
    of_strings = any(isinstance(tally, StringTally) for tally in columns[0].values())
    measure, unit = ("Word error rate", "Strings") if of_strings else ("Accuracy", "Tokens")
    header = [by.capitalize(), unit, *(f"{result_name(study, r)} (%)" for r in study.results)]
    return Table(f"{measure} % by {by}", header, rows if len(rows) > 1 else [])


def positions(study: Study) -> Table:
    header = ["System", *(f"Top {top} (%)" for top in range(1, CANDIDATE_POSITIONS + 1))]
    rows = [[result_name(study, r), *map(percent, r.errors_by_position())] for r in study.results]
    return Table("Error % by candidate position", header, rows)


def confusions(study: Study) -> Table:
    """Those of the best system in the first condition."""
    result = next(iter(study.ranked().values()))[0]
    words = result.by_word()
    rows = [
        [word, predicted, f"{tokens} of {words[word].total}" if word in words else str(tokens)]
        for word, predicted, tokens in result.confusions()[:_LISTED_CONFUSIONS]
    ]
    title = f"Commonest confusions of {result_name(study, result)}"
    return Table(title, ["Said", "Recognised", "Tokens"], rows, "", 2)


def confidence(study: Study) -> Table:
    rows = []
    for result in study.results:
        if figures := result.confidence_figures():
            rate = figures.get("equal_error_rate")
            error = f"{figures['calibration_error']:.3f}"
            rows.append([result_name(study, result), error, "" if rate is None else percent(rate)])
    header = ["System", "Calibration error (0 to 1)", "Equal error %"]
    return Table("Confidence", header, rows).without_empty_columns()


def sweep_table(sweep: Sweep) -> Table:
    rows = [
        [name, *("" if value is None else f"{value:.1f}" for value in values)]
        for name, values in sweep.lines.items()
    ]
    header = [sweep.legend, *(f"{value} (%)" for value in sweep.x_values)]
    note = f"{sweep.y_label} by {sweep.x_label}."
    return Table(sweep.title, header, rows, note).without_empty_columns()


def costs(study: Study) -> Table:
    """A row for each model that was trained, at its first test condition."""
    first: dict[tuple[str, object], Result] = {}
    for result in study.results:
        first.setdefault((result.trial.name, result.trial.train), result)
    rows = []
    for result in sorted(first.values(), key=lambda result: result.errors.sum()):
        if cost := result.cost:
            sizes = [f"{size:,}" for size in result.sizes().values()]
            times = [f"{time:.2f}" for time in (cost.training_s, cost.features_ms, cost.scoring_ms)]
            rows.append([result_name(study, result), percent(result.tally.figure), *sizes, *times])
    header = ["System", f"{study.results[0].measure} %", "Dimensions", "Parameters"]
    header += ["Training (s)", "Features (ms)", "Scoring (ms)"]
    note = (
        "Sizes are medians over the folds. Times are the least processor times of any fold: to "
        "train it from its features, without any tuning, and to extract and score one test token."
    )
    return Table("Size and time", header, rows, note)


def differences(study: Study) -> Table:
    """With many systems, each setting's values are listed together."""
    trials = list({(r.trial.name, r.trial.train): r.trial for r in study.results}.values())
    found = differing_settings(trials, study.corpus.has_sequences).items()
    texts = {key: ["-" if v is None else written(v) for v in values] for key, values in found}
    header = ["Setting", *(trial.name for trial in trials)]
    if len(trials) > _MOST_SYSTEMS_SIDE_BY_SIDE or len(set(header)) < len(header):
        header = ["Setting", "Values"]
        texts = {key: [", ".join(dict.fromkeys(own))] for key, own in texts.items()}
    rows = [[key, *own] for key, own in texts.items()]
    return Table("Settings that differ", header, rows, label_columns=len(header))


def tuning_tables(study: Study) -> list[Table]:
    """What each fold chose. Every test condition shares a choice."""
    tuned = {(r.trial.name, r.trial.train): r for r in reversed(study.results) if r.tuned}
    keys = list(dict.fromkeys(key for result in tuned.values() for key in result.trial.tune))
    rows = [
        [result_name(study, result), fold, *(written(choice.get(key, "-")) for key in keys)]
        for result in study.results
        if result in tuned.values()
        for fold, choice in zip(dict.fromkeys(result.folds), result.tuned or (), strict=True)
    ]
    note = "Each fold chose by cross-validation on its own training data, never on its test data."
    return _with_rows([Table("Tuned settings", ["System", "Fold", *keys], rows, note, 2)])


def written(value: Any) -> str:
    """A setting's value as --set takes it."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _with_rows(tables: Sequence[Table]) -> list[Table]:
    return [table for table in tables if table.rows]


def main_tables(study: Study) -> list[Table]:
    folds = breakdown(study, "fold", Result.by_fold)
    compared = [differences(study), costs(study)] if study.comparisons else []
    first = [ranking(study), significance(study), *compared, *tuning_tables(study)]
    return _with_rows([*first, folds, confusions(study), confidence(study)])


def detail_tables(study: Study) -> list[Table]:
    groups = breakdown(study, "word group", Result.by_group)
    return _with_rows([positions(study), groups, breakdown(study, "speaker", Result.by_speaker)])


def detection_table(detection: Detection) -> Table:
    """The model's own operating point, then the thresholds that reach some round figures."""
    unknown = detection.unknown
    triggers = detection.triggers
    points = [detection.allowing(unknown, share * len(unknown)) for share in _UNKNOWN_FRACTIONS]
    points += [detection.allowing(triggers, rate * detection.hours) for rate in _ALARMS_PER_HOUR]
    others = sorted({point for point in points if point and point.threshold > 0})
    rows = [_row(f"{detection.threshold:.3g} (the model's own)", detection.at(detection.threshold))]
    rows += [_row(f"{point.threshold:.15g}", point) for point in others]
    template = text_template(Path(__file__).with_name("templates") / "detection_note.txt")
    misses = _range(detection.miss_interval)
    note = template.render(detection=detection, misses=misses, others=others, counted=counted)
    header = ["Threshold", "Missed %", "Unknown words taken %", "False alarms per hour"]
    table = Table("Misses against false alarms", header, rows, " ".join(note.split()))
    return table.without_empty_columns()


def _row(name: str, point: Point) -> list[str]:
    _, missed, taken, hourly = point
    accepted = "" if taken is None else percent(taken)
    return [name, percent(missed), accepted, "" if hourly is None else f"{hourly:.1f}"]
