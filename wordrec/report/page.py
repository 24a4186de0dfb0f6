"""The HTML report: a page with no script and no speech in it, that asks the network for nothing."""

import base64
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import jinja2

from wordrec._support.arrays import grouped
from wordrec._support.text import terminal_text
from wordrec.corpus.layouts.listing import CLIPS_FOLDER
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.report import tables
from wordrec.report.clips import clip_name, style_sheet_name
from wordrec.report.contents import Contents
from wordrec.report.figures import system_colours
from wordrec.report.mistakes import label_doubts
from wordrec.report.paths import path_shortener
from wordrec.report.records import versions
from wordrec.report.tables import Table
from wordrec.settings import UNSET
from wordrec.system import System

_MOST_ROWS = 40
_MOST_SYSTEMS = 12


def render_page(contents: Contents, system_files: Mapping[System, str], **run: str | bool) -> str:
    """`run` is what the template says of the run: `title`, `command`, `notice` and `audio`."""
    study = contents.study
    detailed = contents.detailed
    doubtful, homophones = label_doubts(study)
    lowest = min(result.interval[0] for result in study.results)
    systems = dict.fromkeys([*(r.trial.system for r in detailed.results), *system_files])
    shorten = path_shortener(study.corpus)
    return _template("report.html", shorten).render(
        contents._asdict(),
        **run,
        clips_folder=CLIPS_FOLDER,
        clips_style_sheet=style_sheet_name(contents),
        colours=system_colours(study),
        standings=_standings(study),
        axis_start=min(0.9, max(0, math.floor(10 * lowest) / 10)),
        ranking_table=tables.ranking(study),
        differences=tables.significance(study),
        confidence=tables.confidence(study),
        costs=tables.costs(study),
        differing=tables.differences(study),
        tuning=tables.tuning_tables(study),
        doubtful=len(doubtful),
        homophones=homophones,
        speaker_table=_hardest(detailed, "speaker", Result.by_speaker),
        groups=tables.breakdown(detailed, "word group", Result.by_group),
        breakdowns=[
            _hardest(detailed, "word", Result.by_word),
            _hardest(detailed, "fold", Result.by_fold),
            tables.positions(detailed),
        ],
        systems={
            system_files[system]: shorten(system.to_toml())
            for system in list(systems)[:_MOST_SYSTEMS]
        },
        system_count=len(systems),
        conditions=_conditions_table(study),
        versions=versions(),
    )


def render_cell(shown: Sequence[Table], caveats: Sequence[str]) -> str:
    """A fragment for Jupyter, in the notebook's own style."""
    return _template("cell.html").render(tables=[t for t in shown if t.rows], caveats=caveats)


def _template(name: str, shorten: Callable[[str], str] = str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "text": lambda value: terminal_text(shorten(str(value))),
        "clip_name": clip_name,
        "grouped": _grouped,
        "percent": tables.percent,
        "base64": lambda data: base64.b64encode(data).decode(),
    }
    return environment.get_template(name)


def _grouped(caveats: Sequence[str]) -> list[list[str]]:
    """Caveats that differ only in the file that they begin with, and in numbers, go together."""
    varying = re.compile(r"^.*?\.\w{2,4}( [\[(].*?[\])])?: |[0-9]+")
    return list(grouped(caveats, lambda caveat: varying.sub("", caveat)).values())


def _standings(study: Study) -> dict[str, list[tuple[Result, str]]]:
    """The ranking in each condition, and how each result stands against the best there."""
    tests = {(each.better, each.worse): each.is_significant for each in study.comparisons}
    verdicts = {True: "significantly worse", False: "no clear difference"}
    top = "picked on the test folds" if study.is_sweep else "best"
    standings = {}
    for condition, (best, *rest) in study.ranked().items():
        others = [(result, verdicts[tests[best, result]]) for result in rest]
        standings[condition] = [(best, top if rest else ""), *others]
    return standings


def _hardest(study: Study, by: str, tallies: tables.Tallies) -> Table:
    table = tables.breakdown(study, by, tallies)
    if len(table.rows) <= _MOST_ROWS:
        return table
    is_error = not table.title.startswith("Accuracy")
    rows = sorted(table.rows, key=lambda r: sum(map(float, r[2:])), reverse=is_error)[:_MOST_ROWS]
    note = f"The hardest {_MOST_ROWS} of {len(table.rows):,}. The tables folder has them all."
    return table._replace(rows=rows, note=note)


def _conditions_table(study: Study) -> Table:
    trials = (result.trial for result in study.results)
    used = dict.fromkeys(use for t in trials for use in (("train", t.train), ("test", t.test)))
    keys = list(study.results[0].trial.train.to_table())
    header = ["Used to", "Condition", *keys]
    rows = []
    for side, each in used:
        values = (each.to_table().get(key, UNSET) for key in keys)
        rows.append([side, each.label, *("" if v in (UNSET, []) else str(v) for v in values)])
    return Table("Conditions", header, rows, label_columns=len(header)).without_empty_columns()
