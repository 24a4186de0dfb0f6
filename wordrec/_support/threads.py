"""Spreading independent pieces of one job over threads.

The pieces are the same whatever the number of threads, and so are the results.
"""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

from wordrec._support.progress import tracked
from wordrec.errors import SettingError, warning_here

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_thread_count: ContextVar[int] = ContextVar("thread_count", default=1)
# Inside a job that was `started`: the threads that no job is using.
_free_threads: ContextVar[threading.Semaphore | None] = ContextVar("free_threads", default=None)


class _BlasSetting(NamedTuple):
    library: Any
    thread_count: int


# BLAS's limit belongs to the whole process, so calls that overlap share it. The first saves each
# library's setting, by the library's path, and the last restores it.
_blas_lock = threading.Lock()
_blas_users = 0
_saved_blas_settings: dict[str, _BlasSetting] = {}


def job_count(jobs: int | None) -> int:
    """`jobs`, or the number of cores that this process may use."""
    if jobs is None:
        from joblib import cpu_count

        return int(cpu_count())
    if jobs < 1:
        raise SettingError(f"jobs must be at least 1, not {jobs}")
    return jobs


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Let `thread_map` use `count` threads, and keep BLAS from starting its own."""
    from threadpoolctl import ThreadpoolController

    libraries = ThreadpoolController()
    blas = libraries.select(user_api="blas")
    # OpenMP's limit belongs to the calling thread.
    openmp = libraries.select(user_api="openmp")
    token = _thread_count.set(count)
    try:
        with _blas_on_one_thread(blas.lib_controllers), openmp.limit(limits=1):
            yield
    finally:
        _thread_count.reset(token)


@contextmanager
def _blas_on_one_thread(libraries: Iterable[Any]) -> Iterator[None]:
    global _blas_users
    with _blas_lock:
        _blas_users += 1
        for library in libraries:
            setting = _BlasSetting(library, library.num_threads)
            _saved_blas_settings.setdefault(library.filepath, setting)
            _set_thread_count(library, 1)
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if not _blas_users:
                for setting in _saved_blas_settings.values():
                    _set_thread_count(setting.library, setting.thread_count)
                _saved_blas_settings.clear()


def _set_thread_count(library: Any, count: int) -> None:
    """From 3.8, threadpoolctl obeys only the first thread to ask, until that is released."""
    has_controlling_thread = hasattr(library, "clear_controlling_thread")
    if has_controlling_thread:
        library.clear_controlling_thread(force=True)
    library.set_num_threads(count)
    if has_controlling_thread:
        library.clear_controlling_thread(force=True)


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
    """Slices that cut `count` items into runs of `size`. The last may be shorter."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def batch_map(
    function: Callable[[Sequence[Piece]], Result], items: Sequence[Piece], size: int, stage: str
) -> Iterator[Result]:
    """`function` of each `size` items in turn, on threads. More than one batch is a `stage`."""
    return tracked_map(function, [items[batch] for batch in batches(len(items), size)], stage)


def tracked_map(
    function: Callable[[Piece], Result], pieces: Sequence[Piece], stage: str
) -> Iterator[Result]:
    """`thread_map`, as a `stage` of progress if there is more than one piece."""
    results = thread_map(function, pieces)
    return tracked(results, stage, len(pieces)) if len(pieces) > 1 else results


def started(functions: Sequence[Callable[[], Result]]) -> list[Callable[[], Result]]:
    """Begin `functions` on as many threads as `threads` allows.

    For each there is a function that waits for its result, and returns it.
    """
    if _thread_count.get() == 1:
        return list(functions)
    futures: list[Future[Result]] = [Future() for _ in functions]
    free_threads = threading.Semaphore(_thread_count.get())

    def run(function: Callable[[], Result], future: Future[Result]) -> None:
        _free_threads.set(free_threads)
        with free_threads:
            try:
                future.set_result(function())
            except BaseException as error:
                future.set_exception(error)

    for function, future in zip(functions, futures, strict=True):
        # A daemon, so that Ctrl-C need not wait for it.
        threading.Thread(target=warning_here(run), args=(function, future), daemon=True).start()
    return [future.result for future in futures]


def together(first: Callable[[], Any], second: Callable[[], Any]) -> tuple[Any, Any]:
    """Both results. Within a job that was `started`, the second call takes a free thread if any."""
    free_threads = _free_threads.get()
    if free_threads is None or not free_threads.acquire(blocking=False):
        return first(), second()
    try:
        with ThreadPoolExecutor(1) as pool:
            second_result = pool.submit(second)
            return first(), second_result.result()
    finally:
        free_threads.release()
