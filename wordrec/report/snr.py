"""Accuracy against the signal-to-noise ratio, gathered from a study's trials."""

import math
from dataclasses import replace
from pathlib import Path

from wordrec.experiment.study import Study
from wordrec.experiment.trials import Trial
from wordrec.report.tables import Sweep


def snr_sweeps(study: Study) -> list[Sweep]:
    """One sweep, with a line for each set of trials that differ only in the test SNR; or none."""
    trials = [result.trial for result in study.results]
    is_matched = all(trial.train.snr_db == trial.test.snr_db for trial in trials)
    noises = dict.fromkeys(trial.test.noise for trial in trials if trial.test.snr_db is not None)
    points: dict[str, dict[float, float]] = {}
    systems = {}
    for result in study.results:
        snr_db = result.trial.test.snr_db
        # Clean speech is the first point of the line for every noise.
        for noise in noises if snr_db is None else [result.trial.test.noise]:
            name = _line_name(result.trial, noise if len(noises) > 1 else None, is_matched)
            line, systems[name] = points.setdefault(name, {}), result.trial.name
            line[math.inf if snr_db is None else snr_db] = 100 * result.tally.figure
    if all(len(line) < 2 for line in points.values()):
        return []
    snrs_db = sorted({snr_db for line in points.values() for snr_db in line}, reverse=True)
    return [
        Sweep(
            f"{study.results[0].measure} against SNR",
            "Training and test SNR" if is_matched else "Test SNR",
            ["clean" if math.isinf(snr_db) else f"{snr_db:g} dB" for snr_db in snrs_db],
            f"{study.results[0].measure} %",
            {name: [line.get(snr_db) for snr_db in snrs_db] for name, line in points.items()},
            "System" if set(systems) == set(systems.values()) else "System and condition",
            systems,
        )
    ]


def _line_name(trial: Trial, noise: str | None, is_matched: bool) -> str:
    train = replace(trial.train, snr_db=None) if is_matched else trial.train
    rest = replace(trial, train=train, test=replace(trial.test, snr_db=None)).condition
    parts = [trial.name, noise and Path(noise).stem, rest.removeprefix("clean").strip()]
    return ", ".join(part for part in parts if part).replace(", (", " (")
