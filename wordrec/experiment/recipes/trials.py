"""The distinct trials behind a recipe's cells, named so that each can be told from the rest."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from wordrec.audio.transforms.conditions import Condition
from wordrec.errors import SettingError
from wordrec.experiment.precomputed import located_in
from wordrec.experiment.recipes.axes import Axis, AxisEntry
from wordrec.experiment.recipes.papers import Fidelity, Paper
from wordrec.experiment.recipes.toml_values import optional_text, require_text
from wordrec.experiment.systems import load_system
from wordrec.experiment.trials import (
    CONDITION_PREFIXES,
    NOT_PATHS,
    Trial,
    Values,
    check_apart,
    checked_values,
    first_free,
    make_trial,
    with_tuning,
)
from wordrec.features import EXTRACTORS
from wordrec.system import DEFAULT_PRESET, System, preset_names

# The settings that may hold a path.
_PATH_KEYS = (
    "features",
    "features.path",
    "test.noise",
    "test.room",
    "train.noise",
    "train.room",
    "training.noises",
    "training.rooms",
)


class TrialTemplate(NamedTuple):
    """What a table, or one of the [[trials]], says of its trials.

    Attributes:
        settings: By dotted keys, among which are "system" and perhaps "features".
        name: What the results are to call the system. It may be empty.
    """

    settings: dict[str, Any]
    name: str
    tune: Values

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        settings = {"system": table.get("system", DEFAULT_PRESET)}
        if "features" in table:
            settings["features"] = require_text(table["features"], "features")
        settings.update(table["settings"])
        tune = checked_values(table.get("tune", {}), "tune")
        return cls(settings, optional_text(table, "name"), tune)


class Coordinate(NamedTuple):
    """A cell's row, or its column."""

    axis: Axis
    entry: AxisEntry


class Cell(NamedTuple):
    """A trial's place in the list, and how it stands to the paper if there is one."""

    place: int
    fidelity: Fidelity | None


class _TunedSystem(NamedTuple):
    """What a name stands for. `tune` is a repr, since a dictionary cannot be hashed."""

    system: System
    tune: str


class TrialList:
    """Collects trials, keeping one of each. Paths in a recipe are relative to `folder`.

    Attributes:
        systems: Those that the recipe defines, and then each other one that it names.
        overrides: What `--set` gave, by dotted keys.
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
        self.systems = dict(systems)
        self.overrides = overrides
        self._folder = folder
        self._paper = paper
        self._as_published = as_published
        self._names: dict[_TunedSystem, str] = {}
        self._places: dict[tuple[_TunedSystem, Condition, Condition, str | None], int] = {}

    def add_cell(self, template: TrialTemplate, row: Coordinate, column: Coordinate) -> Cell:
        """A table's trial as changed by a row and a column, unless the list has it already."""
        # A breakdown, or an axis that the table lacks, has no label and changes nothing.
        coordinates = [coordinate for coordinate in (row, column) if coordinate.entry.label]
        changes = row.entry.settings | column.entry.settings
        varied = set(changes)
        try:
            trial = self._trial(template.settings | changes, varied, template.tune)
        except SettingError as error:
            if not coordinates:
                raise
            where = ", ".join(f"'{entry.label}'" for _, entry in coordinates)
            raise SettingError(f"in {where}: {error}") from None

        tuned_system = _TunedSystem(trial.system, repr(trial.tune))
        identity = (tuned_system, trial.train, trial.test, trial.folds)
        if identity not in self._places:
            self._places[identity] = len(self.trials)
            name = self._cell_name(trial, coordinates, template.name)
            swept = {axis.sweep: axis.value_of(entry) for axis, entry in coordinates if axis.sweep}
            self.trials.append(replace(trial, name=name, swept=swept))
        fidelity = self._paper.fidelity(trial.system, varied) if self._paper else None
        return Cell(self._places[identity], fidelity)

    def add_listed(self, template: TrialTemplate, swept: Mapping[str, Any]) -> None:
        """A trial that the recipe lists by itself, outside any table."""
        trial = self._trial(template.settings, varied=set(), tune=template.tune)
        name = first_free([template.name or trial.name], self._names_in(trial.condition))
        self.trials.append(replace(trial, name=name, swept=swept))

    def _trial(self, settings: Mapping[str, Any], varied: set[str], tune: Values) -> Trial:
        check_apart({"varied": varied, "changed by --set": self.overrides, "tuned": tune})
        settings = self._with_feature_set(settings, self._folder)
        settings = self._with_paths_located(settings)
        overrides = self._with_feature_set(self.overrides, Path())
        system = self._system(require_text(settings.pop("system"), "system"))

        if self._paper and self._as_published:
            system = self._paper.as_published(make_trial(system, settings).system, varied)
            # The paper has decided the system, so only the recipe's conditions still apply.
            settings = {
                key: value for key, value in settings.items() if key.startswith(CONDITION_PREFIXES)
            }
        return with_tuning(make_trial(system, settings | overrides), tune)

    def _system(self, name: str) -> System:
        if name not in self.systems:
            is_file = name not in preset_names() and name.lower().endswith(".toml")
            source = self._folder / name if is_file else name
            self.systems[name] = located_in(System.load(source), Path(source).parent)
        return self.systems[name]

    def _with_feature_set(self, settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
        """A feature set's TOML file joins `systems`, so that a written recipe holds its content."""
        name = settings.get("features")
        if not isinstance(name, str) or not name.lower().endswith(".toml"):
            return dict(settings)
        if name not in self.systems:
            self.systems[name] = load_system(folder / name if _exists(folder / name) else name)
        return {**settings, "features": self.systems[name]}

    def _with_paths_located(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """A path is first looked for beside the recipe, and a condition's noise only there."""
        not_paths = [*NOT_PATHS["noise"], *NOT_PATHS["room"], *preset_names(), *EXTRACTORS.classes]
        located = dict(settings)
        for key in _PATH_KEYS:
            value = settings.get(key)
            if not isinstance(value, str) or value in not_paths:
                continue
            beside_recipe = self._folder / value
            if _exists(beside_recipe) or key.endswith(".noise"):
                located[key] = str(beside_recipe)
        return located

    def _cell_name(self, trial: Trial, coordinates: Sequence[Coordinate], table_name: str) -> str:
        """A system keeps its first name in every condition, so that results can be paired."""
        system = _TunedSystem(trial.system, repr(trial.tune))
        if system not in self._names:
            wanted = _system_name(trial, coordinates, table_name)
            self._names[system] = first_free([wanted], self._names.values())
        name = self._names[system]

        # A condition's label leaves out some settings, such as the seed, so two trials of one
        # system may need the cell's labels to tell them apart.
        with_labels = ", ".join([name, *(entry.label for _, entry in coordinates)])
        return first_free([name, with_labels], self._names_in(trial.condition))

    def _names_in(self, condition: str) -> set[str]:
        return {trial.name for trial in self.trials if trial.condition == condition}


def _system_name(trial: Trial, coordinates: Sequence[Coordinate], table_name: str) -> str:
    """Such as "mfcc, backend.states: 3"."""
    names = [table_name] if table_name else []
    swept_values = []
    for axis, entry in coordinates:
        if not axis.changes_system:
            continue
        if axis.labels_are_names:
            names.append(entry.label)
        else:
            swept_values.append(f"{axis.heading}: {entry.label}")
    if not names:
        names = [trial.name]
    return ", ".join(names + swept_values)


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110 (Path.exists raises on an overlong name)
