"""Writing files so that a failure or an interruption leaves the earlier file whole."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from wordrec._support.partials import clear_abandoned, partial_in
from wordrec.errors import DataError

# What file browsers, Git and wordrec itself leave in a folder.
_LITTER = re.compile(
    r"\.DS_Store|\._.*|\.localized|Icon\r|\.directory|(eh)?Thumbs\.db|desktop\.ini"
    r"|\.gitkeep|\.gitignore|\.wordrec-.*",
    re.IGNORECASE,
)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Any failure of the system inside becomes an error that names `path`."""
    try:
        yield
    except OSError as error:
        raise DataError(f"{path}: cannot be written: {error.strerror or error}") from error


@contextmanager
def atomic_file(path: Path, *, durable: bool = True) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once it is complete.

    `durable` also waits for the disk, so that the file survives a power cut, and clears away what
    killed runs left beside it. That is too slow for thousands of small files.
    """
    target = Path(os.path.realpath(path))
    with writing(path):
        if is_device(path):
            with path.open("wb") as device:
                yield device
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        if durable:
            clear_abandoned(target.parent)
        with partial_in(target.parent) as partial:
            with partial.open("xb") as file:
                yield file
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(target)


def is_device(path: Path) -> bool:
    """Whether it is a device or pipe, such as /dev/stdout, which is written to, never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def visible_entries(folder: Path) -> list[Path]:
    """What `folder` holds, if it exists, less what file browsers and wordrec leave there unseen."""
    if not folder.is_dir():
        return []
    return sorted(entry for entry in folder.iterdir() if not _LITTER.fullmatch(entry.name))


def check_writable(path: Path, *, folder: bool = False) -> None:
    """Fail now, creating nothing, if a file (or a folder of files) cannot be put at `path`."""
    with writing(path):
        if path.exists() and path.is_dir() != folder:
            found = "a file" if folder else "a folder"
            wanted = "a folder" if folder else "a file"
            raise DataError(f"{path}: cannot be written: it is {found}, and {wanted} is needed")
        if is_device(path):
            return
        home = path.absolute() if folder else path.absolute().parent
        # Missing folders would be made in the nearest one that exists.
        nearest = next((place for place in (home, *home.parents) if place.exists()), home)
        # On Windows, `tempfile` takes a denial for a name that is in use, and tries billions more.
        with partial_in(nearest) as probe:
            probe.touch(exist_ok=False)
