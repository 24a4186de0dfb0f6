"""The errors and warnings that wordrec raises on purpose."""

import difflib
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# The list of each enclosing `collecting_warnings` block, outermost first.
_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("warning_collectors", default=())
_filters_lock = threading.RLock()


class WordrecError(Exception):
    """A failure whose message is complete: it names the file or setting, and the cause."""


class DataError(WordrecError, ValueError):
    """A recording, corpus, model or output that cannot be used. Exit status 1."""


class MissingFileError(DataError):
    """There is no file or folder at the path."""


class NotAudioError(DataError):
    """The content is not audio in any format that can be read, or is damaged beyond repair."""


class SilenceError(DataError):
    """The audio is digital silence, or is too short to hold a word."""


class TooLongError(DataError):
    """The audio is longer than one word can be."""


class SettingError(WordrecError, ValueError):
    """A setting or option that makes no sense. Exit status 2."""


class WordrecWarning(UserWarning):
    """Work goes on, but the user should know."""


class ClippingWarning(WordrecWarning):
    """So many samples are clipped that errors are likely."""


class BandwidthWarning(WordrecWarning):
    """The audio has a narrower band than the model was trained on."""


class SeveralWordsWarning(WordrecWarning):
    """The audio seems to hold several words, and gets one answer."""


class RepairWarning(WordrecWarning):
    """The audio was damaged or oddly scaled, and was mended as it was read."""


def warn(message: str, category: type[WordrecWarning] = WordrecWarning) -> None:
    """Issue a warning, and add it to the list of each enclosing `collecting_warnings` block."""
    for messages in _collectors.get():
        messages.append(message)
    if category is WordrecWarning:
        warnings.warn(message, category, stacklevel=3)
    else:
        # These are about one recording each. `warnings.warn` would keep the text of every one for
        # ever, and show it only once.
        warnings.warn_explicit(message, category, filename="wordrec", lineno=0, module="wordrec")


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """A list of what this thread warns of inside, after what an enclosing block has collected."""
    enclosing = _collectors.get()
    messages = list(enclosing[0]) if enclosing else []
    token = _collectors.set((*enclosing, messages))
    try:
        yield messages
    finally:
        _collectors.reset(token)


def warning_here(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, for another thread to call. Its warnings are collected as this thread's are."""
    collectors = _collectors.get()

    def call(*arguments: Any) -> Any:
        token = _collectors.set(collectors)
        try:
            return function(*arguments)
        finally:
            _collectors.reset(token)

    return call


@contextmanager
def ignoring(category: type[Warning], message: str = "") -> Iterator[None]:
    """Ignore a library's warning. Threads take turns, as each restores the process's filters."""
    with _filters_lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, category)
        yield


def choices_hint(given: object, choices: Iterable[object]) -> str:
    """The end of a message about a wrong name: the nearest valid one, then all of them."""
    names = [str(choice) for choice in choices]
    nearest = difflib.get_close_matches(str(given), names, n=1)
    suggestion = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{suggestion}Valid choices: {', '.join(names)}"


def missing_extra(purpose: str, extra: str) -> DataError:
    """The error for work that needs an optional dependency."""
    return DataError(
        f"{purpose} needs wordrec's '{extra}' extra. "
        f'In the wordrec checkout, run: pip install ".[{extra}]"'
    )
