"""Curves that are gathered from a study's trials: against a swept setting, or against the SNR."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from wordrec.audio.transforms.conditions import Condition
from wordrec.experiment.caveats import note_of_test_speaker_data
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.experiment.trials import Trial, name_suffix, strongest_mark, value_label
from wordrec.report.table import Table
from wordrec.settings import UNSET

_TEST_SNR_KEYS = ("test.snr_db", "condition.snr_db")

_AnyCondition = TypeVar("_AnyCondition", bound=Condition)


class Curve(NamedTuple):
    """One line of a sweep, with an entry for each of the sweep's `x_values`. None is a gap.

    Attributes:
        system: Decides its colour and marker.
        condition: Decides its dashes.
        intervals: The 95% interval of each percentage. Empty if they are not known.
    """

    name: str
    percentages: Sequence[float | None]
    system: str
    condition: str = ""
    intervals: Sequence[tuple[float, float] | None] = ()


class Sweep(NamedTuple):
    """Curves over the values of one setting.

    Attributes:
        legend: Says what the curves are.
        is_ordered: The x values are points on a scale, and not categories, so lines may join them.
        caveat: For both its figure and its table.
    """

    title: str
    x_label: str
    x_values: list[str]
    y_label: str
    curves: list[Curve]
    legend: str = "System"
    is_ordered: bool = True
    caveat: str = ""

    def to_table(self) -> Table:
        rows = []
        for curve in self.curves:
            cells = ["" if figure is None else f"{figure:.1f}" for figure in curve.percentages]
            rows.append([curve.name, *cells])
        header = [self.legend, *(f"{value} (%)" for value in self.x_values)]
        note = f"{self.y_label} by {self.x_label}. {self.caveat}".strip()
        return Table(self.title, header, rows, note).without_empty_columns()


class _CurveKey(NamedTuple):
    """What the trials on one curve share: their system and condition, less the swept setting."""

    system: str
    condition: str

    @property
    def name(self) -> str:
        return _comma_joined(self.system, self.condition).replace(", (", " (")


# Each curve's results, by the label of their x value.
_Points = dict[_CurveKey, dict[str, Result]]


def is_scale(values: Sequence[Any]) -> bool:
    """Whether they are numbers in order. One that is unset, such as a clean SNR, may end them."""
    ends = (0, len(values) - 1)
    numbers = [value for place, value in enumerate(values) if value != UNSET or place not in ends]
    if not all(map(_is_number, numbers)):
        return False
    return numbers in (sorted(numbers), sorted(numbers, reverse=True))


def setting_sweeps(study: Study) -> Iterator[Sweep]:
    """One for each swept setting but the test SNR, with a line for each combination of the rest."""
    for key in dict.fromkeys(key for result in study.results for key in result.trial.swept):
        if key in _TEST_SNR_KEYS:
            continue
        sweep = _setting_sweep(study, key)
        if len(sweep.x_values) > 1:
            yield sweep


def _setting_sweep(study: Study, key: str) -> Sweep:
    points: _Points = {}
    value_by_label = {}
    for result in study.results:
        trial = result.trial
        if key not in trial.swept:
            continue
        value = trial.swept[key]
        label = value_label(key, value)
        value_by_label[label] = value
        system = trial.name.replace(name_suffix(key, value), "", 1)
        curve = _CurveKey(system, _condition_without(trial, key))
        points.setdefault(curve, {})[label] = result

    labels = list(value_by_label)
    if all(_is_number(value) or value == UNSET for value in value_by_label.values()):
        labels.sort(key=lambda label: _unset_last(value_by_label[label]))
    is_ordered = is_scale([value_by_label[label] for label in labels])
    return _sweep(study, points, labels, against=key, x_label=key, is_ordered=is_ordered)


def snr_sweeps(study: Study) -> list[Sweep]:
    """One sweep, with a line for each set of trials that differ only in the test SNR; or none."""
    trials = [result.trial for result in study.results]
    is_matched = all(trial.train.snr_db == trial.test.snr_db for trial in trials)
    key = "condition.snr_db" if is_matched else "test.snr_db"
    noises = dict.fromkeys(trial.test.noise for trial in trials if trial.test.snr_db is not None)

    points: _Points = {}
    for result in study.results:
        test = result.trial.test
        condition = _condition_without(result.trial, key)
        # Clean speech is the first point of the line for every noise.
        for noise in noises if test.snr_db is None else [test.noise]:
            noise_name = Path(noise).stem if len(noises) > 1 else ""
            curve = _CurveKey(result.trial.name, _comma_joined(noise_name, condition))
            points.setdefault(curve, {})[_snr_label(test.snr_db)] = result
    if all(len(results) < 2 for results in points.values()):
        return []

    snrs_db = sorted({trial.test.snr_db for trial in trials}, key=_unset_last, reverse=True)
    labels = [_snr_label(snr_db) for snr_db in snrs_db]
    x_label = "Training and test SNR" if is_matched else "Test SNR"
    return [_sweep(study, points, labels, against="SNR", x_label=x_label, is_ordered=True)]


def _sweep(
    study: Study,
    points: _Points,
    x_values: list[str],
    *,
    against: str,
    x_label: str,
    is_ordered: bool,
) -> Sweep:
    curves = []
    for key, result_at in points.items():
        results = [result_at.get(x_value) for x_value in x_values]
        curve = Curve(
            name=key.name + strongest_mark(result.trial for result in result_at.values()),
            percentages=[100 * result.tally.figure if result else None for result in results],
            system=key.system,
            condition=key.condition,
            intervals=[percent_interval(r.figure_interval) if r else None for r in results],
        )
        curves.append(curve)

    measure = study.results[0].measure
    return Sweep(
        title=f"{measure} against {against}",
        x_label=x_label,
        x_values=x_values,
        y_label=f"{measure} %",
        curves=curves,
        legend="System and condition" if any(key.condition for key in points) else "System",
        is_ordered=is_ordered,
        caveat=note_of_test_speaker_data([result.trial for result in study.results]),
    )


def _condition_without(trial: Trial, key: str) -> str:
    """The label of the trial's condition without the setting `key`. Empty if nothing is left."""
    section, _, name = key.partition(".")
    if section == "folds":
        trial = replace(trial, folds=None)
    if section in ("train", "condition"):
        trial = replace(trial, train=_with_default(trial.train, name))
    if section in ("test", "condition"):
        trial = replace(trial, test=_with_default(trial.test, name))
    return trial.condition.removeprefix("clean").strip()


def _with_default(condition: _AnyCondition, name: str) -> _AnyCondition:
    if not hasattr(condition, name):
        return condition
    return replace(condition, **{name: getattr(type(condition), name)})


def percent_interval(interval: tuple[float, float] | None) -> tuple[float, float] | None:
    """As a `Curve` has it, from fractions."""
    if interval is None:
        return None
    low, high = interval
    return 100 * low, 100 * high


def _snr_label(snr_db: float | None) -> str:
    return "clean" if snr_db is None else f"{snr_db:g} dB"


def _is_number(value: object) -> bool:
    return type(value) in (int, float)  # isinstance would let True and False in.


def _unset_last(value: Any) -> float:
    """A sorting key. An unset value means no limit, as with a clean SNR or all the takes."""
    return math.inf if value in (None, UNSET) else value


def _comma_joined(*parts: str) -> str:
    return ", ".join(part for part in parts if part)
