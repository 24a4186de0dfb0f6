"""A list of names or codes, as a tree of their spellings."""

import math
import unicodedata
from collections.abc import Iterable

from wordrec.decoding.network import END, MOST_NODES, NO_WORD, START, Network, NetworkBuilder
from wordrec.decoding.vocabulary import Choices, Vocabulary
from wordrec.errors import DataError, warn

_LONGEST_ENTRY = 200
_LISTED = 5


def lexicon_network(lines: Iterable[str], vocabulary: Vocabulary, name: str) -> Network:
    """Each line that is not blank is an entry, and all are equally likely.

    An entry is spelled out, character by character. Its parts that are words of the model may be
    said as words instead. `name` is for messages.
    """
    builder = NetworkBuilder()
    entries = dict[int, str]()
    faults = []
    alike = []
    for number, line in enumerate(lines, 1):
        if not (entry := line.strip()):
            continue
        try:
            readings = _readings(entry, vocabulary)
        except _UnsayableError as error:
            faults.append((number, entry, error.args))
            continue
        is_new = False
        for reading in readings:
            for node in _last_nodes(builder, reading):
                is_new |= entries.setdefault(node, entry) == entry
        if not is_new:
            alike.append(f"'{entry}' as '{entries[node]}'")
        if builder.size > MOST_NODES:
            raise DataError(
                f"{name}: line {number}: the list is too long. Its spellings may have "
                f"{MOST_NODES:,} letters, not counting those that they begin with in common"
            )
    if faults:
        raise DataError(_listing(faults, vocabulary, name))
    if not entries:
        raise DataError(f"{name}: has no entries. Put one name or code on each line")
    if alike:
        warn(
            f"{name}: {len(alike)} of its entries are spelled like an earlier one, which is "
            f"given in their place: {', '.join(alike[:_LISTED])}"
        )
    log_prior = -math.log(len(set(entries.values())))
    for node in entries:
        builder.arc(node, END, log_prior)
    return builder.build(entries)


class _UnsayableError(Exception):
    """Its argument is the text that the model lacks, if that is the cause."""


def _readings(entry: str, vocabulary: Vocabulary) -> list[list[Choices]]:
    if len(entry) > _LONGEST_ENTRY:
        raise _UnsayableError
    parts = unicodedata.normalize("NFC", entry).split()
    spellings = [_spelled(part, vocabulary) for part in parts]
    with_words = list[Choices]()
    place = 0
    while place < len(parts):
        found, count = vocabulary.longest(parts, place)
        if (said := [found] if found else spellings[place]) is None:
            raise _UnsayableError(parts[place])
        with_words += said
        place += count
    if not with_words:
        raise _UnsayableError(entry)
    spelled = [choices for spelling in spellings for choices in spelling or ()]
    is_other = None not in spellings and spelled and spelled != with_words
    return [with_words, spelled] if is_other else [with_words]


def _spelled(part: str, vocabulary: Vocabulary) -> list[Choices] | None:
    result: list[Choices] = []
    for character in part:
        if (said := vocabulary.spelling(character)) is None:
            return None
        # People say "O B R I E N" as readily as they say the apostrophe.
        is_optional = said and unicodedata.category(character)[0] == "P"
        result += [(*said[0], NO_WORD)] if is_optional else said
    return result


def _last_nodes(builder: NetworkBuilder, reading: list[Choices]) -> list[int]:
    """Add the reading's path. A search reports the node of the last word, not of a joint."""
    while len(reading) > 1 and NO_WORD in reading[-1]:
        reading = reading[:-1]
    node = START
    for choices in reading[:-1]:
        node = builder.after_any(node, choices)
    return [builder.after(node, word) for word in reading[-1] if word != NO_WORD]


def _listing(
    faults: list[tuple[int, str, tuple[str, ...]]], vocabulary: Vocabulary, name: str
) -> str:
    lines = []
    for number, entry, parts in faults[:_LISTED]:
        cause = f"an entry may have {_LONGEST_ENTRY} characters. Put one on each line"
        for part in parts:
            lacking = [each for each in part if vocabulary.spelling(each) is None]
            is_spelled = 0 < 2 * len(lacking) <= len(part) and not vocabulary.nearest(part, 0.8)
            cause = vocabulary.lacks(lacking[0] if is_spelled else part)
        lines.append(f"{name}: line {number}: in '{entry[:60]}', {cause}")
    if len(faults) > _LISTED:
        lines.append(f"{len(faults) - _LISTED} more entries cannot be said either")
    return "\n".join(lines)
