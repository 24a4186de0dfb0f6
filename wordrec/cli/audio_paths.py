"""The files that a command's AUDIO arguments stand for."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from wordrec.corpus import has_audio_extension
from wordrec.corpus.layouts.listing import list_folder
from wordrec.corpus.utterances import natural_key
from wordrec.errors import DataError


def expand(arguments: Iterable[str]) -> list[str]:
    """Each folder gives way to the audio files below it, and each glob to those that it matches.

    Windows shells leave globs to the program, and others do when the glob is quoted. An argument
    that gives no file is kept, so that `check_found` can report it in its place.
    """
    paths = []
    for argument in arguments:
        files = _files_at(argument) if os.path.lexists(argument) else _files_matching(argument)
        paths.extend(files or [argument])
    return paths


def check_found(path: str) -> None:
    """Fail if `path`, from `expand`, is a folder or a glob that gave no file."""
    if _is_folder(path):
        raise DataError(f"{path}: is a folder that holds no audio files")
    if glob.has_magic(path) and not os.path.lexists(path):
        raise DataError(f"{path}: no such file, and no audio files match it")


def _files_matching(pattern: str) -> list[str]:
    files = []
    for match in sorted(glob.glob(pattern, recursive=True), key=natural_key):  # noqa: PTH207
        files.extend(_files_at(match))

    # `take*` is not meant to match the labels beside the takes, but `*.dat` means what it says.
    names_extension = Path(pattern).suffix[1:].isalnum()
    if not names_extension:
        files = [file for file in files if has_audio_extension(file)]
    return list(dict.fromkeys(files))


def _files_at(path: str) -> list[str]:
    """The file itself, or the audio files below the folder."""
    if not _is_folder(path):
        return [path]
    names = sorted(list_folder(Path(path)).audio, key=natural_key)
    return [str(Path(path, name)) for name in names]


def _is_folder(path: str) -> bool:
    """`Path.is_dir` would take an empty name for this folder, and raise for one too long."""
    return os.path.isdir(path)  # noqa: PTH112
