"""The settings in which the systems of a comparison differ."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

from wordrec._support.toml_tables import flattened
from wordrec.experiment.trials import Trial
from wordrec.settings import UNSET


class _Design(NamedTuple):
    """A system's settings as text, in two parts: its features, and its back-end with the rest."""

    features: str
    backend: str


def is_of_features(key: str) -> bool:
    """Whether a dotted setting belongs to the first stream's feature set."""
    return key.startswith(("features", "steps."))


def differing_settings(trials: Sequence[Trial], has_strings: bool) -> dict[str, list[Any]]:
    """For each dotted key in which they differ, every trial's value. None is a key that it lacks.

    A key that belongs to one type of extractor or back-end alone follows from that type, and is
    not listed.
    """
    tables = [_settings_of(trial, has_strings) for trial in trials]
    keys = dict.fromkeys(key for table in tables for key in table)
    differing = {}
    for key in keys:
        # A stream that some systems lack is listed once, by the type of its features.
        absent = UNSET if key.endswith("features.type") else None
        values = [table.get(key, absent) for table in tables]
        distinct = {repr(value) for value in values if value is not None}
        if len(distinct) > 1:
            differing[key] = values
    return differing


def confounded_pair(trials: Sequence[Trial], has_strings: bool) -> tuple[Trial, Trial] | None:
    """Two trials that differ both in their features and in the rest of the system.

    It does not count if each one's features were also tried under the other's back-end.
    """
    tried: dict[_Design, Trial] = {}
    for trial in trials:
        tried.setdefault(_design_of(trial, has_strings), trial)
    for first, second in combinations(tried, 2):
        crossings = {
            _Design(first.features, second.backend),
            _Design(second.features, first.backend),
        }
        if not crossings.issubset(tried):
            return tried[first], tried[second]
    return None


def _design_of(trial: Trial, has_strings: bool) -> _Design:
    features = {}
    backend = {}
    for key, value in _settings_of(trial, has_strings).items():
        if is_of_features(key):
            features[key] = value
        elif not key.startswith("train."):  # the training condition is no part of the system
            backend[key] = value
    return _Design(repr(features), repr(backend))


def _settings_of(trial: Trial, has_strings: bool) -> dict[str, Any]:
    """By dotted keys, all that affects the trial's training."""
    table = flattened(trial.system.to_table() | {"train": trial.train.to_table()})
    for key, values in trial.tune.items():
        table[key] = "tuned: " + ", ".join(str(value) for value in values)
    unused = ("description",) if has_strings else ("description", "sequences.")
    return {key: value for key, value in table.items() if not key.startswith(unused)}
