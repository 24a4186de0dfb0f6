"""A list of names or codes, as a tree of their spellings."""

import math
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from wordrec.decoding.network import END, MOST_NODES, NO_WORD, START, Network, NetworkBuilder
from wordrec.decoding.vocabulary import Choices, Vocabulary
from wordrec.errors import DataError, warn

_LONGEST_ENTRY = 200
_LISTED = 5
# Text that is this like a word of the model is taken for a typing mistake.
_MISTYPED_LIKENESS = 0.8

# One way to say an entry: the words that may stand at each place.
_Reading = list[Choices]


class _UnsayableError(Exception):
    """`lacking` is the text that the model has no word for, or None if the entry is too long."""

    def __init__(self, lacking: str | None) -> None:
        self.lacking = lacking


class _Fault(NamedTuple):
    line: int
    entry: str
    lacking: str | None


def lexicon_network(lines: Iterable[str], vocabulary: Vocabulary, name: str) -> Network:
    """Each line that is not blank is an entry, and all are equally likely.

    An entry is spelled out, character by character. Its parts that are words of the model may be
    said as words instead. `name` is for messages.
    """
    builder = NetworkBuilder()
    entries: dict[int, str] = {}  # by the node of their last word
    faults = []
    alike = []
    for number, line in enumerate(lines, 1):
        entry = line.strip()
        if not entry:
            continue
        try:
            readings = _readings(entry, vocabulary)
        except _UnsayableError as error:
            faults.append(_Fault(number, entry, error.lacking))
            continue
        last_nodes = []
        for reading in readings:
            last_nodes += _add_reading(builder, reading)
        names = [entries.setdefault(node, entry) for node in last_nodes]
        if entry not in names:
            alike.append(f"'{entry}' as '{names[-1]}'")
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


def _readings(entry: str, vocabulary: Vocabulary) -> list[_Reading]:
    """With the model's words wherever it has them; and spelled throughout, if that differs."""
    if len(entry) > _LONGEST_ENTRY:
        raise _UnsayableError(None)
    parts = unicodedata.normalize("NFC", entry).split()
    spellings = [_spelled(part, vocabulary) for part in parts]

    with_words: _Reading = []
    place = 0
    while place < len(parts):
        words, part_count = vocabulary.longest(parts, place)
        said = [words] if words else spellings[place]
        if said is None:
            raise _UnsayableError(parts[place])
        with_words += said
        place += part_count
    if not with_words:
        raise _UnsayableError(entry)

    spelled: _Reading = []
    for spelling in spellings:
        if spelling is None:
            return [with_words]
        spelled += spelling
    if not spelled or spelled == with_words:
        return [with_words]
    return [with_words, spelled]


def _spelled(part: str, vocabulary: Vocabulary) -> _Reading | None:
    """None if some character of it cannot be said."""
    reading: _Reading = []
    for character in part:
        said = vocabulary.spelling(character)
        if said is None:
            return None
        if said and unicodedata.category(character).startswith("P"):
            # People say "O B R I E N" as readily as they say the apostrophe.
            reading.append((*said[0], NO_WORD))
        else:
            reading += said
    return reading


def _add_reading(builder: NetworkBuilder, reading: _Reading) -> list[int]:
    """Add its path, and give the nodes at which that may end.

    A search reports the node of the last word, so the path must not end at a joint.
    """
    while len(reading) > 1 and NO_WORD in reading[-1]:
        reading = reading[:-1]
    node = START
    for choices in reading[:-1]:
        node = builder.after_any(node, choices)
    return [builder.after(node, word) for word in reading[-1] if word != NO_WORD]


def _listing(faults: list[_Fault], vocabulary: Vocabulary, name: str) -> str:
    lines = [
        f"{name}: line {fault.line}: in '{fault.entry[:60]}', {_cause(fault.lacking, vocabulary)}"
        for fault in faults[:_LISTED]
    ]
    if len(faults) > _LISTED:
        lines.append(f"{len(faults) - _LISTED} more entries cannot be said either")
    return "\n".join(lines)


def _cause(lacking: str | None, vocabulary: Vocabulary) -> str:
    """It names one character if the text seems meant to be spelled, and otherwise all of it."""
    if lacking is None:
        return f"an entry may have {_LONGEST_ENTRY} characters. Put one on each line"
    unsayable = [character for character in lacking if vocabulary.spelling(character) is None]
    is_mostly_sayable = 0 < 2 * len(unsayable) <= len(lacking)
    if is_mostly_sayable and not vocabulary.nearest(lacking, _MISTYPED_LIKENESS):
        return vocabulary.lacks(unsayable[0])
    return vocabulary.lacks(lacking)
