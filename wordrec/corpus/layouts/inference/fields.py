"""A field: the piece of every path that stands in the same place, such as the speaker's name."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

# A text for each path. None where the path does not have the shape of the others.
Values = list[str | None]

_STRAY_FRACTION = 0.05
_STRAY_FILES = 3
_MOST_STRAY_FRACTION = 0.15
_DETERMINED_FRACTION = 0.99


@dataclass(eq=False)
class Field:
    """One piece of a name, or several adjoining ones.

    Attributes:
        values: Its text in each path.
        kind: What narrows it in a pattern, such as "digits".
        before: The separator on its left.
        level: How many folders lie above the name.
        start: The place of its first piece within the name.
        stop: The place after its last.
        is_time: Whether it is part of a date or a time of day.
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
        """How many paths have each value."""
        return Counter(value for value in self.values if value is not None)

    @cached_property
    def is_number(self) -> bool:
        number_count = sum(count for value, count in self.counts.items() if value.isdecimal())
        return is_nearly_all(number_count, len(self.values))

    @property
    def is_constant(self) -> bool:
        return len(self.counts) == 1

    @property
    def constant(self) -> str:
        """The value of a field that `is_constant`."""
        [value] = self.counts
        return value

    @property
    def repeats(self) -> bool:
        """Whether files share its values, as they do a word or a speaker."""
        shared = [count for count in self.counts.values() if count > 1]
        return len(shared) > 1 and 2 * sum(shared) >= len(self.values)

    def overlaps(self, other: "Field") -> bool:
        return self.level == other.level and self.start < other.stop and other.start < self.stop

    def pairs_with(self, other: "Field") -> Counter[tuple[str | None, str | None]]:
        """How many paths have each combination of the two fields' values."""
        pairs = zip(self.values, other.values, strict=True)
        return Counter(pair for pair in pairs if None not in pair)

    def determines(self, other: "Field") -> bool:
        """Whether its value tells the other's, but for the odd misfiled recording."""
        pairs = self.pairs_with(other)
        commonest: dict[str | None, int] = {}
        for (value, _), count in pairs.items():
            commonest[value] = max(commonest.get(value, 0), count)
        return sum(commonest.values()) >= _DETERMINED_FRACTION * pairs.total()


def is_nearly_all(count: int, total: int) -> bool:
    """Whether those that are not counted are few enough to be stray files."""
    allowed = max(_STRAY_FRACTION * total, _STRAY_FILES)
    return total - count <= min(allowed, _MOST_STRAY_FRACTION * total)
