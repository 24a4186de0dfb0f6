"""Inner loops, compiled by numba when they are first called."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from wordrec.errors import warn

_IS_NUMBA_OFF = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
_interpreting: ContextVar[bool] = ContextVar("interpreting", default=False)
_lock, _checks_lock = threading.RLock(), threading.Lock()
_checks: dict[Callable[[], None], bool] = {}
# `_load_without_compiler` reaches into numba, so later versions go without it until they are tried.
_NEWEST_KNOWN_NUMBA = (0, 68)


class Kernel:
    """A loop that numba compiles, and that other kernels may call."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function = function
        self._options = {"nogil": True, "error_model": "numpy", **options}
        self._dispatcher: Any = None

    def _compile(self, *, cache: bool) -> Any:
        import numba

        dispatcher = numba.njit(cache=cache, **self._options)(self._function)
        if cache and numba.version_info.short <= _NEWEST_KNOWN_NUMBA:
            _load_without_compiler(dispatcher)
        return dispatcher

    def _compiled(self) -> Any:
        if self._dispatcher is None:
            with _lock:
                try:
                    self._dispatcher = self._dispatcher or self._compile(cache=True)
                except RuntimeError:  # numba found no folder that it can write to
                    self._dispatcher = self._compile(cache=False)
        return self._dispatcher

    @property
    def _numba_type_(self) -> Any:
        return self._compiled()._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        if _interpreting.get():
            return self._function(*arguments)
        try:
            return self._compiled()(*arguments)
        except OSError:  # the cache folder is full, or went away
            self._dispatcher = self._compile(cache=False)
            return self._dispatcher(*arguments)


def _load_without_compiler(dispatcher: Any) -> None:
    """Before it reads cached code, numba imports its whole compiler and scipy.linalg.

    That is two thirds of its start-up, and the code needs only the runtime. On a miss, the
    compiler loads itself.
    """
    from numba.core.runtime import rtsys

    cache: Any = getattr(dispatcher, "_cache", None)
    read: Any = getattr(cache, "_load_overload", None)

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with suppress(OSError):
            return read(signature, context)

    if read:
        cache.load_overload = load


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
                    f"wordrec, or install numba {'.'.join(map(str, _NEWEST_KNOWN_NUMBA))}"
                )
    return _checks[check]


def is_interpreted() -> bool:
    """Whether numba is being avoided. Code that plain Python cannot run must then use numpy."""
    return _IS_NUMBA_OFF or _interpreting.get()


@contextmanager
def interpreted(enabled: bool = True) -> Iterator[None]:
    """Run kernels as plain Python: for one short word, that takes less than loading numba."""
    token = _interpreting.set(enabled)
    try:
        yield
    finally:
        _interpreting.reset(token)
