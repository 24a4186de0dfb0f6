"""Trials: systems in conditions, and making them from names and dotted settings."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from wordrec.audio.transforms.conditions import Condition
from wordrec.corpus.feature_files import holds_features
from wordrec.errors import SettingError
from wordrec.features.precomputed import Precomputed
from wordrec.settings import require_table
from wordrec.system import DEFAULT_PRESET, Stream, System, nested, preset_names, with_streams

SystemLike = str | os.PathLike[str] | System

COMPARED_PRESETS = ("dcsc", "mfcc", "fbe")

# A condition's settings that hold either a path or one of these.
_NOT_PATHS = {"noise": ("white",), "room": ("none", "simulated")}


@dataclass(frozen=True)
class Trial:
    """A system, what results call it, and the conditions in which it is trained and tested."""

    name: str
    system: System
    train: Condition = field(default_factory=Condition)
    test: Condition = field(default_factory=Condition)

    @property
    def condition(self) -> str:
        test, train = self.test.label, self.train.label
        if train == "clean":
            return test
        if train == test:
            return f"{test} (training too)"
        if train == replace(self.test, snr_db=None).label:
            return f"{test} (training without the noise)"
        return f"{test} (training: {train})"


def make_trial(system: SystemLike, settings: Mapping[str, Any], name: str | None = None) -> Trial:
    """`train.KEY` and `test.KEY` set a condition, `condition.KEY` both, and the rest the system.

    `system` may also be the path of precomputed features.
    """
    table = nested(settings)
    tables = {side: table.pop(side, {}) for side in ("condition", "train", "test")}
    for side, own in tables.items():
        require_table(own, side)
    conditions = []
    for side in ("train", "test"):
        own = {**tables["condition"], **tables[side]}
        for key, words in _NOT_PATHS.items():
            if isinstance(own.get(key), str | os.PathLike) and own[key] not in words:
                own[key] = _absolute(own[key])
        conditions.append(Condition.from_table(own, side))
    loaded = _located(System.load(_base_system(system), table), Path())
    return Trial(name or loaded.name, loaded, *conditions)


def make_trials(
    systems: Iterable[SystemLike] | Mapping[str, SystemLike],
    settings: Mapping[str, Any],
    tests: Mapping[str, Sequence[Any]],
) -> list[Trial]:
    """Each system in each combination of the values that `tests` lists for a test condition."""
    varied = {f"test.{key}": dict.fromkeys(values) for key, values in tests.items() if len(values)}
    cells = [dict(zip(varied, values, strict=True)) for values in product(*varied.values())]
    named = systems if isinstance(systems, Mapping) else _named(list(systems), settings)
    if not named:
        raise SettingError("there are no systems to compare")
    trials = [
        make_trial(system, {**settings, **cell}, str(name))
        for name, system in named.items()
        for cell in cells
    ]
    first: dict[tuple[str, str], Trial] = {}
    for trial in trials:
        if first.setdefault((trial.name, trial.condition), trial).test != trial.test:
            raise SettingError(f"two conditions would both be called '{trial.condition}'")
    return list(first.values())


def _absolute(path: str | os.PathLike[str]) -> str:
    return os.path.abspath(path)  # noqa: PTH100 (workers start elsewhere)


def _base_system(system: SystemLike) -> System:
    if isinstance(system, System):
        return system
    if not isinstance(system, str | os.PathLike):
        raise SettingError(
            f"a system is a preset's name, a path or a System, not a {type(system).__name__}. "
            "Labels go in words=, and your own extractor in "
            "System.load('mfcc', {'features.type': NAME})"
        )
    if system in preset_names() or not holds_features(system):
        return _located(System.load(system), Path(system).parent)
    path = Path(_absolute(system))
    features = {"type": Precomputed.type_name, "path": str(path)}
    backend = System.load(DEFAULT_PRESET).main.backend.to_table()
    name = path.parent.name if path.name == "feats.scp" else path.stem
    return System.from_table({"features": features, "backend": backend}, name)


def _located(system: System, folder: Path) -> System:
    """With the paths of precomputed features, which are relative to `folder`, made absolute."""

    def located(stream: Stream) -> Stream:
        if not isinstance(stream.features, Precomputed) or not stream.features.path:
            return stream
        features = replace(stream.features, path=_absolute(folder / stream.features.path))
        return replace(stream, features=features)

    return with_streams(system, list(map(located, system.streams)))


def _named(systems: list[SystemLike], settings: Mapping[str, Any]) -> dict[str, SystemLike]:
    """Systems that share a name are told apart by their paths or features, or else numbered."""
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
        free = (f"{name} ({n})" if n > 1 else name for n in range(1, len(distinct) + 1))
        named[next(each for each in free if each not in named)] = given
    return named
