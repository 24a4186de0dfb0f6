"""Reading and checking a recipe: an experiment, and the tables that show its results."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wordrec.corpus import check_protocol
from wordrec.errors import SettingError
from wordrec.experiment.precomputed import located_in
from wordrec.experiment.recipes.corpus import VOCABULARIES
from wordrec.experiment.recipes.documents import (
    TRIAL_KEYS,
    portable,
    read_document,
    recipe_path,
    with_inherited,
)
from wordrec.experiment.recipes.papers import Paper
from wordrec.experiment.recipes.provenance import Provenance
from wordrec.experiment.recipes.table_plans import TablePlan, plan_tables
from wordrec.experiment.recipes.toml_values import (
    dotted,
    faults_in,
    optional_flag,
    optional_table,
    optional_text,
    require_choice,
    require_list,
    require_text,
)
from wordrec.experiment.recipes.trials import TrialList, TrialTemplate
from wordrec.experiment.trials import Trial
from wordrec.settings import Settings, check_keys, plain, setting
from wordrec.system import System, as_preset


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
    """A checked experiment.

    Attributes:
        protocols: Its `folds`, in order of preference. None at all means the corpus's default.
        by: The columns of the corpus that every result is broken down by.
        words: The name of a vocabulary, or a list of words, or None for all the corpus's words.
        overrides: What `--set` gives, and what it gave in the run that wrote it.
        provenance: Of the run that wrote it, if any did and recorded that.
        document: Its keys on top of those of its bases, in a form that holds in any folder.
        systems: Those that it names, as they were loaded.
    """

    path: Path
    title: str
    protocols: tuple[str, ...]
    by: tuple[str, ...]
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


def load_recipe(
    recipe: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    *,
    as_published: bool = False,
) -> Recipe:
    """A shipped recipe or a TOML file, with `settings` such as {"backend.states": 8} on top.

    `as_published` puts the paper's own systems in the place of the recipe's.
    """
    path = recipe_path(os.fspath(recipe))
    document = read_document(path)
    with faults_in(path):
        return _recipe(path, document, settings or {}, as_published)


def _recipe(
    path: Path, document: dict[str, Any], settings: Mapping[str, Any], as_published: bool
) -> Recipe:
    title = optional_text(document, "title")
    if not title and "trials" not in document:  # A report of [[trials]] is named after its corpus.
        title = path.stem
    overrides = dict(optional_table(document, "overrides"))
    overrides |= {key: plain(value) for key, value in settings.items()}
    as_published = as_published or optional_flag(document, "as_published")
    if as_published and "paper" not in document:
        raise SettingError("--as-published needs a recipe that names its `paper`")

    folder = path.parent / optional_text(document, "folder")
    trials = TrialList(
        folder=folder,
        systems=_defined_systems(document, folder),
        overrides=dotted(overrides),
        paper=Paper.read(document["paper"]) if "paper" in document else None,
        as_published=as_published,
    )
    if "trials" in document:
        _add_listed_trials(document, trials)
        plans = []
    else:
        plans = plan_tables(document, title, trials)

    published_on = optional_text(document, "published_on")
    if not published_on and any(plan.published for plan in plans):
        raise SettingError("published figures need published_on, the corpus that they came from")
    provenance = Provenance.from_table(document["provenance"]) if "provenance" in document else None

    return Recipe(
        path=path,
        title=title,
        protocols=_protocols(document.get("folds")),
        by=_columns(document.get("by")),
        words=_words(document.get("words")),
        published_on=published_on,
        overrides=overrides,
        trials=tuple(trials.trials),
        tables=tuple(plans),
        as_published=as_published,
        confidence=optional_flag(document, "confidence"),
        corpus=CorpusRecord.from_table(document.get("corpus", {}), "corpus"),
        provenance=provenance,
        document=portable(document, folder),
        systems=trials.systems,
    )


def _defined_systems(document: Mapping[str, Any], folder: Path) -> dict[str, System]:
    """Like a preset, each of the [systems] gives the settings that are not the defaults."""
    systems = {}
    for name, table in optional_table(document, "systems").items():
        with faults_in(f"systems.{name}"):
            stem = Path(name).stem if name.lower().endswith(".toml") else name
            system = System.from_table(table, stem)
            systems[name] = as_preset(located_in(system, folder))
    return systems


def _add_listed_trials(document: Mapping[str, Any], trials: TrialList) -> None:
    for key in ("columns", "note", "published", "rows", "tables"):
        if key in document:
            raise SettingError(f"{key} cannot go with [[trials]], which make no table")
    for number, table in enumerate(require_list(document["trials"], "trials"), 1):
        check_keys(table, TRIAL_KEYS, f"trials[{number}]")
        with faults_in(f"trial {number}"):
            whole_table = with_inherited(table, document, TRIAL_KEYS)
            swept = optional_table(whole_table, "swept")
            trials.add_listed(TrialTemplate.from_table(whole_table), swept)


def _protocols(folds: Any) -> tuple[str, ...]:
    if folds is None:
        return ()
    protocols = [folds] if isinstance(folds, str) else require_list(folds, "folds")
    for protocol in protocols:
        try:
            check_protocol(protocol)
        except SettingError as error:
            # The message names the flag --folds, and here it is the key `folds`.
            raise SettingError(str(error).removeprefix("--")) from None
    return tuple(protocols)


def _columns(by: Any) -> tuple[str, ...]:
    if by is None:
        return ()
    names = [by] if isinstance(by, str) else require_list(by, "by")
    return tuple(require_text(name, "each of by") for name in names)


def _words(words: Any) -> str | tuple[str, ...] | None:
    if words is None:
        return None
    if isinstance(words, str):
        return require_choice(words, tuple(VOCABULARIES), "words")
    return tuple(require_text(word, "each of words") for word in require_list(words, "words"))
