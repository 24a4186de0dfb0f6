"""The HTML report: a page with no script and no speech in it, that asks the network for nothing."""

import base64
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from wordrec._support.grouping import grouped
from wordrec._support.safe_text import terminal_text
from wordrec._support.wording import counted
from wordrec.audio.transforms.conditions import Condition
from wordrec.corpus.layouts.listing import CLIPS_FOLDER
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.report import study_tables
from wordrec.report.clips_folder import clip_name, style_sheet_name
from wordrec.report.contents import Contents
from wordrec.report.figures import system_colours
from wordrec.report.mistakes import label_doubts
from wordrec.report.paths import path_shortener
from wordrec.report.records import versions
from wordrec.report.table import Table, percent, percent_range, with_rows
from wordrec.settings import UNSET
from wordrec.system import System

_MOST_ROWS = 40
_MOST_SYSTEMS = 12
# What varies among caveats of one kind: the file that they begin with, and their numbers.
_CAVEAT_PARTICULARS = re.compile(r"^.*?\.\w{2,4}( [\[(].*?[\])])?: |[0-9]+")


class _Standing(NamedTuple):
    """A result, and how it stands against the best in its condition."""

    result: Result
    verdict: str


def render_page(
    contents: Contents,
    system_files: Mapping[System, str],
    *,
    title: str,
    command: str,
    notice: str,
    audio: bool,
) -> str:
    """`system_files` are the paths of the systems' settings. The rest are as in `write_study`."""
    study = contents.study
    detailed = contents.detailed
    shorten_paths = path_shortener(study.corpus)

    systems = [result.trial.system for result in detailed.results]
    systems = list(dict.fromkeys([*systems, *system_files]))
    shown_systems = {
        system_files[system]: shorten_paths(system.to_toml()) for system in systems[:_MOST_SYSTEMS]
    }

    return _template("report.html", shorten_paths).render(
        study=study,
        contents=contents,
        title=title,
        command=command,
        notice=notice,
        audio=audio,
        clips_folder=CLIPS_FOLDER,
        clips_style_sheet=style_sheet_name(contents),
        colours=system_colours(study),
        standings=(_standings(study.average) if study.average else {}) | _standings(study),
        axis_start=_axis_start(study),
        ranking=study_tables.ranking(study),
        significance=study_tables.significance(study.average or study),
        by_condition=study_tables.significance_by_condition(study),
        confidence=study_tables.confidence(study),
        costs=study_tables.costs(study),
        differences=study_tables.differences(study),
        tuning_tables=study_tables.tuning_tables(study),
        doubts=label_doubts(study, study.results[0]),
        by_speaker=study_tables.breakdown(detailed, "speaker", Result.by_speaker, _MOST_ROWS),
        by_group=study_tables.breakdown(detailed, "word group", Result.by_group),
        by_word=study_tables.breakdown(detailed, "word", Result.by_word, _MOST_ROWS),
        by_fold=study_tables.breakdown(detailed, "fold", Result.by_fold, _MOST_ROWS),
        positions=study_tables.positions(detailed),
        systems=shown_systems,
        system_count=len(systems),
        conditions=_conditions_table(study),
        versions=versions(),
    )


def render_cell(tables: Sequence[Table], caveats: Sequence[str]) -> str:
    """A fragment for Jupyter, in the notebook's own style."""
    return _template("cell.html").render(tables=with_rows(tables), caveats=caveats)


def _template(name: str, shorten_paths: Callable[[str], str] = str) -> jinja2.Template:
    """Everything is escaped as HTML. The filter `text` also makes control characters visible."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "text": lambda value: terminal_text(shorten_paths(str(value))),
        "base64": lambda data: base64.b64encode(data).decode(),
        "clip_name": clip_name,
        "counted": counted,
        "grouped_by_kind": _grouped_by_kind,
        "percent": percent,
        "percent_range": percent_range,
    }
    return environment.get_template(name)


def _grouped_by_kind(caveats: Sequence[str]) -> list[list[str]]:
    by_kind = grouped(caveats, lambda caveat: _CAVEAT_PARTICULARS.sub("", caveat))
    return list(by_kind.values())


def _standings(study: Study) -> dict[str, list[_Standing]]:
    """The ranking in each condition."""
    significant_pairs = {
        (comparison.better, comparison.worse)
        for comparison in study.comparisons
        if comparison.is_significant
    }
    top_verdict = "picked on the test folds" if study.is_sweep else "best"
    by_condition = {}
    for condition, (best, *others) in study.ranked().items():
        standings = [_Standing(best, top_verdict if others else "")]
        for result in others:
            is_worse = (best, result) in significant_pairs
            verdict = "significantly worse" if is_worse else "no clear difference"
            standings.append(_Standing(result, verdict))
        by_condition[condition] = standings
    return by_condition


def _axis_start(study: Study) -> float:
    """The accuracy at which the ranking's bars begin: the whole tenth below every interval."""
    lowest = min(result.interval[0] for result in study.results)
    return min(0.9, max(0, math.floor(10 * lowest) / 10))


def _conditions_table(study: Study) -> Table:
    """The settings of each condition in which a system was trained or tested."""
    uses: list[tuple[str, Condition]] = []
    for result in study.results:
        uses += [("train", result.trial.train), ("test", result.trial.test)]
    # A training condition has all the settings of a test condition, and some more.
    keys = list(study.results[0].trial.train.to_table())

    rows = []
    for use, condition in dict.fromkeys(uses):
        settings = condition.to_table()
        values = [settings.get(key, UNSET) for key in keys]
        cells = ["" if value in (UNSET, []) else str(value) for value in values]
        rows.append([use, condition.label, *cells])
    header = ["Used to", "Condition", *keys]
    return Table("Conditions", header, rows, label_columns=len(header)).without_empty_columns()
