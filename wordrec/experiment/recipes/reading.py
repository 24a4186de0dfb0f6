"""Reading and checking a recipe: an experiment, and the tables that show its results."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wordrec.corpus import check_protocol
from wordrec.errors import SettingError, choices_hint
from wordrec.experiment.recipes import axes
from wordrec.experiment.recipes.corpus import VOCABULARIES
from wordrec.experiment.recipes.papers import Fidelity, Paper
from wordrec.experiment.recipes.provenance import Provenance
from wordrec.experiment.recipes.trials import TrialList
from wordrec.experiment.results import CANDIDATE_POSITIONS
from wordrec.experiment.systems import absolute, located_in
from wordrec.experiment.trials import Trial, checked_values
from wordrec.settings import Settings, check_keys, plain, setting
from wordrec.system import DEFAULT_PRESET, System, as_preset, read_toml

_PACKAGE = Path(__file__).parents[2]
# A wheel holds the recipes inside the package, and a checkout beside it.
_SHIPPED = _PACKAGE / "recipes" if (_PACKAGE / "recipes").is_dir() else _PACKAGE.parent / "recipes"
_MEASURES = ("accuracy", "error", "word error")
_SHARED_KEYS = ["system", "features", "name", "settings", "tune", "measure", "rows", "columns"]
_TABLE_KEYS = ["title", *_SHARED_KEYS, "published", "note"]
_RECIPE_KEYS = ["base", "folds", "words", "paper", "published_on", "tables", *_TABLE_KEYS]
_RECIPE_KEYS += ["confidence", "systems", "trials", "corpus", "folder", "overrides", "as_published"]
_RECIPE_KEYS += ["provenance"]
_TRIAL_KEYS = ["name", "system", "features", "settings", "tune", "swept"]
_MAX_BYTES = 32 << 20
_MAX_BASES = 8
_MAX_CELLS = 10_000


@dataclass(frozen=True)
class TablePlan:
    """One table of a recipe, before it has results.

    Attributes:
        cells: `cells[row][column]` is the place of that cell's trial in `Recipe.trials`.
        published: Percentages by row label, one for each column, None where there is none.
            Columns by fold, speaker or group have just one, for all the tokens together.
        fidelity: How the table's systems stand to the recipe's paper, if it names one.
    """

    title: str
    measure: str
    rows: axes.Axis
    columns: axes.Axis
    cells: list[list[int]]
    published: dict[str, list[float | None]]
    note: str
    fidelity: Fidelity | None = None


@dataclass(frozen=True, kw_only=True)
class CorpusRecord(Settings):
    """The corpus that a recipe was written for, and how it was read."""

    checksum: str | None = setting(None, "Of its recordings and labels.")
    layout: str | None = setting(None, "As --layout.")
    pattern: str | None = setting(None, "As --pattern.")
    encoding: str | None = setting(None, "As --encoding.")
    sequences: bool = setting(False, "As --sequences.")
    raw_rate_hz: int | None = setting(None, "As --raw-rate.", 2000, 384000)
    skip_bad: bool = setting(False, "As --skip-bad.")


@dataclass(frozen=True)
class Recipe:
    """A checked experiment. `protocols` are in order of preference; none means the default.

    Attributes:
        provenance: Of the run that wrote it, if any did and recorded that.
        document: Its keys on top of those of its bases, in a form that holds in any folder.
        systems: Those that it names, as they were loaded.
    """

    path: Path
    title: str
    protocols: tuple[str, ...]
    words: str | tuple[str, ...] | None
    published_on: str
    overrides: dict[str, Any]
    trials: tuple[Trial, ...]
    tables: tuple[TablePlan, ...]
    as_published: bool
    confidence: bool
    corpus: CorpusRecord
    provenance: Provenance | None
    document: dict[str, Any]
    systems: dict[str, System]


def recipe_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def load_recipe(
    recipe: "str | os.PathLike[str]",
    settings: Mapping[str, Any] | None = None,
    *,
    as_published: bool = False,
) -> Recipe:
    """A shipped recipe or a TOML file, with `settings` such as {"backend.states": 8} on top.

    `as_published` puts the paper's own systems in the place of the recipe's.
    """
    name = os.fspath(recipe)
    path = _SHIPPED / f"{name}.toml" if name in recipe_names() else Path(name)
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on an overlong name)
        hint = choices_hint(path.stem, recipe_names())
        raise SettingError(f"'{name}' is neither a shipped recipe nor a TOML file. {hint}")
    document = _document(path, _MAX_BASES)
    with axes.faults_in(path):
        return _recipe(path, document, dict(settings or {}), as_published)


def _document(path: Path, bases_left: int) -> dict[str, Any]:
    """A file's keys on top of those of its `base`."""
    own = read_toml(path, _MAX_BYTES)
    with axes.faults_in(path):
        if not own:
            raise SettingError(f"is empty. Valid keys: {', '.join(_RECIPE_KEYS)}")
        check_keys(own, _RECIPE_KEYS, "")
        own["settings"] = axes.dotted(axes.optional_table(own, "settings"))
        if "paper" in own:
            own["paper"] = _paper_path(own["paper"], path)
        if "base" not in own:
            return own
        if not bases_left:
            raise SettingError("its bases go round in a circle")
        base = _base_path(own.pop("base"), path)
    inherited = _document(base, bases_left - 1)
    if own.keys() & {"rows", "columns", "measure", "tables", "trials"}:
        inherited.pop("trials", None)
        inherited.pop("published", None)  # its figures belong to the table that is replaced
    return {**inherited, **own, "settings": inherited["settings"] | own["settings"]}


def _base_path(name: Any, path: Path) -> Path:
    beside = {each.stem: each for each in path.parent.glob("*.toml") if each.name != path.name}
    paths = {each: _SHIPPED / f"{each}.toml" for each in recipe_names()} | beside
    return paths[axes.require_choice(name, tuple(sorted(paths)), "base")]


def _paper_path(name: Any, path: Path) -> Path:
    if axes.require_text(name, "paper").lower().endswith(".toml"):
        return Path(path.parent, name)
    paths = {each.stem: each for each in (_SHIPPED / "papers").glob("*.toml")}
    return paths[axes.require_choice(name, tuple(sorted(paths)), "paper")]


def _optional_text(table: Mapping[str, Any], key: str) -> str:
    return axes.require_text(table[key], key) if key in table else ""


def _recipe(
    path: Path, document: dict[str, Any], overrides: dict[str, Any], as_published: bool
) -> Recipe:
    title = _optional_text(document, "title") or ("" if "trials" in document else path.stem)
    recorded = axes.optional_table(document, "overrides")
    overrides = {**recorded, **{key: plain(value) for key, value in overrides.items()}}
    changes = axes.dotted(overrides)
    as_published = as_published or _flag(document, "as_published")
    if as_published and "paper" not in document:
        raise SettingError("--as-published needs a recipe that names its `paper`")
    paper = Paper.read(document["paper"]) if "paper" in document else None
    folder = path.parent / _optional_text(document, "folder")
    trials = TrialList(folder, _systems(document, folder), changes, paper, as_published)
    plans = []
    if "trials" in document:
        _add_listed(document, trials)
    elif "tables" not in document:
        plans = [_plan({**document, "title": title}, trials, changes)]
    elif misplaced := sorted(document.keys() & {"published", "note"}):
        raise SettingError(f"{misplaced[0]} belongs in one of the [[tables]]")
    else:
        shared = {key: document[key] for key in _SHARED_KEYS if key in document}
        for number, table in enumerate(axes.require_list(document["tables"], "tables"), 1):
            check_keys(table, _TABLE_KEYS, f"tables[{number}]")
            with axes.faults_in(f"table {number}"):
                settings = document["settings"] | axes.dotted(
                    axes.optional_table(table, "settings")
                )
                table = {"title": f"{title} ({number})", **shared, **table, "settings": settings}
                plans.append(_plan(table, trials, changes))
    published_on = _optional_text(document, "published_on")
    if not published_on and any(plan.published for plan in plans):
        raise SettingError("published figures need published_on, the corpus that they came from")
    protocols = _protocols(document.get("folds"))
    words = _words(document.get("words"))
    return Recipe(
        path,
        title,
        protocols,
        words,
        published_on,
        overrides,
        tuple(trials.trials),
        tuple(plans),
        as_published,
        _flag(document, "confidence"),
        CorpusRecord.from_table(document.get("corpus", {}), "corpus"),
        Provenance.from_table(document["provenance"]) if "provenance" in document else None,
        _portable(document, folder),
        trials.systems,
    )


def _flag(document: Mapping[str, Any], key: str) -> bool:
    if not isinstance(value := document.get(key, False), bool):
        raise SettingError(f"{key} must be true or false, not {value!r}")
    return value


def _systems(document: Mapping[str, Any], folder: Path) -> dict[str, System]:
    """Like a preset, each gives the settings that are not the defaults."""
    systems = {}
    for name, table in axes.optional_table(document, "systems").items():
        with axes.faults_in(f"systems.{name}"):
            stem = Path(name).stem if name.lower().endswith(".toml") else name
            systems[name] = as_preset(located_in(System.from_table(table, stem), folder))
    return systems


def _portable(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    own = {} if folder.is_relative_to(_SHIPPED) else {"folder": absolute(folder)}
    if paper := document.get("paper"):
        own["paper"] = paper.stem if paper.parent == _SHIPPED / "papers" else absolute(paper)
    return document | own


def _add_listed(document: Mapping[str, Any], trials: TrialList) -> None:
    if tabular := sorted(document.keys() & {"tables", "rows", "columns", "published", "note"}):
        raise SettingError(f"{tabular[0]} cannot go with [[trials]], which make no table")
    shared = {key: document[key] for key in _TRIAL_KEYS if key in document}
    for number, own in enumerate(axes.require_list(document["trials"], "trials"), 1):
        check_keys(own, _TRIAL_KEYS, f"trials[{number}]")
        with axes.faults_in(f"trial {number}"):
            settings = document["settings"] | axes.dotted(axes.optional_table(own, "settings"))
            table = {**shared, **own, "settings": settings}
            swept = axes.optional_table(table, "swept")
            name = _optional_text(table, "name")
            trials.add_listed(_base_settings(table), name, _tune(table), swept)


def _base_settings(table: Mapping[str, Any]) -> dict[str, Any]:
    features = {"features": _optional_text(table, "features")} if "features" in table else {}
    return {"system": table.get("system", DEFAULT_PRESET), **features, **table["settings"]}


def _tune(table: Mapping[str, Any]) -> dict[str, list[Any]]:
    return checked_values(table.get("tune", {}), "tune")


def _protocols(folds: Any) -> tuple[str, ...]:
    if folds is None:
        return ()
    protocols = [folds] if isinstance(folds, str) else axes.require_list(folds, "folds")
    for protocol in protocols:
        try:
            check_protocol(protocol)
        except SettingError as error:
            raise SettingError(str(error).removeprefix("--")) from None
    return tuple(protocols)


def _words(words: Any) -> str | tuple[str, ...] | None:
    if words is None:
        return None
    if isinstance(words, str):
        return axes.require_choice(words, tuple(VOCABULARIES), "words")
    listed = axes.require_list(words, "words")
    return tuple(axes.require_text(word, "each of words") for word in listed)


def _plan(table: Mapping[str, Any], trials: TrialList, overrides: Mapping[str, Any]) -> TablePlan:
    rows, columns = (axes.axis_of(table.get(key), key) for key in ("rows", "columns"))
    if rows.by and rows.by == columns.by:
        raise SettingError(f"rows and columns are both by {rows.by}")
    if both := sorted(rows.keys & columns.keys):
        raise SettingError(f"rows and columns both vary {both[0]}")
    if varied := sorted((rows.keys | columns.keys) & overrides.keys()):
        raise SettingError(
            f"--set cannot change {varied[0]}, which the table varies. Copy the recipe and edit it"
        )
    if len(rows.entries) * len(columns.entries) > _MAX_CELLS:
        raise SettingError(f"a table can have at most {_MAX_CELLS:,} cells")
    settings = _base_settings(table)
    name = _optional_text(table, "name")
    tune = _tune(table)
    places = ([[(rows, row), (columns, each)] for each in columns.entries] for row in rows.entries)
    cells = [[trials.add(settings, place, name, tune) for place in row] for row in places]
    fidelities = [cell.fidelity for row in cells for cell in row if cell.fidelity is not None]
    return TablePlan(
        axes.require_text(table["title"], "title"),
        axes.require_choice(table.get("measure", _MEASURES[0]), _MEASURES, "measure"),
        rows,
        columns,
        [[cell.place for cell in row] for row in cells],
        _published(table["published"], rows, columns) if "published" in table else {},
        _optional_text(table, "note"),
        Fidelity.joined(fidelities) if fidelities else None,
    )


def _published(figures: Any, rows: axes.Axis, columns: axes.Axis) -> dict[str, list[float | None]]:
    if rows.by:
        if not isinstance(figures, Mapping):
            raise SettingError(
                f"published must give each {rows.by}'s label, as in {{ All = 97.6 }}"
            )
    elif len(axes.require_list(figures, "published")) == len(rows.entries):
        figures = {entry.label: row for entry, row in zip(rows.entries, figures, strict=True)}
    else:
        raise SettingError(f"published has {len(figures)} rows, and the table {len(rows.entries)}")
    width = CANDIDATE_POSITIONS if columns.by == "position" else len(columns.entries)
    published = {}
    for label, row in figures.items():
        row = row if isinstance(row, list) else [row]
        if len(row) != width:
            raise SettingError(f"published row '{label}' has {len(row)} figures, and needs {width}")
        published[label] = [_percentage(figure) for figure in row]
    return published


def _percentage(figure: Any) -> float | None:
    if isinstance(figure, float) and math.isnan(figure):
        return None
    if type(figure) in (int, float) and 0 <= figure <= 100:
        return float(figure)
    raise SettingError(f"a published figure is from 0 to 100, or nan for none, not {figure!r}")
