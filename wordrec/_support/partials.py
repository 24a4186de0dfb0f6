"""Names for unfinished outputs, and clearing away those that a killed run left.

A writer holds a lock on the folder, which the system releases however the writer ends. So whoever
gets the folder to itself knows that this computer is writing nothing there. Windows and some
network disks have no such lock, and no lock reaches another computer: there, only age tells.
"""

import os
import platform
import re
import secrets
import shutil
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_HOST = f"{zlib.crc32(os.fsencode(platform.node())):08x}"
# A partial's name holds a hash of the computer's name, and a random part.
_PARTIAL = re.compile(r"\.wordrec-(?P<host>[0-9a-f]{8})[0-9a-f]{12}\.partial")
_ABANDONED_AFTER_S = 24 * 3600
# A lock that is held for longer is some other program's.
_LONGEST_WAIT_S = 10.0
_POLL_S = 0.02


@contextmanager
def taking_turns(folder: Path) -> Iterator[None]:
    """Wait for others who hold `folder`, and make them wait, where the system has such a lock."""
    with _lock(folder, is_exclusive=True, wait_s=_LONGEST_WAIT_S):
        yield


@contextmanager
def partial_in(folder: Path) -> Iterator[Path]:
    """A free name in `folder` for a file or folder, which is deleted afterwards."""
    with _lock(folder, is_exclusive=False, wait_s=_LONGEST_WAIT_S) as is_locked:
        # Without the lock, it passes for another computer's, which is cleared away only when old.
        host = _HOST if is_locked else secrets.token_hex(4)
        partial = folder / f".wordrec-{host}{secrets.token_hex(6)}.partial"
        try:
            yield partial
        finally:
            _delete(partial)


def clear_abandoned(folder: Path) -> None:
    """Delete the partial outputs in `folder` that nobody is writing. Never raises."""
    with suppress(OSError), _lock(folder, is_exclusive=True, wait_s=0) as is_idle:
        for path in folder.glob(".wordrec-*.partial"):
            name = _PARTIAL.fullmatch(path.name)
            if name is None:
                continue
            if name["host"] == _HOST:
                is_abandoned = is_idle
            else:
                is_abandoned = time.time() - path.lstat().st_mtime > _ABANDONED_AFTER_S
            if is_abandoned:
                _delete(path)


def _delete(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError:
        shutil.rmtree(path, ignore_errors=True)


@contextmanager
def _lock(folder: Path, *, is_exclusive: bool, wait_s: float) -> Iterator[bool]:
    """Try to lock `folder` for the block, and yield whether that worked."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError:  # as always on Windows
        descriptor = None
    try:
        yield descriptor is not None and _acquire(descriptor, is_exclusive, wait_s)
    finally:
        if descriptor is not None:
            os.close(descriptor)


def _acquire(descriptor: int, is_exclusive: bool, wait_s: float) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    operation = fcntl.LOCK_NB | (fcntl.LOCK_EX if is_exclusive else fcntl.LOCK_SH)
    deadline = time.monotonic() + wait_s
    while True:
        try:
            fcntl.flock(descriptor, operation)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                return False
            time.sleep(_POLL_S)
        except OSError:
            return False
        else:
            return True
