"""Reporting progress to whoever listens. The library itself never prints."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

Item = TypeVar("Item")
Listener = Callable[[str, int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)
# The function that is told what fraction of the job under way is done.
_job: ContextVar[Callable[[float], None] | None] = ContextVar("progress_job", default=None)
# A stage of jobs counts its progress in this many steps.
_STEPS = 1000


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Call `listener(stage, done, total)` as the work inside advances."""
    token = _listener.set(listener)
    job_token = _job.set(None)
    try:
        yield
    finally:
        _listener.reset(token)
        _job.reset(job_token)


def tracked(items: Iterable[Item], stage: str, total: int) -> Iterator[Item]:
    """Pass `items` through, counting each as one of `total` steps of `stage`."""
    listener = _listener.get() if total else None
    if listener:
        listener(stage, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        if listener:
            listener(stage, done, total)


def tracked_jobs(
    jobs: Sequence[Callable[[], Item]], costs: Sequence[float], stage: str
) -> list[Callable[[], Item]]:
    """Jobs that make up `stage` in proportion to their `costs`. Run each once, on any thread."""
    listener = _listener.get()
    if not listener or not jobs:
        return list(jobs)
    remaining_costs = list(costs)
    total_cost = sum(costs)
    lock = threading.Lock()
    shown = 0

    def report(place: int, fraction: float) -> None:
        nonlocal shown
        with lock:
            remaining_costs[place] = min(remaining_costs[place], costs[place] * (1 - fraction))
            done = _STEPS - math.ceil(_STEPS * sum(remaining_costs) / total_cost)
            if done > shown:
                shown = done
                listener(stage, done, _STEPS)

    def run(place: int) -> Item:
        token = _job.set(partial(report, place))
        try:
            result = jobs[place]()
        finally:
            _job.reset(token)
        report(place, 1)
        return result

    listener(stage, 0, _STEPS)
    return [partial(run, place) for place in range(len(jobs))]


def advancing(items: Iterable[Item], total: int) -> Iterator[Item]:
    """Pass `items` through, as the `total` steps of the main loop of one of `tracked_jobs`."""
    report = _job.get()
    for done, item in enumerate(items):
        if report:
            report(done / total)
        yield item


@contextmanager
def job_part(start: float, stop: float) -> Iterator[None]:
    """Count the loop that is `advancing` inside as the job's part between these two fractions."""
    report = _job.get()
    if report is None:
        yield
        return
    token = _job.set(lambda fraction: report(start + fraction * (stop - start)))
    try:
        yield
    finally:
        _job.reset(token)
