"""Reporting progress to whoever listens. The library itself never prints."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Listener = Callable[[str, int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Call `listener(stage, done, total)` as the work inside advances."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def tracked(items: Iterable[Item], stage: str, total: int) -> Iterator[Item]:
    """Pass `items` through, counting each as one of `total` steps of `stage`."""
    listener = _listener.get() if total else None
    if listener:
        listener(stage, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        if listener:
            listener(stage, done, total)
