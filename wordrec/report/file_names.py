"""The names of a report's files, and which files in its folder a new report may replace."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

from wordrec._support.output import check_writable
from wordrec._support.ownership import Record, is_among

KIND = "report"
PAGE = "report.html"
RESULTS = "results.json"
DECISIONS = "decisions.csv"
_LONGEST_STEM = 60
_WINDOWS_DEVICE = re.compile("con|prn|aux|nul|com[0-9]|lpt[0-9]")


def replaced_names(folder: Path) -> list[str]:
    """The files that a new report would replace or delete.

    Recipes and systems are left out. They are there to be edited and run again, so an edited one
    stays, and the new one takes another name.
    """
    earlier = (name for name in Record(folder, KIND).checksums if not name.endswith(".toml"))
    return list(dict.fromkeys([PAGE, RESULTS, DECISIONS, *earlier]))


def check_report_folder(folder: Path, *, force: bool) -> None:
    """Fail now if a report cannot be written there, or would replace somebody's work."""
    check_writable(folder, folder=True)
    for name in (PAGE, RESULTS, DECISIONS):
        check_writable(folder / name)
    if not force:
        Record(folder, KIND).check_replaceable(replaced_names(folder))


class FileNamer:
    """Names files after their titles, passing over the names of files that must stay.

    A file must stay if it holds somebody's work. With `force`, it must also be one of `inputs`.
    """

    def __init__(self, folder: Path, *, force: bool, inputs: Collection[Path]) -> None:
        self._record = Record(folder, KIND)
        self._force = force
        self._inputs = inputs

    def stems(self, titles: Iterable[str], subfolder: str, *suffixes: str) -> list[str]:
        """A different stem for each title, which is free in `subfolder` with every suffix."""
        taken = self._taken_stems(subfolder, suffixes)
        stems = []
        for title in titles:
            stem = _free_stem(title, taken)
            taken.add(stem)
            stems.append(stem)
        return stems

    def _taken_stems(self, subfolder: str, suffixes: Iterable[str]) -> set[str]:
        folder = self._record.folder
        taken = set()
        for suffix in suffixes:
            for path in (folder / subfolder).glob(f"*{suffix}"):
                if self._force and not is_among(path, self._inputs):
                    continue
                if self._record.holds_work(path.relative_to(folder).as_posix()):
                    taken.add(path.name.removesuffix(suffix).lower())
        return taken


def _free_stem(title: str, taken: Collection[str]) -> str:
    """One that any file system and LaTeX's \\input accept, with a number if it needs one."""
    words = re.findall("[a-z0-9]+", title.lower())
    base = "-".join(words)[:_LONGEST_STEM] or "unnamed"
    stem = f"{base}-1" if _WINDOWS_DEVICE.fullmatch(base) else base
    number = 1
    while stem in taken:
        number += 1
        stem = f"{base}-{number}"
    return stem
