"""The recipe that repeats a study."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from wordrec._support.toml_tables import toml_text
from wordrec.experiment.recipes.provenance import Provenance
from wordrec.experiment.recipes.reading import Recipe
from wordrec.experiment.study import Study
from wordrec.experiment.systems import absolute
from wordrec.experiment.trials import NOT_PATHS, Trial
from wordrec.plugins import origin_of, plugin_parts
from wordrec.system import System

# How the keys of settings end, if they may hold a path.
_PATH_KEY_ENDINGS = (".noise", ".room", ".noises", ".rooms", ".path")


def recipe_text(study: Study, reading: Mapping[str, Any], recipe: Recipe | None = None) -> str:
    """It holds every setting of every system, so later changes to their files do not reach it.

    Args:
        reading: How the corpus was read, as the keys of a recipe's `[corpus]` table.
        recipe: The one that was run, if any. Its tables are then kept.
    """
    trials = [result.trial for result in study.results]
    if recipe:
        document = _document_of(recipe)
        systems = recipe.systems
    else:
        names = _system_names(trials)
        document = {"trials": [_trial_table(trial, names[trial.system]) for trial in trials]}
        systems = {name: system for system, name in names.items()}

    corpus = {"raw_rate_hz": study.raw_rate_hz, "skip_bad": bool(study.skipped), **reading}
    if not all(trial.folds for trial in trials):
        document["folds"] = study.protocol
    if by := list(study.results[0].columns):
        document["by"] = by
    document["confidence"] = study.results[0].confidences is not None
    document["corpus"] = {"checksum": study.checksum, **_without_empty(corpus)}
    document["provenance"] = Provenance.of(trials, document.get("paper")).to_table()
    document["systems"] = {name: _portable(system).to_table() for name, system in systems.items()}
    return "\n".join([*_opening_comments(trials), "", toml_text(document)])


def _opening_comments(trials: Sequence[Trial]) -> list[str]:
    comments = ["# To repeat the run: wordrec run recipe.toml CORPUS -o AGAIN"]
    for trial in trials:
        for part in plugin_parts(trial.system):
            comments.append(f"# It needs the plugin {part.type_name!a} from {origin_of(part)!a}")
    return list(dict.fromkeys(comments))


def _document_of(recipe: Recipe) -> dict[str, Any]:
    """The recipe's keys, with what the command line added to them."""
    overrides = {
        key: absolute(value) if _is_path(key, value) else value
        for key, value in recipe.overrides.items()
    }
    added = {"overrides": overrides, "as_published": recipe.as_published, "title": recipe.title}
    return recipe.document | _without_empty(added)


def _is_path(key: str, value: Any) -> bool:
    if not key.endswith(_PATH_KEY_ENDINGS) or not isinstance(value, str):
        return False
    return not any(value in words for words in NOT_PATHS.values())


def _system_names(trials: Sequence[Trial]) -> dict[System, str]:
    """Each system is named after the first trial that uses it."""
    names: dict[System, str] = {}
    for trial in trials:
        names.setdefault(trial.system, trial.name)
    return names


def _trial_table(trial: Trial, system_name: str) -> dict[str, Any]:
    """One of the [[trials]], whose `settings` are those of its conditions that are not defaults."""
    settings: dict[str, Any] = {"folds": trial.folds} if trial.folds else {}
    for section, condition in (("train", trial.train), ("test", trial.test)):
        values = condition.to_table()
        for described in condition.describe():
            if values[described.name] != described.default:
                settings[f"{section}.{described.name}"] = values[described.name]
    optional = {"settings": settings, "tune": dict(trial.tune), "swept": dict(trial.swept)}
    return {"name": trial.name, "system": system_name, **_without_empty(optional)}


def _portable(system: System) -> System:
    """One that can be run from any folder."""
    training = system.training
    if training.rooms:
        training = replace(training, rooms=absolute(training.rooms))
    if training.noises:
        training = replace(training, noises=absolute(training.noises))
    return replace(system, training=training)


def _without_empty(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value}
