"""Curves that are gathered from a study's trials: against a swept setting, or against the SNR."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.experiment.trials import CONDITION_PREFIXES, Trial, name_suffix, value_label
from wordrec.report.tables import Sweep
from wordrec.settings import UNSET

# For each line, by its system and what is left of its condition: a result at each x value.
_Points = dict[tuple[str, str], dict[str, Result]]


def is_scale(values: Sequence[Any]) -> bool:
    """Whether they are numbers in order. One that is unset, such as a clean SNR, may end them."""
    ends = (0, len(values) - 1)
    numbers = [v for place, v in enumerate(values) if v != UNSET or place not in ends]
    is_numeric = all(type(value) in (int, float) for value in numbers)
    return is_numeric and numbers in (sorted(numbers), sorted(numbers, reverse=True))


def setting_sweeps(study: Study) -> Iterator[Sweep]:
    """One for each swept setting but the test SNR, with a line for each combination of the rest."""
    for key in dict.fromkeys(key for result in study.results for key in result.trial.swept):
        points: _Points = {}
        values = {}
        for result in (each for each in study.results if key in each.trial.swept):
            value = result.trial.swept[key]
            values[value_label(key, value)] = value
            name = result.trial.name.replace(name_suffix(key, value), "", 1)
            line = name, _rest(result.trial, key)
            points.setdefault(line, {})[value_label(key, value)] = result
        if all(type(value) in (int, float) or value == UNSET for value in values.values()):
            values = dict(sorted(values.items(), key=lambda v: math.inf if v[1] == UNSET else v[1]))
        if len(values) > 1 and key not in ("test.snr_db", "condition.snr_db"):
            sweep = _sweep(study, key, key, list(values), points)
            yield sweep._replace(is_ordered=is_scale(list(values.values())))


def _rest(trial: Trial, key: str) -> str:
    """The condition without the setting `key`."""
    side, _, name = key.partition(".")
    for own in ("train", "test") if key.startswith(CONDITION_PREFIXES) else ():
        if side in (own, "condition") and hasattr(condition := getattr(trial, own), name):
            plain = replace(condition, **{name: getattr(type(condition), name)})
            trial = replace(trial, **{own: plain})  # type: ignore[arg-type]
    return trial.condition.removeprefix("clean").strip()


def _sweep(study: Study, name: str, x_label: str, x_values: list[str], points: _Points) -> Sweep:
    names = {line: ", ".join(filter(None, line)).replace(", (", " (") for line in points}
    lines: Mapping[str, list[Result | None]] = {
        names[line]: [own.get(x) for x in x_values] for line, own in points.items()
    }
    measure = study.results[0].measure
    return Sweep(
        f"{measure} against {name}",
        x_label,
        x_values,
        f"{measure} %",
        {line: [100 * r.tally.figure if r else None for r in own] for line, own in lines.items()},
        "System and condition" if any(condition for _, condition in points) else "System",
        {text: system for (system, _), text in names.items()},
        {text: condition for (_, condition), text in names.items()},
        {line: [_percent_interval(r) if r else None for r in own] for line, own in lines.items()},
    )


def _percent_interval(result: Result) -> tuple[float, float]:
    return 100 * result.figure_interval[0], 100 * result.figure_interval[1]


def snr_sweeps(study: Study) -> list[Sweep]:
    """One sweep, with a line for each set of trials that differ only in the test SNR; or none."""
    trials = [result.trial for result in study.results]
    is_matched = all(trial.train.snr_db == trial.test.snr_db for trial in trials)
    noises = dict.fromkeys(trial.test.noise for trial in trials if trial.test.snr_db is not None)
    points: _Points = {}
    labels = {}
    for result in study.results:
        snr_db = result.trial.test.snr_db
        label = "clean" if snr_db is None else f"{snr_db:g} dB"
        labels[math.inf if snr_db is None else snr_db] = label
        rest = _rest(result.trial, "condition.snr_db" if is_matched else "test.snr_db")
        # Clean speech is the first point of the line for every noise.
        for noise in noises if snr_db is None else [result.trial.test.noise]:
            noise_name = Path(noise).stem if noise and len(noises) > 1 else ""
            condition = ", ".join(filter(None, [noise_name, rest]))
            points.setdefault((result.trial.name, condition), {})[label] = result
    if all(len(line) < 2 for line in points.values()):
        return []
    x_values = [labels[snr_db] for snr_db in sorted(labels, reverse=True)]
    x_label = "Training and test SNR" if is_matched else "Test SNR"
    return [_sweep(study, "SNR", x_label, x_values, points)]
