"""The folder of files that records a study."""

import json
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from wordrec._support.ownership import marked_folder
from wordrec.experiment.recipes.reading import Recipe
from wordrec.experiment.recipes.writing import recipe_text
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.report import markup, study_tables
from wordrec.report.charts import Chart
from wordrec.report.clips_folder import clip_files
from wordrec.report.contents import Contents, gather
from wordrec.report.curves import Sweep
from wordrec.report.file_names import DECISIONS, KIND, PAGE, RESULTS, FileNamer, check_report_folder
from wordrec.report.names import corpus_name
from wordrec.report.page import render_page
from wordrec.report.records import decisions_csv, study_record
from wordrec.report.table import Table, with_rows
from wordrec.system import System

# Sets the files that are written here apart from a user's own systems/NAME.toml.
_RESOLVED = ".resolved"
# Without it, Excel reads UTF-8 as a legacy code page.
_BYTE_ORDER_MARK = "\ufeff"

# Each file's content by its path in the folder. It is in pieces, so that a large one can stream.
_Files = dict[str, Iterable[bytes]]


def write_study(
    study: Study,
    folder: str | os.PathLike[str],
    *,
    command: str,
    audio: bool = True,
    notice: str = "",
    reading: Mapping[str, Any] | None = None,
    recipe: Recipe | None = None,
    tables: Sequence[Table] = (),
    sweeps: Sequence[Sweep] = (),
    force: bool = False,
    inputs: Collection[Path] = (),
) -> Path:
    """Write the report, tables, figures, settings and decisions, and return the report's path.

    An earlier result in `folder` is replaced only once every new file is complete. Other files
    there are left alone.

    Args:
        command: What was run, for the record.
        audio: False leaves recordings out, and spectrograms too, from which they can be rebuilt.
        notice: A caveat for the top of the page.
        reading: How the corpus was read, for the recipe that repeats the run.
        recipe: The one that was run, if any.
        tables: Shown before the standard ones.
        sweeps: Drawn in place of the standard curves.
        force: Replace files that have been edited, or are not from an earlier report.
        inputs: Files that the run read, such as a recipe, whose edits even `force` keeps.
    """
    folder = Path(folder)
    check_report_folder(folder, force=force)
    contents = gather(study, tables, sweeps, audio)
    namer = FileNamer(folder, force=force, inputs=inputs)
    system_files = _system_file_names(study, namer)
    title = f"Word recognition on {corpus_name(study)}"
    if recipe and recipe.title:
        title = recipe.title

    files: _Files = {name: _utf8([system.to_toml()]) for system, name in system_files.items()}
    files |= _table_files(_all_tables(contents), namer)
    files |= _figure_files(contents.charts, namer)
    if study.checksum:  # Scoring a saved model trains nothing, so no recipe can repeat it.
        (stem,) = namer.stems(["recipe"], "", ".toml")
        files[f"{stem}.toml"] = _utf8([recipe_text(study, reading or {}, recipe)])
    files |= {name: [content] for name, content in clip_files(contents).items()}
    files[DECISIONS] = _utf8(chain([_BYTE_ORDER_MARK], decisions_csv(study)))

    page = render_page(
        contents, system_files, title=title, command=command, notice=notice, audio=audio
    )
    files[PAGE] = _utf8([page])
    record = study_record(study, command, system_files)
    record["notice"] = notice
    files[RESULTS] = _utf8([json.dumps(record, ensure_ascii=False, allow_nan=False), "\n"])

    with marked_folder(folder, KIND, force=force) as staged:
        for name, pieces in files.items():
            (staged / name).parent.mkdir(exist_ok=True)
            with (staged / name).open("xb") as file:
                file.writelines(pieces)
    return folder / PAGE


def _system_file_names(study: Study, namer: FileNamer) -> dict[System, str]:
    """Each system's path in the folder, after the first trial that uses it."""
    titles: dict[System, str] = {}
    for result in study.results:
        titles.setdefault(result.trial.system, result.trial.name.removesuffix(_RESOLVED))
    suffix = f"{_RESOLVED}.toml"
    stems = namer.stems(titles.values(), "systems", suffix)
    return {system: f"systems/{stem}{suffix}" for system, stem in zip(titles, stems, strict=True)}


def _all_tables(contents: Contents) -> list[Table]:
    """Unlike the page's, they cover every result."""
    study = contents.study
    tables = list(contents.recipe_tables)
    tables += study_tables.main_tables(study)
    tables += study_tables.detail_tables(study)
    if not study.comparisons:  # Otherwise these two are among the main tables.
        tables += [study_tables.differences(study), study_tables.costs(study)]
    if contents.detection_table:
        tables.append(contents.detection_table)
    tables.append(study_tables.breakdown(study, "word", Result.by_word))
    tables += [sweep.table for sweep in contents.sweeps]
    return with_rows(tables)


def _table_files(tables: Sequence[Table], namer: FileNamer) -> _Files:
    stems = namer.stems([table.title for table in tables], "tables", ".csv", ".md", ".tex")
    files: _Files = {}
    for stem, table in zip(stems, tables, strict=True):
        files[f"tables/{stem}.csv"] = _utf8([_BYTE_ORDER_MARK, markup.as_csv(table)])
        files[f"tables/{stem}.md"] = _utf8([markup.as_markdown(table)])
        files[f"tables/{stem}.tex"] = _utf8([markup.as_latex(table, stem)])
    return files


def _figure_files(charts: Sequence[Chart], namer: FileNamer) -> _Files:
    stems = namer.stems([chart.title for chart in charts], "figures", ".svg", ".pdf")
    files: _Files = {}
    for stem, chart in zip(stems, charts, strict=True):
        files[f"figures/{stem}.svg"] = [chart.svg]
        files[f"figures/{stem}.pdf"] = [chart.pdf()]
    return files


def _utf8(pieces: Iterable[str]) -> Iterable[bytes]:
    """A file name that is not valid Unicode is written with escapes, and costs no result."""
    return (piece.encode("utf-8", "backslashreplace") for piece in pieces)
