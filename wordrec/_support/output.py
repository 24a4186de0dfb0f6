"""Writing files so that a failure or an interruption leaves the earlier file whole."""

import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from wordrec.errors import DataError

_LITTER = re.compile(
    r"\.DS_Store|\._.*|\.localized|\.directory|Thumbs\.db|desktop\.ini|\.wordrec-.*", re.IGNORECASE
)


def _unwritable(path: Path, error: OSError) -> DataError:
    return DataError(f"{path}: cannot be written: {error.strerror or error}")


@contextmanager
def atomic_file(path: Path, *, durable: bool = True) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once it is complete.

    `durable` also waits for the disk, so that the file survives a power cut.
    """
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".wordrec-{secrets.token_hex(6)}.partial")
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            # A device or pipe, such as /dev/stdout, must be written to and never replaced.
            with path.open("wb") as device:
                yield device
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def atomic_folder(path: Path, check: Callable[[Path], None]) -> Iterator[Path]:
    """An empty folder that takes the place of `path` once it is complete.

    `check(path)` raises if what is there must not be lost. It is asked before the work and again
    after it, since long work leaves time to add a file.
    """
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".wordrec-{secrets.token_hex(6)}.partial")
    staged, earlier = scratch / "new", scratch / "earlier"
    try:
        check(path)
        staged.mkdir(parents=True)
        yield staged
        check(path)
        if target.exists():
            target.rename(earlier)
        staged.rename(target)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        if os.path.exists(earlier) and os.path.exists(staged):  # noqa: PTH110 (never raises)
            earlier.rename(target)
        shutil.rmtree(scratch, ignore_errors=True)


def visible_entries(folder: Path) -> list[Path]:
    """What `folder` holds, if it exists, less what file browsers and wordrec leave there unseen."""
    entries = folder.iterdir() if folder.is_dir() else ()
    return sorted(entry for entry in entries if not _LITTER.fullmatch(entry.name))


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    with atomic_file(path) as file:
        file.write(text.encode(encoding, "backslashreplace"))


def check_writable(path: Path, *, folder: bool = False) -> None:
    """Fail now, creating nothing, if a file (or a folder of files) cannot be put at `path`."""
    try:
        if path.exists() and path.is_dir() != folder:
            found, wanted = ("a file", "a folder") if folder else ("a folder", "a file")
            raise DataError(f"{path}: cannot be written: it is {found}, and {wanted} is needed")
        if path.exists() and not path.is_file() and not path.is_dir():
            return
        absolute = path.absolute()
        nearest = next(place for place in (absolute, *absolute.parents) if place.exists())
        if nearest == absolute and not folder:
            nearest = absolute.parent
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise _unwritable(path, error) from error
