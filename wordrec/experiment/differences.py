"""The settings in which the systems of a comparison differ."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

from wordrec.experiment.trials import Trial
from wordrec.settings import UNSET
from wordrec.system import flattened

OF_FEATURES = ("features", "steps.")


def differing_settings(trials: Sequence[Trial], has_strings: bool) -> dict[str, list[Any]]:
    """For each dotted key in which they differ, every trial's value. None is a key that it lacks.

    A key that belongs to one type of extractor or back-end alone follows from that type, and is
    not listed.
    """
    tables = [_settings_of(trial, has_strings) for trial in trials]
    found = {}
    for key in dict.fromkeys(key for table in tables for key in table):
        # A stream that some systems lack is listed once, by the type of its features.
        values = [t.get(key, UNSET if key.endswith("features.type") else None) for t in tables]
        if len({repr(value) for value in values if value is not None}) > 1:
            found[key] = values
    return found


def confounded_pair(trials: Sequence[Trial], has_strings: bool) -> tuple[Trial, Trial] | None:
    """Two trials that differ both in their features and in the rest of the system.

    It does not count if each one's features were also tried under the other's back-end.
    """
    halves: dict[tuple[str, str], Trial] = {}
    for trial in trials:
        table = _settings_of(trial, has_strings).items()
        features = [item for item in table if item[0].startswith(OF_FEATURES)]
        rest = [item for item in table if not item[0].startswith((*OF_FEATURES, "train."))]
        halves.setdefault((repr(features), repr(rest)), trial)
    for (a, first), (b, second) in combinations(halves.items(), 2):
        if (a[0], b[1]) not in halves or (b[0], a[1]) not in halves:
            return first, second
    return None


def _settings_of(trial: Trial, has_strings: bool) -> dict[str, Any]:
    table = flattened(trial.system.to_table() | {"train": trial.train.to_table()})
    table |= {key: f"tuned: {', '.join(map(str, own))}" for key, own in trial.tune.items()}
    unused = ("description",) if has_strings else ("description", "sequences.")
    return {key: value for key, value in table.items() if not key.startswith(unused)}
