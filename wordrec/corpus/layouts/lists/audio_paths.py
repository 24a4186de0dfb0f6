"""Finding the recording that a path in a list means."""

import os
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from wordrec.corpus.layouts.faults import LineFault


def audio_path(written: str, bases: Sequence[Path]) -> Path:
    """The absolute path that a list means, from the first of `bases` that has the file.

    Backslashes and the composition of accents follow the disk. A missing file is not an error.
    """
    if "\0" in written:
        raise LineFault("the path holds a zero byte")
    portable = written.replace("\\", "/")
    spellings = [portable, written]
    if not written.isascii():
        spellings += [unicodedata.normalize(form, portable) for form in ("NFC", "NFD")]

    # These stay strings, since making a Path of each would slow a long list.
    distinct = dict.fromkeys(_joined(base, spelling) for base in bases for spelling in spellings)
    candidates = [os.path.normpath(path) for path in distinct]
    if len(candidates) == 1:
        return Path(candidates[0])
    return Path(next(filter(os.path.exists, candidates), candidates[0]))


def recipe_bases(folder: Path) -> list[Path]:
    """Where Kaldi's and Lhotse's relative paths may start: their recipes run from above."""
    return list(dict.fromkeys([folder, *folder.parents[:3], Path.cwd()]))


def _joined(base: Path, path: str) -> str:
    has_drive = os.name == "nt" and path[1:2] == ":"
    return path if has_drive or path.startswith("/") else f"{base}{os.sep}{path}"
