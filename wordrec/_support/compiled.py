"""Inner loops, compiled by numba when they are first called, and ways not to wait for that."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from wordrec.errors import warn

Result = TypeVar("Result")

_IS_NUMBA_OFF = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
_interpreting: ContextVar[bool] = ContextVar("interpreting", default=False)
_may_compile: ContextVar[bool] = ContextVar("may_compile", default=True)
_lock = threading.RLock()
_checks_lock = threading.Lock()
_checks: dict[Callable[[], None], bool] = {}
_has_missed = threading.Event()


class _NotCompiled(BaseException):
    """It must get past every handler of real faults."""


def _on_miss() -> None:
    if not _may_compile.get():
        raise _NotCompiled


class Kernel:
    """A loop that numba compiles, and that other kernels may call."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function = function
        self._options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
        self._dispatcher: Any = None

    def _compiled(self) -> Any:
        if self._dispatcher is None:
            from wordrec._support.kernel_cache import cached

            with _lock:
                if self._dispatcher is None:
                    self._dispatcher = cached(self._function, self._options, _on_miss)
        return self._dispatcher

    @property
    def _numba_type_(self) -> Any:
        return self._compiled()._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        if is_interpreted():
            return self._function(*arguments)
        try:
            return self._compiled()(*arguments)
        except OSError:  # the cache folder is full, or went away
            import numba

            self._dispatcher = numba.njit(**self._options)(self._function)
            return self._dispatcher(*arguments)


def kernel(function: Callable[..., Any]) -> Kernel:
    """Compile with strict arithmetic, so that infinities can mark forbidden paths."""
    return Kernel(function, {})


def vector_kernel(function: Callable[..., Any]) -> Kernel:
    """Compile with freedom to reorder sums, for loops over finite numbers only."""
    return Kernel(function, {"fastmath": True})


def has_vectors(check: Callable[[], None]) -> bool:
    """Whether to use kernels that are built on `lanes`. `check` is called once, to try them.

    That module reaches into numba's internals, which any release may change. After one failure and
    its warning, plain loops take over everywhere.
    """
    if is_interpreted():
        return False
    if check not in _checks:
        from wordrec._support.kernel_cache import NEWEST_KNOWN_NUMBA

        with _checks_lock:
            try:
                if check not in _checks and all(_checks.values()):
                    check()
                _checks[check] = all(_checks.values())
            except Exception as error:
                _checks[check] = False
                warn(
                    f"The vector kernels do not work with this numba ({type(error).__name__}: "
                    f"{str(error).partition(chr(10))[0]}), so slower loops take over. Upgrade "
                    f"wordrec, or install numba {'.'.join(map(str, NEWEST_KNOWN_NUMBA))}"
                )
    return _checks[check]


def is_interpreted() -> bool:
    """Whether numba is being avoided. Code that plain Python cannot run must then use numpy."""
    return _IS_NUMBA_OFF or _interpreting.get()


@contextmanager
def interpreted(enabled: bool = True) -> Iterator[None]:
    """Run kernels as plain Python: for a small job, that takes less than loading numba."""
    token = _interpreting.set(enabled)
    try:
        yield
    finally:
        _interpreting.reset(token)


def without_waiting(work: Callable[[], Result]) -> Result:
    """Do a little `work`, which has no side effects, interpreted if it would have to be compiled.

    That holds once, so a script for one word never compiles and a longer program soon does. No
    background thread compiles: numba swaps the process's warning handlers, and warnings get lost.
    """
    token = _may_compile.set(_has_missed.is_set())
    try:
        return work()
    except _NotCompiled:
        _has_missed.set()
    finally:
        _may_compile.reset(token)
    with interpreted():
        return work()
