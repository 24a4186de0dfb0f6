"""Worker processes that leave Ctrl-C to their parent, and never outlive it."""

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

_HANDOVER_S = 1.0
# Imports make many objects and no garbage. At Python's own threshold, searching them takes a tenth
# of a short command.
OBJECTS_PER_COLLECTION = 100_000


@contextmanager
def worker_processes(
    count: int, environment: Mapping[str, str] | None = None, may_fork: bool = False
) -> Iterator[Run]:
    """Leaving the block kills the workers.

    Forked workers need not import again, which takes a tenth of a short command, but they ignore
    `environment`. Only a caller that knows all that has run in this process can say `may_fork`.
    """
    from multiprocessing import Pipe, get_context

    # joblib's own interface cannot kill its workers at once, nor tie them to their parent.
    from joblib.externals.loky import ProcessPoolExecutor

    earlier_threads = set(threading.enumerate())
    lifeline, held_end = Pipe(duplex=False)
    forks = may_fork and sys.platform == "linux" and len(earlier_threads) == 1
    executor = ProcessPoolExecutor(
        count,
        context=get_context("fork") if forks else None,
        initializer=_start_worker,
        initargs=(lifeline, held_end) if forks else (lifeline,),
        env=environment,
    )

    begun: dict[Future, int] = {}

    def run(calls: Iterable[Callable[[], Any]]) -> Iterator[tuple[int, Any]]:
        waiting = enumerate(calls)
        begun.clear()
        while True:
            for position, call in islice(waiting, 2 * count - len(begun)):
                # This is where workers start, and they import for a while before `_start_worker`.
                with _interrupts_put_off(spawns=not forks):
                    begun[executor.submit(call)] = position
            if not begun:
                return
            for future in wait(begun, return_when=FIRST_COMPLETED).done:
                yield begun.pop(future), future.result()

    with lifeline, held_end:
        try:
            if forks:  # now, before a progress bar starts its thread
                list(run([int]))
            yield run
        finally:
            with _interrupts_put_off():
                _await_handover(begun)
                executor.shutdown(wait=True, kill_workers=True)
                # If the program ends while this frees its semaphores, loky reports them as leaked.
                for thread in set(threading.enumerate()) - earlier_threads:
                    if thread.name == "QueueFeederThread":
                        thread.join(_HANDOVER_S)


def _await_handover(futures: Iterable[Future]) -> None:
    """loky prints a traceback if it is killed with calls that are not yet in the workers' queue.

    That queue has room for two calls a worker, so no more are ever submitted.
    """
    deadline = time.monotonic() + _HANDOVER_S
    while time.monotonic() < deadline and not all(f.running() or f.done() for f in futures):
        time.sleep(0.005)


def _start_worker(lifeline: Any, inherited_end: Any = None) -> None:
    # Ctrl-C reaches the whole process group, and the parent alone should answer it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    from joblib.externals.loky import process_executor

    # loky takes a fold's features for a leak, and would replace the worker with a warning.
    vars(process_executor)["_MAX_MEMORY_LEAK_SIZE"] = sys.maxsize
    if inherited_end is not None:
        inherited_end.close()
        gc.freeze()  # a search would touch, and so copy, all of the parent's pages
        for stop in (signal.SIGTERM, signal.SIGHUP):
            if callable(signal.getsignal(stop)):
                signal.signal(stop, signal.SIG_DFL)

    def leave_with_parent() -> None:
        # The pipe closes however the parent ends. On Windows, `getppid` would never change.
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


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
                # Starting these helpers clears the mask, so it cannot be left to the first worker.
                from multiprocessing import resource_tracker

                from joblib.externals.loky.backend import resource_tracker as loky_tracker

                resource_tracker.ensure_running()
                loky_tracker.ensure_running()
            earlier = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, earlier)
        yield
    if caught:
        signal.raise_signal(signal.SIGINT)
