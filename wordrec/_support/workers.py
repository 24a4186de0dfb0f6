"""Worker processes that leave Ctrl-C to their parent, and never outlive it.

They run in loky, the executor inside joblib. joblib's own interface can neither kill its workers at
once, nor tie them to their parent.
"""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any

# Begins the calls in order, and yields (position, result) as each ends.
Run = Callable[[Iterable[Callable[[], Any]]], Iterator[tuple[int, Any]]]

# Imports make many objects and no garbage. At Python's own threshold, searching them takes a tenth
# of a short command.
OBJECTS_PER_COLLECTION = 100_000

# The workers' queue has room for this many calls, so no more are ever submitted.
_CALLS_PER_WORKER = 2
_HANDOVER_S = 1.0
_POLL_S = 0.005


@contextmanager
def worker_processes(
    count: int, environment: Mapping[str, str] | None = None, may_fork: bool = False
) -> Iterator[Run]:
    """A way to run calls on `count` workers. Leaving the block kills them.

    Forked workers need not import again, which takes a tenth of a short command, but they ignore
    `environment`. Only a caller that knows all that has run in this process can say `may_fork`.
    """
    from multiprocessing import Pipe, get_context

    from joblib.externals.loky import ProcessPoolExecutor

    forks = may_fork and sys.platform == "linux" and threading.active_count() == 1
    # Nothing is sent through this pipe. It closes however the parent ends, which the workers see.
    workers_end, parents_end = Pipe(duplex=False)
    executor = ProcessPoolExecutor(
        count,
        context=get_context("fork") if forks else None,
        initializer=_start_worker,
        initargs=(workers_end, parents_end if forks else None),
        env=environment,
    )
    positions: dict[Future, int] = {}

    def run(calls: Iterable[Callable[[], Any]]) -> Iterator[tuple[int, Any]]:
        waiting = enumerate(calls)
        positions.clear()
        while True:
            for position, call in islice(waiting, _CALLS_PER_WORKER * count - len(positions)):
                # This is where workers start, and they import for a while before `_start_worker`.
                with _interrupts_put_off(spawns=not forks):
                    positions[executor.submit(call)] = position
            if not positions:
                return
            for future in wait(positions, return_when=FIRST_COMPLETED).done:
                yield positions.pop(future), future.result()

    with workers_end, parents_end:
        try:
            if forks:
                # A first call makes the workers fork now, before a progress bar starts its thread.
                list(run([os.getpid]))
            yield run
        finally:
            with _interrupts_put_off():
                _await_handover(positions)
                executor.shutdown(wait=True, kill_workers=True)


def _await_handover(futures: Iterable[Future]) -> None:
    """loky prints a traceback if it is killed with calls that are not yet in the workers' queue."""
    deadline = time.monotonic() + _HANDOVER_S
    while time.monotonic() < deadline:
        if all(future.running() or future.done() for future in futures):
            return
        time.sleep(_POLL_S)


def _start_worker(workers_end: Any, inherited_parents_end: Any | None) -> None:
    """Only a forked worker inherits the parent's end of the pipe."""
    # Ctrl-C reaches the whole process group, and the parent alone should answer it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    _allow_growth()
    if inherited_parents_end is not None:
        inherited_parents_end.close()
        gc.freeze()  # a search for garbage would touch, and so copy, all of the parent's pages
        for stop in (signal.SIGTERM, signal.SIGHUP):
            if callable(signal.getsignal(stop)):
                signal.signal(stop, signal.SIG_DFL)
    threading.Thread(target=_leave_with_parent, args=(workers_end,), daemon=True).start()


def _allow_growth() -> None:
    """loky takes 300 MB of features for a leak, and would replace the worker with a warning.

    It has no setting for that. If a release moves the limit, this does nothing.
    """
    loky: Any = sys.modules.get("joblib.externals.loky.process_executor")
    if isinstance(getattr(loky, "_MAX_MEMORY_LEAK_SIZE", None), int):
        vars(loky)["_MAX_MEMORY_LEAK_SIZE"] = sys.maxsize


def _leave_with_parent(workers_end: Any) -> None:
    # Watching `getppid` would not do: on Windows it never changes.
    with suppress(EOFError, OSError):
        workers_end.recv_bytes()
    os._exit(1)


@contextmanager
def _interrupts_put_off(spawns: bool = False) -> Iterator[None]:
    """Ctrl-C takes effect after the block, and processes that start within it are deaf to it."""
    caught: list[int] = []
    handler = signal.getsignal(signal.SIGINT)
    with ExitStack() as undo:
        if callable(handler) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
            undo.callback(signal.signal, signal.SIGINT, handler)
        # A new process inherits the mask, where it would not inherit a handler.
        if hasattr(signal, "pthread_sigmask"):
            if spawns:
                # Starting this helper clears the mask, so it cannot be left to the first worker.
                from multiprocessing import resource_tracker

                resource_tracker.ensure_running()
            earlier_mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, earlier_mask)
        yield
    if caught:
        signal.raise_signal(signal.SIGINT)
