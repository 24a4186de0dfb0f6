"""Trials: systems in conditions, and making them from names and dotted settings."""

import os
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count, product
from pathlib import Path
from typing import Any

from wordrec.audio.transforms.conditions import Condition
from wordrec.errors import SettingError
from wordrec.experiment.subsets import TrainingCondition
from wordrec.experiment.systems import SystemLike, absolute, load_system, located_in, with_features
from wordrec.settings import UNSET, plain, require_table
from wordrec.system import DEFAULT_PRESET, System, flattened, nested

COMPARED_FEATURES = ("mfcc", "fbe", "dcsc")
CONDITION_PREFIXES = ("train.", "test.", "condition.")
# A condition's settings that hold either a path or one of these.
NOT_PATHS = {"noise": ("white",), "room": ("none", "simulated")}

_UNITS = {"db": " dB", "hz": " Hz", "ms": " ms"}
_MOST_COMBINATIONS = 10_000

# For each dotted setting, the values to try.
Values = Mapping[str, Sequence[Any]]
Named = Iterable[SystemLike] | Mapping[str, SystemLike]


@dataclass(frozen=True)
class Trial:
    """A system, what results call it, and the conditions in which it is trained and tested.

    Attributes:
        tune: The values among which each training fold chooses.
        swept: The values that make this trial one point of a sweep. They are already applied.
    """

    name: str
    system: System
    train: TrainingCondition = field(default_factory=TrainingCondition)
    test: Condition = field(default_factory=Condition)
    tune: Values = field(default_factory=dict, hash=False)
    swept: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def with_choice(self, choice: Mapping[str, Any]) -> "Trial":
        """The trial with one of the `combinations` of its `tune`."""
        return replace(self, system=make_trial(self.system, choice).system, tune={})

    @property
    def condition(self) -> str:
        test = self.test.label
        train = self.train.label
        if train == "clean":
            return test
        if train == test:
            return f"{test} (training too)"
        if train == replace(self.test, snr_db=None).label:
            return f"{test} (training without the noise)"
        return f"{test} (training: {train})"


def make_trial(system: SystemLike, settings: Mapping[str, Any], name: str | None = None) -> Trial:
    """`train.KEY` and `test.KEY` set a condition, `condition.KEY` both, and the rest the system.

    `system` may also be the path of precomputed features. A name or path as the setting `features`
    puts that feature set under the system's back-end, before the other settings apply.
    """
    settings = dict(settings)
    base = load_system(system)
    if isinstance(settings.get("features"), str | os.PathLike | System):
        base = with_features(base, settings.pop("features"))
    table = nested(settings)
    tables = {side: table.pop(side, {}) for side in ("condition", "train", "test")}
    for side, own in tables.items():
        require_table(own, side)
        for key, words in NOT_PATHS.items():
            if isinstance(own.get(key), str | os.PathLike) and own[key] not in words:
                tables[side] = {**tables[side], key: absolute(own[key])}
    train = TrainingCondition.from_table({**tables["condition"], **tables["train"]}, "train")
    test = Condition.from_table({**tables["condition"], **tables["test"]}, "test")
    loaded = located_in(System.load(base, table), Path())
    return Trial(name or loaded.name, loaded, train, test)


def make_trials(
    systems: Named | None,
    settings: Mapping[str, Any],
    tests: Values,
    *,
    features: Named | None = None,
    sweep: Values | None = None,
    tune: Values | None = None,
) -> list[Trial]:
    """Each system, with each feature set, at each point of the sweep, in each test condition.

    `tests` lists values of a test condition's settings. Every trial is tuned over the same values.
    """
    tests = {f"test.{key}": values for key, values in tests.items() if len(values)}
    sweep = checked_values(sweep or {}, "sweep")
    tune = checked_values(tune or {}, "tune")
    check_apart({"set": [*flattened(settings), *tests], "swept": sweep, "tuned": tune})
    if systems is None:
        systems = [DEFAULT_PRESET]
        if features is None and not sweep:
            features = COMPARED_FEATURES
    named = _named(systems, {} if features else settings)
    if features is not None:
        named = _with_each_feature_set(named, features)
    if not named:
        raise SettingError("there are no systems to compare")
    trials = []
    for (name, system), point in product(named.items(), combinations(sweep)):
        title = name + "".join(name_suffix(key, value) for key, value in point.items())
        for cell in combinations(tests):
            trial = make_trial(system, {**settings, **point, **cell}, title)
            trials.append(with_tuning(replace(trial, swept=point), tune))
    first: dict[tuple[str, str], Trial] = {}
    for trial in trials:
        twin = first.setdefault((trial.name, trial.condition), trial)
        if (twin.train, twin.test) != (trial.train, trial.test):
            raise SettingError(f"two conditions would both be called '{trial.condition}'")
    return list(first.values())


def with_tuning(trial: Trial, tune: Values) -> Trial:
    """Every candidate is checked now, before any work."""
    if conditions := [key for key in tune if key.startswith(CONDITION_PREFIXES)]:
        raise SettingError(
            f"{conditions[0]} is a condition of the experiment, so it can be swept but not tuned"
        )
    for choice in combinations(tune) if tune else ():
        trial.with_choice(choice)
    return replace(trial, tune=tune)


def checked_values(given: Any, name: str) -> dict[str, list[Any]]:
    """A table of lists, by dotted keys and without repeats. Messages call it `name`."""
    require_table(given, name)
    checked = {}
    total = 1
    for key, values in flattened(given).items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str)
        each = [_plain(value) for value in values] if is_list else []
        if not each:
            raise SettingError(f"{name} needs a list of values for {key}, not {values!r}")
        if (total := total * len(each)) > _MOST_COMBINATIONS:
            raise SettingError(f"{name} can have at most {_MOST_COMBINATIONS:,} combinations")
        checked[key] = [value for place, value in enumerate(each) if value not in each[:place]]
    return checked


def check_apart(uses: Mapping[str, Iterable[str]]) -> None:
    """No key may have two uses, as one of them would be ignored."""
    seen: dict[str, str] = {}
    for use, keys in uses.items():
        for key in keys:
            if seen.setdefault(key, use) != use:
                raise SettingError(f"{key} cannot be both {seen[key]} and {use}")


def combinations(values: Values) -> list[dict[str, Any]]:
    """The last key varies fastest. With no keys there is one combination, which is empty."""
    return [dict(zip(values, each, strict=True)) for each in product(*values.values())]


def value_label(key: str, value: Any) -> str:
    if value == UNSET:
        special = {"snr_db": "clean", "speakers": "all", "takes": "all"}
        return special.get(key.rpartition(".")[2], UNSET)
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value}{_UNITS.get(key.rpartition('_')[2], '')}"


def name_suffix(key: str, value: Any) -> str:
    """What a swept value adds to a trial's name: nothing, if the condition's label shows it."""
    if key.startswith(CONDITION_PREFIXES) and not key.endswith((".seed", ".endpoints")):
        return ""
    return f", {key}: {value_label(key, value)}"


def first_free(names: list[str], taken: Container[str]) -> str:
    numbered = (f"{names[-1]} ({number})" for number in count(2))
    return next(name for name in chain(names, numbered) if name not in taken)


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return plain(value.tolist() if hasattr(value, "tolist") else value)


def _with_each_feature_set(
    systems: dict[str, SystemLike], features: Named
) -> dict[str, SystemLike]:
    given = features if isinstance(features, Mapping) else list(features)
    result: dict[str, SystemLike] = {}
    for name, system in systems.items():
        base = load_system(system)
        suffix = f" under {name}" * (len(systems) > 1)
        if isinstance(given, Mapping):
            result |= {f"{key}{suffix}": with_features(base, each) for key, each in given.items()}
            continue
        loaded = {each: with_features(base, each) for each in given}
        names = [own.name for own in loaded.values()]
        for number, (each, own) in enumerate(loaded.items(), 1):
            longer = f"{own.name} ({number})" if isinstance(each, System) else os.fspath(each)
            result[(own.name if names.count(own.name) == 1 else longer) + suffix] = own
    return result


def _named(systems: Named, settings: Mapping[str, Any]) -> dict[str, SystemLike]:
    """Systems that share a name are told apart by their paths or features, or else numbered."""
    if isinstance(systems, Mapping):
        return {str(name): system for name, system in systems.items()}
    distinct: dict[tuple[str, object], tuple[SystemLike, System]] = {}
    for given in systems:
        loaded = make_trial(given, settings).system
        identity = given if isinstance(given, System) else os.fspath(given)
        distinct.setdefault((loaded.name, identity), (given, loaded))
    named: dict[str, SystemLike] = {}
    for given, loaded in distinct.values():
        namesakes = [other for _, other in distinct.values() if other.name == loaded.name]
        name = loaded.name
        if len(namesakes) > 1 and not isinstance(given, System):
            name = os.fspath(given)
        elif len({other.main.features.type_name for other in namesakes}) > 1:
            name = loaded.main.features.type_name
        named[first_free([name], named)] = given
    return named
