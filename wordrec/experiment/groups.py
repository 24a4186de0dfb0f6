"""One result's groups of tokens, such as those of each accent, and the tests between them."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Ints
from wordrec.experiment import statistics

# With more, such as a group for each age, the correction would leave the tests no power.
MOST_GROUPS_TESTED = 12


class Group(NamedTuple):
    """The test tokens that share a value in one column.

    Attributes:
        units: How many speakers it has; or tokens, if speakers are unknown.
        errors, words: How many words were wrong, and how many were said.
        interval: 95%, of its accuracy or, for strings, its word error rate. One unit gives none.
    """

    correct: int
    total: int
    units: int
    errors: int
    words: int
    interval: tuple[float, float] | None
    has_strings: bool

    @property
    def accuracy(self) -> float:
        return self.correct / self.total

    @property
    def wer(self) -> float:
        return self.errors / self.words

    @property
    def figure(self) -> float:
        """What tables and charts show."""
        return self.wer if self.has_strings else self.accuracy

    def to_json(self) -> dict[str, Any]:
        record: dict[str, Any] = {"accuracy": self.accuracy, "correct": self.correct}
        record |= {"total": self.total, "units": self.units}
        interval = self.interval and list(self.interval)
        if self.has_strings:
            return record | {"wer": self.wer, "wer_interval": interval}
        return record | {"interval": interval}


class GroupComparison(NamedTuple):
    """Two groups, by name. `p_adjusted` allows for every pair in their column."""

    better: str
    worse: str
    difference: float
    p_value: float
    p_adjusted: float

    @property
    def is_significant(self) -> bool:
        return self.p_adjusted < statistics.SIGNIFICANCE_LEVEL

    def to_json(self) -> dict[str, Any]:
        return self._asdict() | {"significant": self.is_significant}


class TokenCounts(NamedTuple):
    """For each token: how many words were wrong and were said, and the number of its speaker."""

    errors: Ints
    words: Ints
    clusters: Ints
    has_strings: bool

    def by_cluster(self, is_member: np.ndarray) -> np.ndarray:
        """(2, speakers): the errors and the words of these tokens."""
        counts = (self.errors, self.words)
        return np.array([np.bincount(self.clusters, each * is_member) for each in counts])

    def group(self, is_member: np.ndarray) -> Group:
        by_cluster = self.by_cluster(is_member)
        errors, words = by_cluster[:, by_cluster[1] > 0]
        interval = None
        if len(words) > 1:
            if self.has_strings:
                low, high = statistics.error_rate_bounds(errors, words)
            else:
                low, high = statistics.proportion_bounds(words - errors, words)
            interval = float(low), float(high)
        return Group(
            correct=int(np.count_nonzero(self.errors[is_member] == 0)),
            total=int(is_member.sum()),
            units=len(words),
            errors=int(errors.sum()),
            words=int(words.sum()),
            interval=interval,
            has_strings=self.has_strings,
        )

    def comparisons(self, members: Mapping[str, np.ndarray]) -> list[GroupComparison]:
        """Every pair of the groups, given each one's mask of tokens; or none, if they are many."""
        if len(members) > MOST_GROUPS_TESTED:
            return []
        counts = {name: self.by_cluster(is_member) for name, is_member in members.items()}
        rates = {name: errors.sum() / words.sum() for name, (errors, words) in counts.items()}
        pairs = list(combinations(sorted(rates, key=rates.__getitem__), 2))
        p_values = [statistics.group_p_value(counts[a], counts[b]) for a, b in pairs]
        return [
            GroupComparison(better, worse, float(rates[worse] - rates[better]), p_value, adjusted)
            for (better, worse), p_value, adjusted in zip(
                pairs, p_values, statistics.holm(p_values), strict=True
            )
        ]
