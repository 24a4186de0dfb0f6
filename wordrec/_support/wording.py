"""Counts and short lists for messages."""

from collections.abc import Collection
from itertools import islice


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(items: Collection[object], limit: int = 5) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(str(item) for item in islice(items, limit))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def quoted(value: str) -> str:
    """A value from a file, short enough for a message and with nothing invisible in it."""
    return repr(value if len(value) <= 60 else value[:60] + "...")


def noted(source: object, remark: str, items: Collection[object], noun: str) -> list[str]:
    """A message that lists `items`, if there are any. Their count goes in `remark`, at "{}"."""
    said = remark.replace("{}", counted(len(items), noun), 1)
    return [f"{source}: {said}: {some(items)}"] if items else []


def summed_up(source: object, messages: list[str]) -> list[str]:
    """Messages of one kind about recordings from one source, as one if they are many."""
    together = f"{source}: {len(messages):,} recordings are alike in this. {messages[0]}"
    return [together] if len(messages) > 3 else messages
