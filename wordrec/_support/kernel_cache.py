"""Where numba keeps its compiled code, and reading it back whatever state it is in."""

import functools
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.runtime import rtsys

from wordrec.errors import warn

# The quick way to load reaches into numba, so later versions go without it until they are tried.
NEWEST_KNOWN_NUMBA = (0, 68)
_config: Any = numba.config
_warn_once = functools.cache(warn)


def cached(function: Any, options: dict[str, Any], on_miss: Callable[[], None]) -> Any:
    """numba's dispatcher for `function`. It calls `on_miss` before it compiles anything."""
    chosen = _config.CACHE_DIR
    for folder in (lambda: chosen, _private_folder):
        try:
            _config.CACHE_DIR = folder()
            dispatcher = numba.njit(cache=True, **options)(function)
        except (RuntimeError, OSError):  # it can write to none of its folders
            continue
        finally:
            _config.CACHE_DIR = chosen
        if cache := getattr(dispatcher, "_cache", None):
            _copy_read_only(function, Path(cache.cache_path), chosen)
            cache.load_overload = _loader(cache, on_miss)
        return dispatcher
    _warn_once("Compiled code cannot be kept, so each start is slow. Set NUMBA_CACHE_DIR")
    return numba.njit(**options)(function)


def _private_folder() -> str:
    """What it holds is run as code, so nobody else may be able to write there."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    (folder := Path(tempfile.gettempdir(), f"wordrec-kernels-{user}")).mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if os.name == "posix" and (status.st_uid != user or status.st_mode & 0o077):
        raise PermissionError(folder)
    return str(folder)


def _copy_read_only(function: Any, target: Path, chosen: str) -> None:
    """numba passes over a cache that it cannot write to, such as one in a container's image."""
    source = Path(function.__code__.co_filename)
    for folder in (source.with_name("__pycache__"), Path(chosen or target.parent, target.name)):
        if not os.access(folder, os.W_OK):
            for file in folder.glob(f"{source.stem}.{function.__name__}-*.nb[ic]"):
                copy = target / file.name
                with suppress(OSError):
                    if not copy.exists() or copy.stat().st_mtime < file.stat().st_mtime:
                        shutil.copyfile(file, copy)


def _loader(cache: Any, on_miss: Callable[[], None]) -> Callable[[Any, Any], Any]:
    # Before it reads, numba imports its whole compiler and scipy.linalg. That is two thirds of its
    # start-up, and the code needs only the runtime. On a miss, the compiler loads itself.
    is_known = numba.version_info.short <= NEWEST_KNOWN_NUMBA
    read = getattr(cache, "_load_overload" if is_known else "load_overload")

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        try:
            found = read(signature, context)
        except Exception:  # unpickling an empty or damaged file can raise anything
            found = cache.flush()
        return on_miss() if found is None else found

    return load
