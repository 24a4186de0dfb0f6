"""A recipe's file: where it lies, which keys it may have, and what it inherits from its bases."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from wordrec._support.toml_tables import read_toml
from wordrec.errors import SettingError, choices_hint
from wordrec.experiment.recipes.toml_values import (
    dotted,
    faults_in,
    optional_table,
    require_choice,
    require_text,
)
from wordrec.experiment.systems import absolute
from wordrec.settings import check_keys

_PACKAGE = Path(__file__).parents[2]
# A wheel holds the recipes inside the package, and a checkout beside it.
_SHIPPED = _PACKAGE / "recipes" if (_PACKAGE / "recipes").is_dir() else _PACKAGE.parent / "recipes"
_SHIPPED_PAPERS = _SHIPPED / "papers"
_MAX_BYTES = 32 * 2**20
_MAX_BASES = 8

# The keys that each of the [[tables]] or [[trials]] takes from the top of the file.
TABLE_DEFAULTS = [
    "system",
    "features",
    "name",
    "settings",
    "tune",
    "measure",
    "rows",
    "columns",
]
TRIAL_KEYS = ["name", "system", "features", "settings", "tune", "swept"]
TABLE_KEYS = ["title", *TABLE_DEFAULTS, "published", "note"]
_STUDY_KEYS = ["base", "folds", "by", "words", "paper", "published_on", "tables"]
# Those that the recipe in a results folder adds.
_RECORDED_KEYS = [
    "systems",
    "trials",
    "corpus",
    "folder",
    "overrides",
    "as_published",
    "provenance",
]
_RECIPE_KEYS = [*_STUDY_KEYS, *TABLE_KEYS, "confidence", *_RECORDED_KEYS]
# A recipe with any of these has other results than its base.
_SHAPING_KEYS = {"rows", "columns", "measure", "tables", "trials"}


def recipe_names() -> list[str]:
    """Those of the shipped recipes."""
    return sorted(_toml_files(_SHIPPED))


def recipe_path(name: str) -> Path:
    """The file of a shipped recipe, or else the file that `name` is the path of."""
    path = _toml_files(_SHIPPED).get(name, Path(name))
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on an overlong name)
        hint = choices_hint(path.stem, recipe_names())
        raise SettingError(f"'{name}' is neither a shipped recipe nor a TOML file. {hint}")
    return path


def read_document(path: Path, bases_left: int = _MAX_BASES) -> dict[str, Any]:
    """A file's keys on top of those of its `base`, with `settings` dotted and `paper` a Path."""
    document = read_toml(path, _MAX_BYTES)
    with faults_in(path):
        if not document:
            raise SettingError(f"is empty. Valid keys: {', '.join(_RECIPE_KEYS)}")
        check_keys(document, _RECIPE_KEYS, "")
        document["settings"] = dotted(optional_table(document, "settings"))
        if "paper" in document:
            document["paper"] = _paper_path(document["paper"], path)
        if "base" not in document:
            return document
        if bases_left == 0:
            raise SettingError("its bases go round in a circle")
        base_path = _base_path(document.pop("base"), path)

    base = read_document(base_path, bases_left - 1)
    if document.keys() & _SHAPING_KEYS:
        base.pop("trials", None)
        base.pop("published", None)  # Its figures belong to the table that is replaced.
    return with_inherited(document, base, keys=base.keys())


def with_inherited(
    table: Mapping[str, Any], parent: Mapping[str, Any], keys: Iterable[str]
) -> dict[str, Any]:
    """`table`, with those of its parent's `keys` that it lacks. Their `settings` are merged."""
    merged = {key: parent[key] for key in keys if key in parent}
    merged.update(table)
    merged["settings"] = parent["settings"] | dotted(optional_table(table, "settings"))
    return merged


def portable(document: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The document in a form that holds in any folder. Its relative paths start at `folder`."""
    copy = dict(document)
    if not folder.is_relative_to(_SHIPPED):
        copy["folder"] = absolute(folder)
    if "paper" in document:
        paper = document["paper"]
        copy["paper"] = paper.stem if paper.parent == _SHIPPED_PAPERS else absolute(paper)
    return copy


def _base_path(name: Any, recipe: Path) -> Path:
    """A neighbour of the recipe wins over a shipped recipe of the same name."""
    neighbours = _toml_files(recipe.parent)
    others = {stem: path for stem, path in neighbours.items() if path.name != recipe.name}
    paths = _toml_files(_SHIPPED) | others
    return paths[require_choice(name, tuple(sorted(paths)), "base")]


def _paper_path(name: Any, recipe: Path) -> Path:
    if require_text(name, "paper").lower().endswith(".toml"):
        return Path(recipe.parent, name)
    paths = _toml_files(_SHIPPED_PAPERS)
    return paths[require_choice(name, tuple(sorted(paths)), "paper")]


def _toml_files(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in folder.glob("*.toml")}
