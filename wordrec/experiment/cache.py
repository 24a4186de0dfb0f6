"""Arrays on disk, found by a hash of all that made them.

Nothing depends on an entry being there. One that is missing, evicted or damaged is computed again,
and entries appear atomically, so any number of runs can share a folder.

Only experiments and the check of labels keep entries. `train` keeps none, even with `--tune`.
"""

import hashlib
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import ClassVar, NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays
from wordrec._support.output import atomic_file, check_writable
from wordrec._support.partials import clear_abandoned
from wordrec.errors import DataError, SettingError, warn

_DEFAULT_LIMIT_MB = 8192
_IN_MEMORY_BYTES = 128 * 2**20
# Trimming lists the whole folder, so a process does it only after writing this much of the limit.
_TRIMMING_FRACTION = 0.05
# Only files named as the cache names them are ever deleted, whatever folder it is given.
_ENTRY = re.compile(r"[0-9a-f]{40}\.npz")
_LIBRARIES = ("numpy", "scipy", "soxr", "scikit-learn")

# What this process last took by `Cache.get_often` in this run, the oldest first.
_in_memory: dict[Path, Arrays] = {}


@cache
def code_version() -> str:
    """A hash of wordrec's source, so that an edited extractor never meets its old features."""
    digest = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    package = Path(__file__).parent.parent
    for path in sorted(package.rglob("*.py")):
        # These two only show what has been computed.
        if path.relative_to(package).parts[0] not in ("cli", "report"):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def key_of(*parts: object) -> str:
    """The parts must have a repr that says everything about them."""
    return hashlib.sha256(repr((code_version(), parts)).encode()).hexdigest()[:40]


class _EntryFile(NamedTuple):
    last_used_ns: int
    size_bytes: int
    path: str


@dataclass(frozen=True)
class Cache:
    """A folder of entries, each a dictionary of arrays under a key from `key_of`."""

    folder: Path
    limit_bytes: int

    # What this process has written to each folder since it last trimmed it.
    _written_bytes: ClassVar[dict[Path, int]] = {}

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.npz"

    def has(self, key: str) -> bool:
        return self._path(key).is_file()

    def get(self, key: str) -> Arrays | None:
        try:
            with self._path(key).open("rb") as file, np.load(file, allow_pickle=False) as entry:
                arrays = {name: entry[name] for name in entry.files}
            if arrays.pop("key") != key:
                return None
        except Exception:  # the zip's checksums turn any damage into one of many kinds of error
            return None
        with suppress(OSError):
            self._path(key).touch()  # `trim` takes the time of the file for that of its last use
        return arrays

    def get_often(self, key: str) -> Arrays | None:
        """`get`, for what fold after fold reads. The arrays are shared, and must not be changed."""
        path = self._path(key)
        if arrays := _in_memory.pop(path, None):
            _in_memory[path] = arrays
        elif (arrays := self.get(key)) is not None:
            _in_memory[path] = arrays
            _trim_memory()
        return arrays

    def put(self, key: str, arrays: Arrays) -> None:
        """A full disk loses the entry, and nothing else."""
        with suppress(DataError, OSError):
            # It holds people's voices, which the computer's other users may not be allowed to hear.
            self.folder.mkdir(0o700, parents=True, exist_ok=True)
            with atomic_file(self._path(key), durable=False) as file:
                np.savez(file, key=key, **arrays)  # type: ignore[arg-type]

        written_bytes = self._written_bytes.get(self.folder, 0)
        written_bytes += _size_bytes(arrays)
        self._written_bytes[self.folder] = written_bytes
        if written_bytes > _TRIMMING_FRACTION * self.limit_bytes:
            self.trim()

    def trim(self) -> None:
        """Delete the least recently used entries, down to the limit."""
        self._written_bytes[self.folder] = 0
        clear_abandoned(self.folder)
        total_bytes = 0
        for entry in sorted(self._entry_files(), reverse=True):
            total_bytes += entry.size_bytes
            if total_bytes > self.limit_bytes:
                with suppress(OSError):
                    Path(entry.path).unlink()

    def _entry_files(self) -> list[_EntryFile]:
        entries = []
        with suppress(OSError), os.scandir(self.folder) as listing:
            for file in listing:
                if _ENTRY.fullmatch(file.name):
                    with suppress(OSError):  # another run may be trimming too
                        status = file.stat()
                        entries.append(_EntryFile(status.st_mtime_ns, status.st_size, file.path))
        return entries


def _trim_memory() -> None:
    kept_bytes = 0
    for path, arrays in reversed(list(_in_memory.items())):
        kept_bytes += _size_bytes(arrays)
        if kept_bytes > _IN_MEMORY_BYTES:
            _in_memory.pop(path, None)


def _size_bytes(arrays: Arrays) -> int:
    return sum(array.nbytes for array in arrays.values())


def _default_folder() -> Path:
    if chosen := os.environ.get("WORDREC_CACHE"):
        return Path(chosen).absolute()
    if caches := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(caches, "wordrec")
    home = os.path.expanduser("~")  # noqa: PTH111 (Path.home raises if there is none)
    return Path(home, "Library/Caches" if sys.platform == "darwin" else ".cache", "wordrec")


def _limit_bytes() -> int:
    limit_mb = os.environ.get("WORDREC_CACHE_MB", str(_DEFAULT_LIMIT_MB))
    if not limit_mb.isdecimal():
        raise SettingError(f"WORDREC_CACHE_MB must be a whole number, not '{limit_mb}'")
    return int(limit_mb) * 2**20


def _can_cache_in(folder: Path) -> bool:
    try:
        check_writable(folder, folder=True)
    except DataError as error:
        warn(f"Nothing will be cached: {error}. WORDREC_CACHE can name another folder")
        return False
    return True


@contextmanager
def open_cache(keep: bool = True) -> Iterator[Cache]:
    """The user's cache; or, if that is unwanted or cannot be written, one for this run alone."""
    limit_bytes = _limit_bytes()
    with ExitStack() as ending:
        ending.callback(_in_memory.clear)
        if keep and _can_cache_in(_default_folder()):
            opened = Cache(_default_folder(), limit_bytes)
            ending.callback(opened.trim)
        else:
            scratch = TemporaryDirectory(prefix="wordrec-", ignore_cleanup_errors=True)
            opened = Cache(Path(ending.enter_context(scratch)), limit_bytes)
        yield opened
