"""A paper's own systems, and how a recipe's depart from them.

A paper's system is built from the settings' defaults and the paper's file, never from a preset.
Departures are whatever then differs, so a setting that a preset switches on needs no mention here.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from wordrec._support.toml_tables import nested, read_toml
from wordrec.errors import SettingError
from wordrec.experiment.recipes.toml_values import dotted, faults_in, optional_table, require_list
from wordrec.settings import UNSET, check_keys
from wordrec.system import System

_KINDS = ["stated", "chosen"]


class Departure(NamedTuple):
    """A dotted setting that is not the paper's. `published` is "none" if the paper has no such."""

    setting: str
    used: Any
    published: Any


class Choice(NamedTuple):
    """A dotted setting on which the paper is silent."""

    setting: str
    used: Any


class Fidelity(NamedTuple):
    """How systems stand to their paper."""

    departures: tuple[Departure, ...]
    choices: tuple[Choice, ...]

    @classmethod
    def joined(cls, fidelities: Iterable[Self]) -> Self:
        """That of several systems together, which lists nothing twice."""
        departures: list[Departure] = []
        choices: list[Choice] = []
        for fidelity in fidelities:
            departures += fidelity.departures
            choices += fidelity.choices
        return cls(_distinct(departures), _distinct(choices))


class _PaperSystem(NamedTuple):
    """Every setting by its dotted key, and the keys of those on which the paper is silent."""

    settings: dict[str, Any]
    chosen_keys: tuple[str, ...]


@dataclass(frozen=True)
class Paper:
    """The systems of a paper, each with its own type of features.

    Its methods take `varied`, the keys that a cell's row and column set. The paper is taken to
    have tried those values too.
    """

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
        counterpart = self._counterpart(used, varied)
        published = counterpart.settings
        # Another type of part, or a further stream, is one departure and not one for each setting.
        compared = [
            key for key in used if key.endswith(".type") or _is_shared(key, used, published)
        ]

        departures = [
            Departure(key, used[key], published.get(key, UNSET))
            for key in compared
            if key not in counterpart.chosen_keys and used[key] != published.get(key)
        ]
        choices = [
            Choice(key, used[key])
            for key in counterpart.chosen_keys
            if key in compared and key not in varied
        ]
        return Fidelity(tuple(departures), tuple(choices))

    def _counterpart(self, used: Mapping[str, Any], varied: Collection[str]) -> _PaperSystem:
        """The paper's system with the same features, or else its first, at the varied values."""
        feature_type = used["features.type"]
        alike = [
            system for system in self.systems if system.settings["features.type"] == feature_type
        ]
        system = alike[0] if alike else self.systems[0]

        settings = dict(system.settings)
        for key in varied:
            if key in used and not key.endswith(".type") and _is_shared(key, used, system.settings):
                settings[key] = used[key]
        return _PaperSystem(settings, system.chosen_keys)


def _paper_system(document: Mapping[str, Any], table: Mapping[str, Any]) -> _PaperSystem:
    """One of the [[systems]], on top of what the whole document states and chooses."""
    stated = dotted(optional_table(document, "stated")) | dotted(optional_table(table, "stated"))
    chosen = dotted(optional_table(document, "chosen")) | dotted(optional_table(table, "chosen"))
    if both := stated.keys() & chosen.keys():
        raise SettingError(f"{min(both)} is both stated and chosen")
    settings = _settings_of(System.from_table(nested(stated | chosen)))
    return _PaperSystem(settings, tuple(key for key in chosen if key in settings))


def _settings_of(system: System) -> dict[str, Any]:
    return {key: value for key, value in dotted(system.to_table()).items() if key != "description"}


def _is_shared(key: str, used: Mapping[str, Any], published: Mapping[str, Any]) -> bool:
    """Whether the setting belongs to a part that is of one type in both systems."""
    *sections, _ = key.split(".")
    if key.startswith("streams.") and key not in published:
        return False
    type_key = ".".join([*sections, "type"])
    return used.get(type_key) == published.get(type_key)


def _distinct(items: Iterable[Any]) -> tuple[Any, ...]:
    by_repr = {repr(item): item for item in items}  # A value may be a list, which has no hash.
    return tuple(by_repr.values())
