"""The folder of files that records a study."""

import json
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from wordrec._support.output import replace_files
from wordrec.experiment.recipes.reading import Recipe
from wordrec.experiment.recipes.writing import is_as_written, recipe_text
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.report import markup
from wordrec.report.contents import gather
from wordrec.report.page import render_page
from wordrec.report.records import decisions_csv, study_record
from wordrec.report.tables import (
    Sweep,
    Table,
    breakdown,
    corpus_name,
    costs,
    detail_tables,
    differences,
    main_tables,
)
from wordrec.system import System

_REPORT, _RESULTS = "report.html", "results.json"
# Sets the files that are written here apart from a user's own systems/NAME.toml.
_RESOLVED = ".resolved"
_OWN_FILE = re.compile(r"(systems|tables|figures)/[a-z0-9-]+\.(resolved\.toml|csv|md|tex|svg|pdf)")
_RECIPE = re.compile(r"recipe(-[0-9]+)?\.toml")
_LONGEST_STEM = 60
# Without it, Excel reads UTF-8 as a legacy code page.
_BYTE_ORDER_MARK = "\ufeff"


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
        sweeps: Drawn in place of accuracy against SNR.
    """
    folder = Path(folder)
    contents = gather(study, tables, sweeps, audio)
    system_files = _system_files(study, _foreign_stems(folder, "systems", f"{_RESOLVED}.toml"))
    files = {name: _encoded([system.to_toml()]) for system, name in system_files.items()}

    every_table = [*contents.tables, *main_tables(study), *detail_tables(study)]
    every_table += [] if study.comparisons else [differences(study), costs(study)]
    every_table += [contents.detection] if contents.detection else []
    every_table += [breakdown(study, "word", Result.by_word), *(t for _, t in contents.sweeps)]
    every_table = [table for table in every_table if table.rows]
    taken = _foreign_stems(folder, "tables", ".csv", ".md", ".tex")
    for stem, table in zip(_stems([t.title for t in every_table], taken), every_table, strict=True):
        files[f"tables/{stem}.csv"] = _encoded([_BYTE_ORDER_MARK, markup.as_csv(table)])
        files[f"tables/{stem}.md"] = _encoded([markup.as_markdown(table)])
        files[f"tables/{stem}.tex"] = _encoded([markup.as_latex(table, stem)])
    taken = _foreign_stems(folder, "figures", ".svg", ".pdf")
    stems = _stems([chart.title for chart in contents.charts], taken)
    for stem, chart in zip(stems, contents.charts, strict=True):
        files[f"figures/{stem}.svg"] = [chart.svg]
        files[f"figures/{stem}.pdf"] = [chart.pdf()]
    if study.checksum:  # scoring a saved model trains nothing, so no recipe can repeat it
        (stem,) = _stems(["recipe"], _foreign_recipes(folder))
        files[f"{stem}.toml"] = _encoded([recipe_text(study, reading or {}, recipe)])

    files["decisions.csv"] = _encoded(chain([_BYTE_ORDER_MARK], decisions_csv(study)))
    title = recipe.title if recipe and recipe.title else f"Word recognition on {corpus_name(study)}"
    run = {"title": title, "command": command, "notice": notice}
    files[_REPORT] = _encoded([render_page(contents, system_files, **run, audio=audio)])
    record = study_record(study, command, system_files) | {"notice": notice, "files": list(files)}
    files[_RESULTS] = _encoded([json.dumps(record, ensure_ascii=False, allow_nan=False), "\n"])
    replace_files(folder, files, _earlier_files)
    return folder / _REPORT


def _encoded(pieces: Iterable[str]) -> Iterable[bytes]:
    return (piece.encode("utf-8", "backslashreplace") for piece in pieces)


def _system_files(study: Study, taken: Collection[str]) -> dict[System, str]:
    names: dict[System, str] = {}
    for result in study.results:
        names.setdefault(result.trial.system, result.trial.name.removesuffix(_RESOLVED))
    stems = zip(names, _stems(names.values(), taken), strict=True)
    return {system: f"systems/{stem}{_RESOLVED}.toml" for system, stem in stems}


def _stems(titles: Iterable[str], taken: Collection[str]) -> list[str]:
    """A different file name for each title, which any file system and LaTeX's \\input accept."""
    stems: dict[str, None] = {}
    for title in titles:
        base = "-".join(re.findall("[a-z0-9]+", title.lower()))[:_LONGEST_STEM] or "unnamed"
        is_device = re.fullmatch("con|prn|aux|nul|com[0-9]|lpt[0-9]", base)
        stem, number = f"{base}-1" if is_device else base, 1
        while stem in stems or stem in taken:
            number += 1
            stem = f"{base}-{number}"
        stems[stem] = None
    return list(stems)


def _foreign_stems(folder: Path, part: str, *suffixes: str) -> set[str]:
    """The stems of the files in `folder`/`part` that no earlier run wrote."""
    own = set(_earlier_files(folder))
    paths = ((path, suffix) for suffix in suffixes for path in folder.glob(f"{part}/*{suffix}"))
    return {p.name.removesuffix(s).lower() for p, s in paths if f"{part}/{p.name}" not in own}


def _foreign_recipes(folder: Path) -> set[str]:
    """The stems of the recipes that somebody wrote or edited."""
    foreign = set()
    for path in folder.glob("recipe*.toml"):
        with suppress(OSError, UnicodeDecodeError):
            if is_as_written(path.read_bytes().decode()):
                continue
        foreign.add(path.stem)
    return foreign


def _earlier_files(folder: Path) -> list[str]:
    """What the last run says it wrote. A name that it could not have written is ignored."""
    try:
        names = json.loads((folder / _RESULTS).read_bytes())["files"]
        edited = {f"{stem}.toml" for stem in _foreign_recipes(folder)}
        own = [name for name in names if _OWN_FILE.fullmatch(name) or _RECIPE.fullmatch(name)]
        return [name for name in own if name not in edited]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []
