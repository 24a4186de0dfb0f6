"""Inner loops, compiled by numba when they are first called, and ways not to wait for that."""

import functools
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
_has_avoided_compiling = threading.Event()
_dispatchers_lock = threading.RLock()
# Whether each check that `has_vectors` was given has passed.
_vector_checks: dict[Callable[[], None], bool] = {}
_vector_checks_lock = threading.Lock()


class _NotCompiled(BaseException):
    """Stops the compiler as it starts. It must get past every handler of real faults."""


class Kernel:
    """A loop that numba compiles, and that other kernels may call.

    numba is slow to import, so that waits for the first call.
    """

    def __init__(self, function: Callable[..., Any], *, fastmath: bool) -> None:
        self._function = function
        self._options: dict[str, Any] = {
            "nogil": True,
            "error_model": "numpy",
            "fastmath": fastmath,
        }
        self._dispatcher: Any = None

    def dispatcher(self) -> Any:
        """numba's own object for the function."""
        if self._dispatcher is None:
            from wordrec._support.kernel_cache import cached

            with _dispatchers_lock:
                _register_with_numba()
                if self._dispatcher is None:
                    self._dispatcher = cached(self._function, self._options)
        return self._dispatcher

    def __call__(self, *arguments: Any) -> Any:
        if is_interpreted():
            return self._function(*arguments)
        try:
            return self.dispatcher()(*arguments)
        except OSError:  # the cache folder is full, or went away
            import numba

            self._dispatcher = numba.njit(**self._options)(self._function)
            return self._dispatcher(*arguments)


@functools.cache
def _register_with_numba() -> None:
    """Let one kernel call another, and let `without_waiting` stop the compiler."""
    from numba.core import event
    from numba.extending import typeof_impl

    @typeof_impl.register(Kernel)
    def type_of_kernel(called: Kernel, context: Any) -> Any:
        return typeof_impl(called.dispatcher(), context)

    class CompilerGate(event.Listener):
        def on_start(self, _: Any) -> None:
            if not _may_compile.get():
                raise _NotCompiled

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", CompilerGate())


def kernel(function: Callable[..., Any]) -> Kernel:
    """Compile with strict arithmetic, so that infinities can mark forbidden paths."""
    return Kernel(function, fastmath=False)


def vector_kernel(function: Callable[..., Any]) -> Kernel:
    """Compile with freedom to reorder sums, for loops over finite numbers only."""
    return Kernel(function, fastmath=True)


def has_vectors(check: Callable[[], None]) -> bool:
    """Whether to use kernels that are built on `lanes`. `check` is called once, to try them.

    That module writes LLVM code through numba's low-level interface, which a release may change.
    After one failure and its warning, no further check is made, and plain loops take over.
    """
    if is_interpreted():
        return False
    if check not in _vector_checks:
        with _vector_checks_lock:
            if check not in _vector_checks:
                _vector_checks[check] = all(_vector_checks.values()) and _passes(check)
    return _vector_checks[check]


def _passes(check: Callable[[], None]) -> bool:
    # Outside the `try`, so that a numba which cannot be imported at all gives its own error.
    from wordrec._support.kernel_cache import NEWEST_KNOWN_NUMBA

    try:
        check()
    except Exception as error:
        first_line = str(error).partition("\n")[0]
        known_version = ".".join(str(part) for part in NEWEST_KNOWN_NUMBA)
        warn(
            f"The vector kernels do not work with this numba ({type(error).__name__}: "
            f"{first_line}), so slower loops take over. Upgrade wordrec, or install numba "
            f"{known_version}"
        )
        return False
    return True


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

    Only the first such call in a process avoids the compiler, so a script for one word never
    compiles and a longer program soon does. No background thread compiles: numba swaps the
    process's warning handlers, and warnings get lost.
    """
    token = _may_compile.set(_has_avoided_compiling.is_set())
    try:
        return work()
    except _NotCompiled:
        _has_avoided_compiling.set()
    finally:
        _may_compile.reset(token)
    with interpreted():
        return work()
