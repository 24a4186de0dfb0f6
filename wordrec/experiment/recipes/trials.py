"""The distinct trials behind a recipe's cells, named so that each can be told from the rest."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from wordrec.audio.transforms.conditions import Condition
from wordrec.errors import SettingError
from wordrec.experiment.recipes.axes import Axis, AxisEntry, require_text
from wordrec.experiment.recipes.papers import Fidelity, Paper
from wordrec.experiment.systems import load_system, located_in
from wordrec.experiment.trials import (
    CONDITION_PREFIXES,
    NOT_PATHS,
    Trial,
    Values,
    check_apart,
    first_free,
    make_trial,
    with_tuning,
)
from wordrec.features import EXTRACTORS
from wordrec.system import System, preset_names

_PATH_KEYS = (
    *("train.noise", "test.noise", "training.noises"),
    *("train.room", "test.room", "training.rooms"),
    *("features", "features.path"),
)
# The labels of these sweeps, like those of sets, are names in themselves.
_NAMING_SWEEPS = (None, "system", "features")


class Cell(NamedTuple):
    """A trial's place in the list, and how it stands to the paper if there is one."""

    place: int
    fidelity: Fidelity | None


class TrialList:
    """Collects trials, keeping one of each. Paths in a recipe are relative to `folder`.

    `systems` starts as those that the recipe defines, and gains each other one that it names.
    """

    def __init__(
        self,
        folder: Path,
        systems: Mapping[str, System],
        overrides: Mapping[str, Any],
        paper: Paper | None,
        as_published: bool,
    ) -> None:
        self.trials: list[Trial] = []
        self._folder = folder
        self._overrides = overrides
        self._paper = paper
        self._as_published = as_published
        self.systems = dict(systems)
        self._names: dict[tuple[System, str], str] = {}
        self._places: dict[tuple[System, str, Condition, Condition], int] = {}

    def add(
        self,
        settings: Mapping[str, Any],
        cell: Iterable[tuple[Axis, AxisEntry]],
        name: str | None,
        tune: Values,
    ) -> Cell:
        """The trial of a table's `settings` as changed by a cell's row and column."""
        cell = [(axis, entry) for axis, entry in cell if entry.label]
        for _, entry in cell:
            settings = {**settings, **entry.settings}
        varied = {key for _, entry in cell for key in entry.settings}
        try:
            trial = self._trial(dict(settings), varied, tune)
        except SettingError as error:
            where = ", ".join(f"'{entry.label}'" for _, entry in cell)
            raise SettingError(f"in {where}: {error}" if where else str(error)) from None
        key = trial.system, repr(tune), trial.train, trial.test
        if key not in self._places:
            self._places[key] = len(self.trials)
            swept = {axis.sweep: axis.value_of(entry) for axis, entry in cell if axis.sweep}
            self.trials.append(replace(trial, name=self._name(trial, cell, name), swept=swept))
        fidelity = self._paper.fidelity(trial.system, varied) if self._paper else None
        return Cell(self._places[key], fidelity)

    def add_listed(
        self, settings: Mapping[str, Any], name: str, tune: Values, swept: Mapping[str, Any]
    ) -> None:
        """A trial that the recipe lists by itself, outside any table."""
        trial = self._trial(dict(settings), set(), tune)
        taken = {other.name for other in self.trials if other.condition == trial.condition}
        name = first_free([name or trial.name], taken)
        self.trials.append(replace(trial, name=name, swept=swept))

    def _trial(self, settings: dict[str, Any], varied: set[str], tune: Values) -> Trial:
        check_apart({"varied": varied, "changed by --set": self._overrides, "tuned": tune})
        settings = self._with_feature_set(settings, self._folder)
        overrides = self._with_feature_set(self._overrides, Path())
        not_paths = [*chain(*NOT_PATHS.values()), *preset_names(), *EXTRACTORS.classes]
        for key in settings.keys() & _PATH_KEYS:
            if isinstance(value := settings[key], str) and value not in not_paths:
                is_beside = os.path.exists(self._folder / value)  # noqa: PTH110 (overlong names)
                if is_beside or key.endswith(".noise"):
                    settings[key] = str(self._folder / value)
        system = require_text(settings.pop("system"), "system")
        if system not in self.systems:
            is_file = system not in preset_names() and system.lower().endswith(".toml")
            source = self._folder / system if is_file else system
            self.systems[system] = located_in(System.load(source), Path(source).parent)
        loaded = self.systems[system]
        if self._paper and self._as_published:
            loaded = self._paper.as_published(make_trial(loaded, settings).system, varied)
            settings = {k: v for k, v in settings.items() if k.startswith(CONDITION_PREFIXES)}
        return with_tuning(make_trial(loaded, {**settings, **overrides}), tune)

    def _with_feature_set(self, settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
        """A feature set's TOML file joins `systems`, so that a written recipe holds its content."""
        name = settings.get("features")
        if not isinstance(name, str) or not name.lower().endswith(".toml"):
            return dict(settings)
        if name not in self.systems:
            is_beside = os.path.exists(folder / name)  # noqa: PTH110 (overlong names)
            self.systems[name] = load_system(folder / name if is_beside else name)
        return {**settings, "features": self.systems[name]}

    def _name(self, trial: Trial, cell: list[tuple[Axis, AxisEntry]], name: str | None) -> str:
        """A system keeps its first name in every condition, so that results can be paired."""
        if (key := (trial.system, repr(trial.tune))) not in self._names:
            changes = [(axis, entry) for axis, entry in cell if _changes_system(axis)]
            labels = [e.label for axis, e in changes if axis.sweep in _NAMING_SWEEPS]
            swept = [f"{a.heading}: {e.label}" for a, e in changes if a.sweep not in _NAMING_SWEEPS]
            stem = [name] if name else [] if labels else [trial.name]
            wanted = ", ".join([*stem, *labels, *swept])
            self._names[key] = first_free([wanted], self._names.values())
        # A condition's label leaves out some of its settings, such as the seed.
        own = self._names[key]
        taken = {other.name for other in self.trials if other.condition == trial.condition}
        return first_free([own, ", ".join([own, *(entry.label for _, entry in cell)])], taken)


def _changes_system(axis: Axis) -> bool:
    return any(not key.startswith(CONDITION_PREFIXES) for key in axis.keys)
