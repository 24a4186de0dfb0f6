"""Counts and short lists for messages."""

from collections.abc import Collection
from itertools import islice

_LONGEST_QUOTE = 60
_MOST_ALIKE_MESSAGES = 3


def counted(count: int, noun: str) -> str:
    """As in "1 take" and "2,000 takes"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(items: Collection[object], limit: int = 5) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(str(item) for item in islice(items, limit))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def quoted(value: str) -> str:
    """A value from a file, short enough for a message and with nothing invisible in it."""
    if len(value) > _LONGEST_QUOTE:
        value = value[:_LONGEST_QUOTE] + "..."
    return repr(value)


def noted(source: object, remark: str, items: Collection[object], noun: str) -> list[str]:
    """A message that lists `items`, if there are any. Their count goes in `remark`, at "{}"."""
    if not items:
        return []
    remark = remark.replace("{}", counted(len(items), noun), 1)
    return [f"{source}: {remark}: {some(items)}"]


def summed_up(source: object, messages: list[str]) -> list[str]:
    """Messages of one kind about recordings from one source, as one if they are many."""
    if len(messages) <= _MOST_ALIKE_MESSAGES:
        return messages
    return [f"{source}: {len(messages):,} recordings are alike in this. {messages[0]}"]
