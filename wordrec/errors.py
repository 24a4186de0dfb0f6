"""The errors and warnings that wordrec raises on purpose."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

# Shared by all threads, as the work inside a block warns from several.
_collectors: dict[int, list[str]] = {}


class WordrecError(Exception):
    """A failure whose message is complete: it names the file or setting, and the cause."""


class DataError(WordrecError, ValueError):
    """A recording, corpus, model or output that cannot be used. Exit status 1."""


class SettingError(WordrecError, ValueError):
    """A setting or option that makes no sense. Exit status 2."""


class WordrecWarning(UserWarning):
    """Work goes on, but the user should know."""


def warn(message: str) -> None:
    for messages in list(_collectors.values()):
        messages.append(message)
    warnings.warn(message, WordrecWarning, stacklevel=3)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """A list of what is warned of inside, after what an enclosing block has collected so far."""
    messages = list(next(iter(list(_collectors.values())), []))
    _collectors[id(messages)] = messages
    try:
        yield messages
    finally:
        del _collectors[id(messages)]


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
