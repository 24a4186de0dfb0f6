"""The distinct trials behind a recipe's cells, named so that each can be told from the rest."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from itertools import chain, count
from pathlib import Path
from typing import Any, NamedTuple

from wordrec.audio.transforms.conditions import Condition
from wordrec.errors import SettingError
from wordrec.experiment.recipes.axes import Axis, AxisEntry, require_text
from wordrec.experiment.recipes.papers import Fidelity, Paper
from wordrec.experiment.trials import Trial, make_trial
from wordrec.system import System, preset_names

_CONDITION_PREFIXES = ("train.", "test.")


class Cell(NamedTuple):
    """A trial's place in the list, and how it stands to the paper if there is one."""

    place: int
    fidelity: Fidelity | None


class TrialList:
    """Collects trials, keeping one of each. Paths in a recipe are relative to `folder`."""

    def __init__(
        self, folder: Path, overrides: Mapping[str, Any], paper: Paper | None, as_published: bool
    ) -> None:
        self.trials: list[Trial] = []
        self._folder, self._overrides = folder, overrides
        self._paper, self._as_published = paper, as_published
        self._loaded: dict[str, System] = {}
        self._names: dict[System, str] = {}
        self._places: dict[tuple[System, Condition, Condition], int] = {}

    def add(
        self, settings: Mapping[str, Any], cell: Iterable[tuple[Axis, AxisEntry]], name: str | None
    ) -> Cell:
        """The trial of a table's `settings` as changed by a cell's row and column."""
        cell = [(axis, entry) for axis, entry in cell if entry.label]
        for _, entry in cell:
            settings = {**settings, **entry.settings}
        varied = {key for _, entry in cell for key in entry.settings}
        try:
            trial = self._trial(dict(settings), varied)
        except SettingError as error:
            where = ", ".join(f"'{entry.label}'" for _, entry in cell)
            raise SettingError(f"in {where}: {error}" if where else str(error)) from None
        key = trial.system, trial.train, trial.test
        if key not in self._places:
            self._places[key] = len(self.trials)
            self.trials.append(replace(trial, name=self._name(trial, cell, name)))
        fidelity = self._paper.fidelity(trial.system, varied) if self._paper else None
        return Cell(self._places[key], fidelity)

    def _trial(self, settings: dict[str, Any], varied: set[str]) -> Trial:
        for key in ("train.noise", "test.noise"):
            if isinstance(settings.get(key), str) and settings[key] != "white":
                settings[key] = str(self._folder / settings[key])
        system = require_text(settings.pop("system"), "system")
        if system not in self._loaded:
            is_file = system not in preset_names() and system.lower().endswith(".toml")
            self._loaded[system] = System.load(self._folder / system if is_file else system)
        loaded = self._loaded[system]
        if self._paper and self._as_published:
            loaded = self._paper.as_published(make_trial(loaded, settings).system, varied)
            settings = {k: v for k, v in settings.items() if k.startswith(_CONDITION_PREFIXES)}
        return make_trial(loaded, {**settings, **self._overrides})

    def _name(self, trial: Trial, cell: list[tuple[Axis, AxisEntry]], name: str | None) -> str:
        """A system keeps its first name in every condition, so that results can be paired."""
        if trial.system not in self._names:
            labels = [e.label for axis, e in cell if _changes_system(axis) and not axis.sweep]
            swept = [f"{a.heading}: {e.label}" for a, e in cell if _changes_system(a) and a.sweep]
            stem = [name] if name else [] if labels else [trial.name]
            wanted = ", ".join([*stem, *labels, *swept])
            self._names[trial.system] = _first_free([wanted], self._names.values())
        # A condition's label leaves out some of its settings, such as the seed.
        own = self._names[trial.system]
        taken = {other.name for other in self.trials if other.condition == trial.condition}
        return _first_free([own, ", ".join([own, *(entry.label for _, entry in cell)])], taken)


def _changes_system(axis: Axis) -> bool:
    return any(not key.startswith(_CONDITION_PREFIXES) for key in axis.keys)


def _first_free(names: list[str], taken: Container[str]) -> str:
    numbered = (f"{names[-1]} ({number})" for number in count(2))
    return next(name for name in chain(names, numbered) if name not in taken)
