"""A paper's own systems, and how a recipe's depart from them.

A paper's system is built from the settings' defaults and the paper's file, never from a preset.
Departures are whatever then differs, so a setting that a preset switches on needs no mention here.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from wordrec.errors import SettingError
from wordrec.experiment.recipes.axes import dotted, faults_in, optional_table, require_list
from wordrec.settings import UNSET, check_keys
from wordrec.system import System, nested, read_toml

_KINDS = ["stated", "chosen"]


class Departure(NamedTuple):
    """A dotted setting that is not the paper's. `published` is "none" if the paper has no such."""

    setting: str
    used: Any
    published: Any


class Fidelity(NamedTuple):
    """How systems stand to their paper. `choices` are the settings that it leaves open."""

    departures: tuple[Departure, ...]
    choices: tuple[tuple[str, Any], ...]

    @classmethod
    def joined(cls, parts: Collection[Self]) -> Self:
        departures = _distinct(each for part in parts for each in part.departures)
        return cls(departures, _distinct(each for part in parts for each in part.choices))


class _PaperSystem(NamedTuple):
    settings: dict[str, Any]
    chosen: tuple[str, ...]


@dataclass(frozen=True)
class Paper:
    """Each of `systems` has its own type of features. `varied` are the keys that a cell sets."""

    path: Path
    systems: tuple[_PaperSystem, ...]

    @classmethod
    def read(cls, path: Path) -> Self:
        document = read_toml(path)
        with faults_in(path):
            check_keys(document, [*_KINDS, "systems"], "")
            tables = require_list(document.get("systems", [{}]), "systems")
            for table in tables:
                check_keys(table, _KINDS, "systems")
            return cls(path, tuple(_paper_system(document, table) for table in tables))

    def as_published(self, system: System, varied: Collection[str]) -> System:
        """The paper's system in the place of this one."""
        used = _settings_of(system)
        published = self._counterpart(used, varied).settings
        for key in ["features.type", *sorted(used.keys() & set(varied))]:
            if published.get(key) != used[key]:
                raise SettingError(
                    f"--as-published: {self.path.name} has no system with {key} = {used[key]}"
                )
        return System.from_table(nested(published), system.name)

    def fidelity(self, system: System, varied: Collection[str]) -> Fidelity:
        used = _settings_of(system)
        published, chosen = self._counterpart(used, varied)
        # Another type of part, or a further stream, is one departure and not one for each setting.
        compared = [
            key for key in used if key.endswith(".type") or _is_shared(key, used, published)
        ]
        departures = [
            Departure(key, used[key], published.get(key, UNSET))
            for key in compared
            if key not in chosen and used[key] != published.get(key)
        ]
        choices = [(key, used[key]) for key in chosen if key in compared and key not in varied]
        return Fidelity(tuple(departures), tuple(choices))

    def _counterpart(self, used: Mapping[str, Any], varied: Collection[str]) -> _PaperSystem:
        alike = (s for s in self.systems if s.settings["features.type"] == used["features.type"])
        published, chosen = next(alike, self.systems[0])
        given = (key for key in varied if key in used and not key.endswith(".type"))
        own = {key: used[key] for key in given if _is_shared(key, used, published)}
        return _PaperSystem(published | own, chosen)


def _paper_system(common: Mapping[str, Any], own: Mapping[str, Any]) -> _PaperSystem:
    given: dict[str, dict[str, Any]] = {kind: {} for kind in _KINDS}
    for table in (common, own):
        for kind in _KINDS:
            given[kind] |= dotted(optional_table(table, kind))
    if both := sorted(given["stated"].keys() & given["chosen"].keys()):
        raise SettingError(f"{both[0]} is both stated and chosen")
    settings = _settings_of(System.from_table(nested(given["stated"] | given["chosen"])))
    return _PaperSystem(settings, tuple(key for key in given["chosen"] if key in settings))


def _settings_of(system: System) -> dict[str, Any]:
    return {key: value for key, value in dotted(system.to_table()).items() if key != "description"}


def _is_shared(key: str, used: Mapping[str, Any], published: Mapping[str, Any]) -> bool:
    """Whether the setting belongs to a part that is of one type in both systems."""
    sections = key.split(".")
    if sections[0] == "streams" and key not in published:
        return False
    part = ".".join([*sections[:-1], "type"])
    return used.get(part) == published.get(part)


def _distinct(items: Iterable[Any]) -> tuple[Any, ...]:
    return tuple({repr(item): item for item in items}.values())  # lists cannot be hashed
