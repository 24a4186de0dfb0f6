"""Cutting a set of paths into fields that line up, and how the values of two fields relate."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

from wordrec.corpus.layouts.names import SEPARATORS, announced_role, is_hash

# A text for each path. None where the path does not have the shape of the others.
Values = list[str | None]

_ODD_FRACTION = 0.05
_ODD_FILES = 3
_MOST_ODD_FRACTION = 0.15
_BITS_PER_CHARACTER = 5
_MOST_FIELDS_IN_A_NAME = 24
_VALUES_TRIED = 2000
_CAMEL_HUMP = re.compile("(?<=[a-z])(?=[A-Z])")
_RUN = re.compile(r"\d+|\D+")
_NUMBER_LAST = re.compile(r"(.*\D)(\d+)", re.DOTALL)
_NUMBER_FIRST = re.compile(r"(\d+)(\D.*)", re.DOTALL)
_COUNTER = re.compile(r"(\D*[^\d _(-])(|[ _-]?\(?\d+\)?)")
_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d\d*")
_YEAR = re.compile(r"\d*(19[89]\d|20[0-4]\d)")


@dataclass(eq=False)
class Field:
    """One piece of a name, or several adjoining ones: those from `start` to before `stop`.

    `level` counts the folders above the name. `before` is the separator on its left, and `kind`
    narrows it in a pattern.
    """

    values: Values
    kind: str = ""
    before: str = ""
    level: int = 0
    start: int = 0
    stop: int = 0
    is_time: bool = False

    @cached_property
    def counts(self) -> Counter[str]:
        return Counter(value for value in self.values if value is not None)

    @cached_property
    def is_number(self) -> bool:
        return is_usual(sum(n for v, n in self.counts.items() if v.isdecimal()), len(self.values))

    @property
    def is_constant(self) -> bool:
        return len(self.counts) == 1

    @property
    def repeats(self) -> bool:
        """Whether files share its values, as they do a word or a speaker."""
        shared = [count for count in self.counts.values() if count > 1]
        return len(shared) > 1 and 2 * sum(shared) >= len(self.values)

    def overlaps(self, other: "Field") -> bool:
        return self.level == other.level and self.start < other.stop and other.start < self.stop

    def determines(self, other: "Field") -> bool:
        """Whether its value tells the other's, but for the odd misfiled recording."""
        best: dict[str, int] = {}
        pairs = Counter(p for p in zip(self.values, other.values, strict=True) if None not in p)
        for (value, _), count in pairs.items():
            best[str(value)] = max(best.get(str(value), 0), count)
        return sum(best.values()) >= 0.99 * pairs.total()

    def is_equivalent(self, other: "Field") -> bool:
        is_as_fine = len(self.counts) == len(other.counts)
        return is_as_fine and self.determines(other) and other.determines(self)

    def is_nearly_as_fine(self, other: "Field") -> bool:
        return len(other.counts) <= 1.25 * len(self.counts)

    def refines(self, coarse: "Field") -> bool:
        return self.determines(coarse) and not coarse.determines(self)

    def partners(self, other: "Field") -> Counter:
        """For each of its values, how many of the other's occur with it."""
        pairs = {pair for pair in zip(self.values, other.values, strict=True) if None not in pair}
        return Counter(value for value, _ in pairs)

    def swaps_places(self, other: "Field") -> bool:
        shared = [v for v in self.counts.keys() & other.counts.keys() if not v.isdecimal()]
        is_mostly_shared = 2 * len(shared) >= len(self.counts)
        return is_mostly_shared and other.repeats and not self.is_equivalent(other)

    def coarser(self) -> Iterator[Values]:
        """The labels cut short at either end, in each way that merges many of them."""
        cuts = [(slice(n), slice(-n, None), slice(-n), slice(n, None)) for n in (1, 2, 3)]
        seen = set()
        for cut in chain(*cuts):
            short = {value: value[cut] for value in self.counts}
            first = {piece: value for value, piece in short.items()}
            grouping = tuple(first[piece] for piece in short.values())
            if 1 < len(first) <= 0.7 * len(short) and grouping not in seen:
                seen.add(grouping)
                yield [None if value is None else short[value] for value in self.values]


class Paths:
    """Paths of equal depth, as `levels` (whole names) and as the `fields` of each level."""

    def __init__(self, rows: Sequence[Sequence[str]]) -> None:
        self.levels: list[Field] = []
        self.fields: list[list[Field]] = []
        for level, names in enumerate(zip(*rows, strict=True)):
            values: Values = [unicodedata.normalize("NFC", name) for name in names]
            fields = _cut(Field(values))
            if len(fields) > _MOST_FIELDS_IN_A_NAME:
                fields = [Field(values)]
            for place, field in enumerate(fields):
                field.level = level
                field.start = place
                field.stop = place + 1
            _mark_times(fields)
            self.fields.append(fields)
            whole = Field(values, level=level, stop=len(fields))
            self.levels.append(whole if len(fields) > 1 else fields[0])

    @property
    def varying(self) -> list[Field]:
        return [f for fields in self.fields for f in fields if not f.is_constant]

    def is_folder(self, field: Field) -> bool:
        return field.level < len(self.levels) - 1

    def span(self, level: int, start: int, stop: int) -> Field:
        first, *rest = self.fields[level][start:stop]
        if not rest:
            return first
        if stop - start == len(self.fields[level]):
            return self.levels[level]
        values = first.values
        for field in rest:
            values = [
                None if left is None or right is None else left + field.before + right
                for left, right in zip(values, field.values, strict=True)
            ]
        return Field(values, "", first.before, level, start, stop)

    def joined(self, a: Field, b: Field) -> Field | None:
        """The two as one field, if at most constants lie between them."""
        if a.level != b.level:
            return None
        between = self.fields[a.level][min(a.stop, b.stop) : max(a.start, b.start)]
        if not all(field.is_constant for field in between):
            return None
        return self.span(a.level, min(a.start, b.start), max(a.stop, b.stop))

    def are_glued(self, a: Field, b: Field) -> bool:
        """Whether no separator stands before the later of two fields of a name."""
        return a.level == b.level and not self.fields[a.level][max(a.start, b.start)].before

    def prefix(self, field: Field) -> Field | None:
        """The constant before it, such as "spk" or "take"."""
        before = self.fields[field.level][field.start - 1] if field.start else None
        return before if before and before.is_constant else None

    def announced_role(self, field: Field) -> str | None:
        prefix = self.prefix(field)
        role = announced_role(next(iter(prefix.counts))) if prefix else None
        return None if role == "take" and not field.is_number else role


def is_usual(count: int, total: int) -> bool:
    """Whether those that are not counted are few enough to be stray files."""
    return total - count <= min(max(_ODD_FRACTION * total, _ODD_FILES), _MOST_ODD_FRACTION * total)


def _cut(field: Field) -> list[Field]:
    if not field.counts or "" in field.counts:
        return [field]
    if parts := _at_separator(field):
        pieces = [piece for part in parts for piece in _cut(part)]
    elif parts := _at_digits(field) or _at_humps(field):
        pieces = [p for part in parts for p in (_at_humps(part) or [part])]
    else:
        return [field]
    pieces[0].before = field.before
    return pieces


def _at_separator(field: Field) -> list[Field]:
    options: list[tuple[bool, int, str, int]] = []
    characters = set("".join(field.counts))
    for separator in filter(characters.__contains__, SEPARATORS):
        sizes = _tally(field, (value.count(separator) + 1 for value in field.counts))
        if (size := _usual_least(sizes)) > 1:
            options.append((sizes[size] < sizes.total(), len(options), separator, size))
    if not options:
        return []
    _, _, separator, size = min(options)
    return _aligned(field, {v: v.split(separator) for v in field.counts}, separator, size)


def _at_humps(field: Field) -> list[Field]:
    tokens = {value: _CAMEL_HUMP.split(value) for value in field.counts}
    size = min(map(len, tokens.values()))
    return _aligned(field, tokens, "", size) if size > 1 else []


def _aligned(field: Field, tokens: dict[str, list[str]], separator: str, size: int) -> list[Field]:
    """`size` fields. Spare tokens, as in "zoom_in", go where the fields are briefest to list."""

    def cut(pieces: list[str], wide: int) -> list[str]:
        stop = wide + 1 + len(pieces) - size
        return [*pieces[:wide], separator.join(pieces[wide:stop]), *pieces[stop:]]

    def bits(wide: int) -> float:
        tried = list(fitting)[:: 1 + len(fitting) // _VALUES_TRIED]
        return sum(map(_bits, zip(*(cut(fitting[value], wide) for value in tried), strict=True)))

    fitting = {value: pieces for value, pieces in tokens.items() if len(pieces) >= size}
    is_ragged = any(len(pieces) > size for pieces in fitting.values())
    wide = min(range(size), key=bits) if is_ragged else -1
    table = {value: cut(p, wide) if is_ragged else p for value, p in fitting.items()}
    kinds = ["part" if separator and place != wide else "" for place in range(size)]
    return _columns(field, table, kinds, separator)


def _at_digits(field: Field) -> list[Field]:
    total = field.counts.total()
    if 2 * _tally(field, map(is_hash, field.counts))[True] > total:
        return []
    runs = {value: _RUN.findall(value) for value in field.counts}
    shapes = _tally(field, ((len(pieces), pieces[0].isdecimal()) for pieces in runs.values()))
    [(shape, count)] = shapes.most_common(1)
    if is_usual(count, total):
        table = {v: p for v, p in runs.items() if (len(p), p[0].isdecimal()) == shape}
        kinds = ["digits" if run.isdecimal() else "letters" for run in next(iter(table.values()))]
        return _columns(field, table, kinds) if len(kinds) > 1 else []
    for form, kinds in ((_NUMBER_LAST, ["", "digits"]), (_NUMBER_FIRST, ["digits", ""])):
        table = {value: list(m.groups()) for value in runs if (m := form.fullmatch(value))}
        if is_usual(sum(field.counts[value] for value in table), total):
            return _columns(field, table, kinds)
    # File managers number every copy but the first: "Zero", "Zero (2)".
    table = {value: list(m.groups()) for value in runs if (m := _COUNTER.fullmatch(value))}
    numbered = {head for head, counter in table.values() if counter}
    fitting = sum(field.counts[value] for value, (head, _) in table.items() if head in numbered)
    return _columns(field, table, ["letters", ""]) if is_usual(fitting, total) else []


def _columns(
    field: Field, table: dict[str, list[str]], kinds: list[str], separator: str = ""
) -> list[Field]:
    rows = [None if value is None else table.get(value) for value in field.values]
    return [
        Field([row[place] if row else None for row in rows], kind, separator if place else "")
        for place, kind in enumerate(kinds)
    ]


def _tally(field: Field, traits: Iterable[Hashable]) -> Counter:
    """How many files have each trait, given that of each distinct value."""
    tally: Counter = Counter()
    for trait, count in zip(traits, field.counts.values(), strict=True):
        tally[trait] += count
    return tally


def _usual_least(sizes: Counter[int]) -> int:
    def is_reached(size: int) -> bool:
        return is_usual(sum(n for other, n in sizes.items() if other >= size), sizes.total())

    return max(filter(is_reached, sizes))


def _bits(column: Sequence[str]) -> float:
    """The cost of spelling each value once, and then saying which one each file has."""
    counts = Counter(column)
    spelling = _BITS_PER_CHARACTER * sum(map(len, counts))
    return spelling + sum(n * math.log2(len(column) / n) for n in counts.values())


def _mark_times(fields: list[Field]) -> None:
    """People record a word at a time, so the minute may follow the word. It is not the word."""
    for place, field in enumerate(fields):
        if all(map(_DATE.fullmatch, field.counts)):
            first = place
        elif all(map(_YEAR.fullmatch, field.counts)):
            day_first = place > 1 and all(map(_is_clock_part, fields[place - 2 : place]))
            year_first = sum(map(_is_clock_part, fields[place + 1 : place + 3])) == 2
            if not (day_first or year_first):
                continue
            first = place if year_first else place - 2
        else:
            continue
        last = place + 1
        for later in fields[last : last + 7]:
            if not (_is_clock_part(later) or set(later.counts) <= {"T", "at", "h", "m"}):
                break
            last += 1
        for part in fields[first:last]:
            part.is_time = True


def _is_clock_part(field: Field) -> bool:
    return all(value.isdecimal() and len(value) in (2, 6) for value in field.counts)
