"""Spreading independent pieces of one job over threads.

The pieces are the same whatever the number of threads, and so are the results.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from wordrec._support.progress import tracked
from wordrec.errors import SettingError, warning_here

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_thread_count: ContextVar[int] = ContextVar("thread_count", default=1)
_slots: ContextVar[threading.Semaphore | None] = ContextVar("slots", default=None)
_blas_lock = threading.Lock()
_blas_users = 0
# Each BLAS library and its own number of threads, from the first user's start to the last's end.
_blas_before: dict[str, tuple[Any, int]] = {}


def job_count(jobs: int | None) -> int:
    """`jobs`, or the number of cores that this process may use."""
    if jobs is None:
        from joblib import cpu_count

        return int(cpu_count()) or os.cpu_count() or 1
    if jobs < 1:
        raise SettingError(f"jobs must be at least 1, not {jobs}")
    return jobs


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Let `thread_map` use `count` threads, and keep BLAS from starting its own."""
    from threadpoolctl import ThreadpoolController

    global _blas_users
    libraries = ThreadpoolController()
    token = _thread_count.set(count)
    with _blas_lock:
        _blas_users += 1
        for library in libraries.select(user_api="blas").lib_controllers:
            _blas_before.setdefault(library.filepath, (library, library.num_threads))
            _set_threads(library, 1)
    try:
        # OpenMP's limit belongs to the calling thread, and BLAS's to the whole process.
        with libraries.select(user_api="openmp").limit(limits=1):
            yield
    finally:
        _thread_count.reset(token)
        with _blas_lock:
            _blas_users -= 1
            while _blas_before and not _blas_users:
                _set_threads(*_blas_before.popitem()[1])


def _set_threads(library: Any, count: int) -> None:
    """From 3.8, threadpoolctl obeys only the first thread to ask, until that is released."""
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(count)
    release(force=True)


def thread_map(function: Callable[[Piece], Result], pieces: Iterable[Piece]) -> Iterator[Result]:
    """`map`, on as many threads as `threads` allows."""
    if _thread_count.get() == 1:
        yield from map(function, pieces)
        return
    pool = ThreadPoolExecutor(_thread_count.get())
    try:
        yield from pool.map(warning_here(function), pieces)
    finally:
        pool.shutdown(cancel_futures=True)


def batches(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def batch_map(
    function: Callable[[Sequence[Piece]], Result], items: Sequence[Piece], size: int, stage: str
) -> Iterator[Result]:
    """`function` of each `size` items in turn, on threads. More than one batch is a `stage`."""
    pieces = [items[batch] for batch in batches(len(items), size)]
    return tracked(thread_map(function, pieces), stage, len(pieces) if len(pieces) > 1 else 0)


def started(functions: Sequence[Callable[[], Result]]) -> list[Callable[[], Result]]:
    """Begin `functions` on as many threads as `threads` allows. Each result waits for its own."""
    if _thread_count.get() == 1:
        return list(functions)
    futures: list[Future[Result]] = [Future() for _ in functions]
    slots = threading.Semaphore(_thread_count.get())

    def run(function: Callable[[], Result], future: Future[Result]) -> None:
        _slots.set(slots)
        with slots:
            try:
                future.set_result(function())
            except BaseException as error:
                future.set_exception(error)

    for pair in zip(functions, futures, strict=True):
        # A daemon, so that Ctrl-C need not wait for it.
        threading.Thread(target=warning_here(run), args=pair, daemon=True).start()
    return [future.result for future in futures]


def together(first: Callable[[], Any], second: Callable[[], Any]) -> tuple[Any, Any]:
    """Within a job that was `started`, the second call gets a thread that no other job needs."""
    slots = _slots.get()
    if not (slots and slots.acquire(blocking=False)):
        return first(), second()
    try:
        with ThreadPoolExecutor(1) as pool:
            other = pool.submit(second)
            return first(), other.result()
    finally:
        slots.release()
