"""Keeping numba's compiled code on disk, and reading it back quickly whatever state it is in.

Only `_mend_loading` and `_quick_reader` touch numba's private parts.
"""

import functools
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from wordrec.errors import warn

# A mistake in `_quick_reader` would crash the process, which no test at run time could catch. So
# later versions of numba go without it until they have been tried.
NEWEST_KNOWN_NUMBA = (0, 68)

# numba makes its settings as it is imported, so a type checker cannot see them.
_config: Any = numba.config
_warn_once = functools.cache(warn)


def cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """numba's dispatcher for `function`, which keeps its code wherever that is possible.

    Calls must take turns, since this sets numba's cache folder for a moment.
    """
    if _config.DISABLE_JIT:
        return function
    try:
        dispatcher = _dispatcher_with_cache(function, options)
    except (RuntimeError, OSError):
        _warn_once("Compiled code cannot be kept, so each start is slow. Set NUMBA_CACHE_DIR")
        return numba.njit(**options)(function)
    _copy_read_only_code(function, Path(dispatcher.stats.cache_path))
    _mend_loading(dispatcher)
    return dispatcher


def _dispatcher_with_cache(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    compile_and_keep = numba.njit(cache=True, **options)
    # numba raises these if it can write to none of its folders.
    with suppress(RuntimeError, OSError):
        return compile_and_keep(function)

    users_folder = _config.CACHE_DIR
    try:
        _config.CACHE_DIR = str(_private_folder())
        return compile_and_keep(function)
    finally:
        _config.CACHE_DIR = users_folder


def _private_folder() -> Path:
    """What it holds is run as code, so nobody else may be able to write there."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir(), f"wordrec-kernels-{user}")
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if os.name == "posix" and (status.st_uid != user or status.st_mode & 0o077):
        raise PermissionError(folder)
    return folder


def _copy_read_only_code(function: Callable[..., Any], cache_folder: Path) -> None:
    """numba passes over a cache that it cannot write to, such as one in a container's image.

    It checks each file against the source and the processor, so a copy that does not fit is unused.
    """
    source = Path(function.__code__.co_filename)
    usual_folders = [source.with_name("__pycache__")]
    if _config.CACHE_DIR:
        usual_folders.append(Path(_config.CACHE_DIR, cache_folder.name))
    for folder in usual_folders:
        if os.access(folder, os.W_OK):
            continue
        for file in folder.glob(f"{source.stem}.{function.__name__}-*.nb[ic]"):
            copy = cache_folder / file.name
            with suppress(OSError):
                if not copy.exists() or copy.stat().st_mtime < file.stat().st_mtime:
                    shutil.copyfile(file, copy)


def _mend_loading(dispatcher: Any) -> None:
    """Load code quickly, and compile afresh if its file is damaged.

    Left alone, numba fails on an empty or truncated file in every later run. If its cache is not
    built as expected, it is left alone all the same.
    """
    cache: Any = getattr(dispatcher, "_cache", None)
    try:
        forget_all = cache.flush
        is_known = numba.version_info.short <= NEWEST_KNOWN_NUMBA
        read = _quick_reader(cache) if is_known else cache.load_overload
    except (AttributeError, ImportError):
        return

    def load_overload(*arguments: Any, **keywords: Any) -> Any:
        try:
            return read(*arguments, **keywords)
        except Exception:  # unpickling a damaged file can raise anything
            forget_all()
            return None

    cache.load_overload = load_overload


def _quick_reader(cache: Any) -> Callable[..., Any]:
    """Before it reads any code, numba imports its whole compiler and scipy.linalg.

    That is a third of the time to a program's first words, and compiled code needs only numba's
    runtime. If there is no code, the compiler loads itself.
    """
    from numba.core.runtime import rtsys

    read = getattr(cache, "_load_overload", cache.load_overload)

    def read_quickly(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return read(signature, context)

    return read_quickly
