"""Where tasks run: in this process, in local worker processes, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from wordrec._support.progress import listening
from wordrec._support.threads import job_count, threads
from wordrec._support.workers import Run, worker_processes
from wordrec.errors import DataError, missing_extra
from wordrec.experiment.cache import code_version

# The workers already fill the cores, so numerical libraries should start no threads in them.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_TIMEOUT_S = 15

# A piece of work that can be pickled, and repeated without harm.
Task = Callable[[], Any]
# Yields (position, result) as each task ends, in any order.
Pool = Callable[[Sequence[Task]], Iterator[tuple[int, Any]]]


@contextmanager
def open_pool(
    jobs: int | None, scheduler: str | None = None, may_fork: bool = False
) -> Iterator[Pool]:
    """A pool on `scheduler`, or else of `jobs` cores. No local worker outlives the block."""
    if scheduler is not None:
        with _cluster(scheduler) as pool:
            yield pool
    elif job_count(jobs) == 1:
        with threads(1):
            yield in_this_process
    else:
        with worker_processes(job_count(jobs), _ONE_THREAD, may_fork) as run_calls:
            yield partial(_on_workers, run_calls, job_count(jobs))


def in_this_process(tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
    return enumerate(task() for task in tasks)


def _with_threads(task: Task, count: int) -> Any:
    # A forked worker inherits the display of progress, which is its parent's alone.
    with threads(count), listening(None):
        return task()


def _on_workers(
    run_calls: Run, worker_count: int, tasks: Sequence[Task]
) -> Iterator[tuple[int, Any]]:
    # The tasks of a last, partial round share out the cores that would otherwise idle.
    last_round = len(tasks) % worker_count
    calls = []
    for position, task in enumerate(tasks):
        is_in_last_round = position >= len(tasks) - last_round
        thread_count = worker_count // last_round if is_in_last_round else 1
        calls.append(partial(_with_threads, task, thread_count))
    try:
        yield from run_calls(calls)
    except BrokenExecutor:
        raise DataError(
            "A worker process died, perhaps for lack of memory. Run the command again to "
            "resume, with fewer --jobs"
        ) from None


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "cluster") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(f"{address}: no Dask scheduler answers there: {error}") from None

    def run(tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        futures = [client.submit(_on_cluster, task, code_version(), pure=False) for task in tasks]
        positions = {future.key: position for position, future in enumerate(futures)}
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield positions[future.key], future.result()
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise DataError(f"{address}: the cluster failed: {error}") from None

    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_TIMEOUT_S)
        except TimeoutError:
            raise DataError(f"{address}: the scheduler has no workers") from None
        yield run


def _on_cluster(task: Task, expected_version: str) -> Any:
    if code_version() != expected_version:
        raise DataError(
            "A worker has another version of wordrec, numpy, scipy, soxr or scikit-learn. "
            "Install the same ones everywhere"
        )
    return _with_threads(task, 1)
