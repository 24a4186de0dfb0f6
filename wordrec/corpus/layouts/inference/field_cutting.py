"""Cutting the names at one level of many paths into fields that line up."""

import math
import re
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

from wordrec.corpus.layouts.inference.fields import Field, Values, is_nearly_all
from wordrec.corpus.layouts.name_hints import SEPARATORS, is_hash, split_camel_case

# The pieces of each distinct value of a field. A value that cannot be cut so is absent.
_PiecesOf = dict[str, list[str]]
_Key = TypeVar("_Key", bound=Hashable)

_MOST_FIELDS_IN_A_NAME = 24
_BITS_PER_CHARACTER = 5
_VALUES_TRIED = 2000
_RUN = re.compile(r"\d+|\D+")
_NUMBER_LAST = re.compile(r"(.*\D)(\d+)", re.DOTALL)
_NUMBER_FIRST = re.compile(r"(\d+)(\D.*)", re.DOTALL)
_TEXT_AND_COUNTER = re.compile(r"(\D*[^\d _(-])(|[ _-]?\(?\d+\)?)")
_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d\d*")
_YEAR = re.compile(r"\d*(19[89]\d|20[0-4]\d)")
_MARKS_WITHIN_A_TIME = {"T", "at", "h", "m"}
_MOST_FIELDS_AFTER_A_YEAR = 7


def cut_into_fields(names: Values, level: int) -> list[Field]:
    """At separators, at digits and at capitals, from left to right."""
    fields = _cut(Field(names))
    if len(fields) > _MOST_FIELDS_IN_A_NAME:
        fields = [Field(names)]
    for place, field in enumerate(fields):
        field.level = level
        field.start = place
        field.stop = place + 1
    _mark_times(fields)
    return fields


def _cut(field: Field) -> list[Field]:
    if not field.counts or "" in field.counts:
        return [field]
    pieces = []
    if parts := _at_separator(field):
        for part in parts:
            pieces += _cut(part)
    else:
        for part in _at_digits(field) or _at_capitals(field):
            pieces += _at_capitals(part) or [part]
    if not pieces:
        return [field]
    pieces[0].before = field.before
    return pieces


def _at_separator(field: Field) -> list[Field]:
    """At the first separator that every value has equally often, or else that nearly all have."""
    characters = set("".join(field.counts))
    even: list[tuple[str, int]] = []
    ragged: list[tuple[str, int]] = []
    for separator in SEPARATORS:
        if separator not in characters:
            continue
        piece_counts = _piece_counts(field, separator)
        count = _most_that_nearly_all_reach(piece_counts)
        if count > 1:
            choices = even if piece_counts[count] == piece_counts.total() else ragged
            choices.append((separator, count))
    if not even and not ragged:
        return []
    separator, count = (even or ragged)[0]
    pieces_of = {value: value.split(separator) for value in field.counts}
    return _aligned(field, pieces_of, separator, count)


def _piece_counts(field: Field, separator: str) -> Counter[int]:
    return _tally(field, lambda value: value.count(separator) + 1)


def _most_that_nearly_all_reach(piece_counts: Counter[int]) -> int:
    def is_reached(count: int) -> bool:
        reaching = sum(files for other, files in piece_counts.items() if other >= count)
        return is_nearly_all(reaching, piece_counts.total())

    return max(filter(is_reached, piece_counts))


def _at_capitals(field: Field) -> list[Field]:
    pieces_of = {value: split_camel_case(value) for value in field.counts}
    count = min(map(len, pieces_of.values()))
    return _aligned(field, pieces_of, "", count) if count > 1 else []


def _aligned(field: Field, pieces_of: _PiecesOf, separator: str, count: int) -> list[Field]:
    """`count` fields. Spare pieces, as in "zoom_in", go where the fields are briefest to list."""
    pieces_of = {value: pieces for value, pieces in pieces_of.items() if len(pieces) >= count}
    tried = list(pieces_of.values())[:: 1 + len(pieces_of) // _VALUES_TRIED]

    def merged(pieces: list[str], wide_place: int) -> list[str]:
        stop = wide_place + 1 + len(pieces) - count
        return [*pieces[:wide_place], separator.join(pieces[wide_place:stop]), *pieces[stop:]]

    def cost_bits(wide_place: int) -> float:
        rows = [merged(pieces, wide_place) for pieces in tried]
        return sum(_listing_bits([row[place] for row in rows]) for place in range(count))

    kinds = ["part" if separator else ""] * count
    if any(len(pieces) > count for pieces in pieces_of.values()):
        wide_place = min(range(count), key=cost_bits)
        pieces_of = {value: merged(pieces, wide_place) for value, pieces in pieces_of.items()}
        kinds[wide_place] = ""
    return _fields_of(field, pieces_of, kinds, separator)


def _listing_bits(values: Sequence[str]) -> float:
    """The cost of spelling each value once, and then saying which one each file has."""
    counts = Counter(values)
    spelling_bits = _BITS_PER_CHARACTER * sum(map(len, counts))
    return spelling_bits + sum(count * math.log2(len(values) / count) for count in counts.values())


def _at_digits(field: Field) -> list[Field]:
    if 2 * _tally(field, is_hash)[True] > field.counts.total():
        return []

    alike = _commonest_runs(field)
    if _covers(field, alike):
        example = next(iter(alike.values()))
        kinds = ["digits" if run.isdecimal() else "letters" for run in example]
        return _fields_of(field, alike, kinds) if len(kinds) > 1 else []

    for form, kinds in ((_NUMBER_LAST, ["", "digits"]), (_NUMBER_FIRST, ["digits", ""])):
        pieces_of = _matched_groups(field, form)
        if _covers(field, pieces_of):
            return _fields_of(field, pieces_of, kinds)

    # File managers number every copy but the first: "Zero", "Zero (2)".
    pieces_of = _matched_groups(field, _TEXT_AND_COUNTER)
    counted_texts = {text for text, counter in pieces_of.values() if counter}
    copies = {value: pieces for value, pieces in pieces_of.items() if pieces[0] in counted_texts}
    return _fields_of(field, pieces_of, ["letters", ""]) if _covers(field, copies) else []


def _commonest_runs(field: Field) -> _PiecesOf:
    """The values whose runs of digits and of other characters come in the commonest order."""
    runs_of = {value: _RUN.findall(value) for value in field.counts}

    def order(value: str) -> tuple[int, bool]:
        runs = runs_of[value]
        return len(runs), runs[0].isdecimal()

    [(commonest, _)] = _tally(field, order).most_common(1)
    return {value: runs for value, runs in runs_of.items() if order(value) == commonest}


def _matched_groups(field: Field, form: re.Pattern[str]) -> _PiecesOf:
    matches = {value: form.fullmatch(value) for value in field.counts}
    return {value: list(match.groups()) for value, match in matches.items() if match}


def _covers(field: Field, pieces_of: _PiecesOf) -> bool:
    return is_nearly_all(sum(field.counts[value] for value in pieces_of), field.counts.total())


def _fields_of(
    field: Field, pieces_of: _PiecesOf, kinds: list[str], separator: str = ""
) -> list[Field]:
    rows = [None if value is None else pieces_of.get(value) for value in field.values]
    fields = []
    for place, kind in enumerate(kinds):
        values = [row[place] if row else None for row in rows]
        fields.append(Field(values, kind, before=separator if place else ""))
    return fields


def _tally(field: Field, key: Callable[[str], _Key]) -> Counter[_Key]:
    """How many files have each key. It is worked out once for each distinct value."""
    tally: Counter[_Key] = Counter()
    for value, count in field.counts.items():
        tally[key(value)] += count
    return tally


def _mark_times(fields: list[Field]) -> None:
    """People record a word at a time, so the minute may follow the word. It is not the word."""
    for place in range(len(fields)):
        start = _start_of_date(fields, place)
        if start is None:
            continue
        stop = place + 1
        for later in fields[stop : stop + _MOST_FIELDS_AFTER_A_YEAR]:
            if not (_is_clock_part(later) or later.counts.keys() <= _MARKS_WITHIN_A_TIME):
                break
            stop += 1
        for field in fields[start:stop]:
            field.is_time = True


def _start_of_date(fields: list[Field], place: int) -> int | None:
    """Where the date begins, if the field at `place` holds its year."""
    values = fields[place].counts
    if all(map(_DATE.fullmatch, values)):
        return place
    if not all(map(_YEAR.fullmatch, values)):
        return None
    if _are_day_and_month(fields[place + 1 : place + 3]):
        return place
    if place >= 2 and _are_day_and_month(fields[place - 2 : place]):
        return place - 2
    return None


def _are_day_and_month(fields: list[Field]) -> bool:
    return len(fields) == 2 and all(map(_is_clock_part, fields))


def _is_clock_part(field: Field) -> bool:
    """Such as "07" or "235959"."""
    return all(value.isdecimal() and len(value) in (2, 6) for value in field.counts)
