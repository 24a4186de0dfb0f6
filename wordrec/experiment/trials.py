"""Trials: systems in conditions, and making them from names and dotted settings."""

import os
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from wordrec._support.toml_tables import flattened, nested
from wordrec.audio.transforms.conditions import Condition
from wordrec.corpus import check_protocol
from wordrec.errors import SettingError
from wordrec.experiment.precomputed import located_in
from wordrec.experiment.subsets import TrainingCondition
from wordrec.experiment.systems import SystemLike, absolute, load_system, with_features
from wordrec.settings import UNSET, plain, require_table
from wordrec.system import DEFAULT_PRESET, System

COMPARED_FEATURES = ("mfcc", "fbe", "dcsc")
# How the keys begin that set up the experiment, and not the system.
CONDITION_PREFIXES = ("train.", "test.", "condition.", "folds")
ADAPTATION_TAKES = "speakers.adaptation_takes"
# A condition's settings that hold either a path or one of these.
NOT_PATHS = {"noise": ("white",), "room": ("none", "simulated")}

# A setting's key ends with its unit.
_UNITS = {"db": " dB", "hz": " Hz", "ms": " ms"}
# What a setting of a condition means when it is unset.
_UNSET_LABELS = {"snr_db": "clean", "speakers": "all", "takes": "all"}
_MOST_COMBINATIONS = 10_000

# For each dotted setting, the values to try.
Values = Mapping[str, Sequence[Any]]
# Systems or feature sets, perhaps under the names that their results should have.
Named = Iterable[SystemLike] | Mapping[str, SystemLike]


@dataclass(frozen=True)
class Trial:
    """A system, what results call it, and the conditions in which it is trained and tested.

    Attributes:
        tune: The values among which each training fold chooses.
        swept: The values that make this trial one point of a sweep. They are already applied.
        folds: Its own protocol, in place of the study's.
    """

    name: str
    system: System
    train: TrainingCondition = field(default_factory=TrainingCondition)
    test: Condition = field(default_factory=Condition)
    tune: Values = field(default_factory=dict, hash=False)
    swept: Mapping[str, Any] = field(default_factory=dict, hash=False)
    folds: str | None = None

    def with_choice(self, choice: Mapping[str, Any]) -> "Trial":
        """The trial with one of the `combinations` of its `tune`."""
        return replace(self, system=make_trial(self.system, choice).system, tune={})

    @property
    def test_speaker_data(self) -> tuple[str, ...]:
        """What it learns from besides its training data: the test speakers' "audio" or "labels"."""
        speakers = self.system.speakers
        if speakers.adaptation_takes:
            return ("audio", "labels")
        methods = self.tune.get("speakers.normalisation", [speakers.normalisation])
        return ("audio",) if any(method != "none" for method in methods) else ()

    @property
    def mark(self) -> str:
        """What follows its name wherever a figure is shown that is not speaker-independent."""
        return f" [test {self.test_speaker_data[-1]}]" if self.test_speaker_data else ""

    @property
    def title(self) -> str:
        return self.name + self.mark

    @property
    def condition(self) -> str:
        """Results in the same condition have the same test tokens, so they can be paired."""
        return self._audio_label + (f" (folds: {self.folds})" if self.folds else "")

    @property
    def _audio_label(self) -> str:
        """The test condition's label, with that of the training condition unless it is clean."""
        test = self.test.label
        train = self.train.label
        if train == "clean":
            return test
        if train == test:
            return f"{test} (training too)"
        if train == replace(self.test, snr_db=None).label:
            return f"{test} (training without the noise)"
        return f"{test} (training: {train})"


def strongest_mark(trials: Iterable[Trial]) -> str:
    """The `mark` of a curve or a row that holds all these trials."""
    return max(trials, key=lambda trial: trial.test_speaker_data).mark


def systems_of(trials: Sequence[Trial]) -> list[System]:
    """Each trial's system, and then every candidate that tuning may try."""
    systems = [trial.system for trial in trials]
    for trial in trials:
        if trial.tune:
            systems += [trial.with_choice(choice).system for choice in combinations(trial.tune)]
    return systems


def make_trial(system: SystemLike, settings: Mapping[str, Any], name: str | None = None) -> Trial:
    """`train.KEY` and `test.KEY` set a condition, `condition.KEY` both, and the rest the system.

    `system` may also be the path of precomputed features. A name or path as the setting `features`
    puts that feature set under the system's back-end, before the other settings apply. The setting
    `folds` is a protocol.
    """
    settings = dict(settings)
    folds = settings.pop("folds", None)
    if folds is not None:
        check_protocol(folds)
    base = load_system(system)
    if isinstance(settings.get("features"), str | os.PathLike | System):
        base = with_features(base, settings.pop("features"))

    table = nested(settings)
    of_both = _condition_table(table.pop("condition", {}), "condition")
    of_train = _condition_table(table.pop("train", {}), "train")
    of_test = _condition_table(table.pop("test", {}), "test")
    train = TrainingCondition.from_table(of_both | of_train, "train")
    test = Condition.from_table(of_both | of_test, "test")

    loaded = located_in(System.load(base, table), Path())
    return Trial(name or loaded.name, loaded, train, test, folds=folds)


def _condition_table(given: Any, name: str) -> dict[str, Any]:
    """The settings of a condition, with their paths made absolute. Messages call it `name`."""
    require_table(given, name)
    table = dict(given)
    for key, keywords in NOT_PATHS.items():
        value = table.get(key)
        if isinstance(value, str | os.PathLike) and value not in keywords:
            table[key] = absolute(value)
    return table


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
    # Given feature sets, the settings may be meant for those, and not fit the systems themselves.
    named = _named(systems, {} if features else settings)
    if features is not None:
        named = _with_each_feature_set(named, features)
    if not named:
        raise SettingError("there are no systems to compare")

    trials = []
    for name, system in named.items():
        for point in combinations(sweep):
            title = name + "".join(name_suffix(key, value) for key, value in point.items())
            for test in combinations(tests):
                trial = make_trial(system, {**settings, **point, **test}, title)
                trials.append(with_tuning(replace(trial, swept=point), tune))
    return _without_repeats(trials)


def _without_repeats(trials: Sequence[Trial]) -> list[Trial]:
    """Results go by their system and condition, so two that differ must not share both labels."""
    by_labels: dict[tuple[str, str], Trial] = {}
    for trial in trials:
        first = by_labels.setdefault((trial.name, trial.condition), trial)
        if first.train != trial.train or first.test != trial.test:
            raise SettingError(f"two conditions would both be called '{trial.condition}'")
    return list(by_labels.values())


def with_tuning(trial: Trial, tune: Values) -> Trial:
    """The trial, tuned over these values. Every candidate is checked here, before any work."""
    conditions = [key for key in tune if key.startswith((*CONDITION_PREFIXES, ADAPTATION_TAKES))]
    if conditions:
        raise SettingError(
            f"{conditions[0]} is a condition of the experiment, so it can be swept but not tuned"
        )
    if tune:
        for choice in combinations(tune):
            trial.with_choice(choice)
    return replace(trial, tune=tune)


def checked_values(given: Any, name: str) -> dict[str, list[Any]]:
    """A table of lists, by dotted keys and without repeats. Messages call it `name`."""
    require_table(given, name)
    checked = {}
    combination_count = 1
    for key, listed in flattened(given).items():
        is_list = isinstance(listed, Iterable) and not isinstance(listed, str)
        values = [_plain(value) for value in listed] if is_list else []
        if not values:
            raise SettingError(f"{name} needs a list of values for {key}, not {listed!r}")
        combination_count *= len(values)
        if combination_count > _MOST_COMBINATIONS:
            raise SettingError(f"{name} can have at most {_MOST_COMBINATIONS:,} combinations")
        # A value may be a list, which a set cannot hold.
        checked[key] = [value for place, value in enumerate(values) if value not in values[:place]]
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
    return [dict(zip(values, chosen, strict=True)) for chosen in product(*values.values())]


def value_label(key: str, value: Any) -> str:
    """A setting's value as tables and charts show it, with its unit."""
    if value == UNSET:
        last_name = key.rpartition(".")[2]
        return _UNSET_LABELS.get(last_name, UNSET)
    if isinstance(value, bool):
        return str(value).lower()
    suffix = key.rpartition("_")[2]
    return f"{value}{_UNITS.get(suffix, '')}"


def name_suffix(key: str, value: Any) -> str:
    """What a swept value adds to a trial's name: nothing, if the condition's label shows it."""
    if key.startswith(CONDITION_PREFIXES) and not key.endswith((".seed", ".endpoints")):
        return ""
    return f", {key}: {value_label(key, value)}"


def first_free(names: list[str], taken: Container[str]) -> str:
    """The first of `names` that is not taken, or else the last with a number after it."""
    for name in names:
        if name not in taken:
            return name
    number = 2
    while f"{names[-1]} ({number})" in taken:
        number += 1
    return f"{names[-1]} ({number})"


def _plain(value: Any) -> Any:
    """`settings.plain`, also of paths and of NumPy's numbers and arrays."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return plain(value.tolist() if hasattr(value, "tolist") else value)


def _with_each_feature_set(
    systems: dict[str, SystemLike], features: Named
) -> dict[str, SystemLike]:
    """Each feature set under each system, by name."""
    # An iterator would be used up by the first system.
    feature_sets = features if isinstance(features, Mapping) else list(features)
    combined: dict[str, SystemLike] = {}
    for system_name, system in systems.items():
        suffix = f" under {system_name}" if len(systems) > 1 else ""
        for name, changed in _under(load_system(system), feature_sets).items():
            combined[f"{name}{suffix}"] = changed
    return combined


def _under(system: System, feature_sets: Named) -> dict[str, System]:
    """The system on each feature set. Those that share a name go by their paths, or by numbers."""
    if isinstance(feature_sets, Mapping):
        return {name: with_features(system, given) for name, given in feature_sets.items()}
    loaded = {given: with_features(system, given) for given in feature_sets}
    name_counts = Counter(changed.name for changed in loaded.values())
    named = {}
    for number, (given, changed) in enumerate(loaded.items(), 1):
        if name_counts[changed.name] == 1:
            name = changed.name
        elif isinstance(given, System):
            name = f"{changed.name} ({number})"
        else:
            name = os.fspath(given)
        named[name] = changed
    return named


def _named(systems: Named, settings: Mapping[str, Any]) -> dict[str, SystemLike]:
    """Systems that share a name are told apart by their paths or features, or else numbered."""
    if isinstance(systems, Mapping):
        return {str(name): system for name, system in systems.items()}

    # A system that is given twice is run once.
    distinct: dict[tuple[str, object], tuple[SystemLike, System]] = {}
    for given in systems:
        loaded = make_trial(given, settings).system
        identity = given if isinstance(given, System) else os.fspath(given)
        distinct.setdefault((loaded.name, identity), (given, loaded))

    named: dict[str, SystemLike] = {}
    for given, loaded in distinct.values():
        namesakes = [other for _, other in distinct.values() if other.name == loaded.name]
        feature_types = {other.main.features.type_name for other in namesakes}
        if len(namesakes) > 1 and not isinstance(given, System):
            name = os.fspath(given)
        elif len(feature_types) > 1:
            name = loaded.main.features.type_name
        else:
            name = loaded.name
        named[first_free([name], named)] = given
    return named
