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
    return [path for argument in arguments for path in _files_of(argument) or [argument]]


def check_found(path: str) -> None:
    """Fail if `path`, from `expand`, is a folder or a glob that gave no file."""
    if path and os.path.isdir(path):  # noqa: PTH112 (never raises)
        raise DataError(f"{path}: is a folder that holds no audio files")
    if glob.has_magic(path) and not os.path.lexists(path):
        raise DataError(f"{path}: no such file, and no audio files match it")


def _files_of(argument: str) -> list[str]:
    if os.path.lexists(argument):
        return _below(argument)
    matches = sorted(glob.glob(argument, recursive=True), key=natural_key)  # noqa: PTH207
    # `take*` is not meant to match the labels beside the takes, but `*.dat` means what it says.
    names_extension = Path(argument).suffix[1:].isalnum()
    below = (file for match in matches for file in _below(match))
    files = (file for file in below if names_extension or has_audio_extension(file))
    return list(dict.fromkeys(files))


def _below(path: str) -> list[str]:
    if not (path and os.path.isdir(path)):  # noqa: PTH112 (never raises)
        return [path]
    names = sorted(list_folder(Path(path)).audio, key=natural_key)
    return [str(Path(path, name)) for name in names]
