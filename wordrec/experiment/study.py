"""Several results on the same folds, and the tests between them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from wordrec.corpus import Corpus
from wordrec.errors import SettingError, choices_hint
from wordrec.experiment import statistics
from wordrec.experiment.detection import Detection
from wordrec.experiment.results import Result

RESULT_FORMAT_VERSION = 1


class Comparison(NamedTuple):
    """Two results in one condition. `p_adjusted` allows for every pair in every condition."""

    better: Result
    worse: Result
    p_value: float
    p_adjusted: float

    @property
    def difference(self) -> float:
        """In accuracy or, for strings, in the word error rate. It is never negative."""
        return abs(self.better.tally.figure - self.worse.tally.figure)

    @property
    def interval(self) -> tuple[float, float]:
        """A 95% interval for the difference, not corrected for the other comparisons."""
        better, worse = self.better, self.worse
        if better.word_errors:
            counts = worse.errors - better.errors, better.word_errors.words
            low, high = statistics.difference_bounds(
                *(np.bincount(better.clusters, n) for n in counts)
            )
            return float(low), float(high)
        return statistics.difference_interval(better.is_right, worse.is_right, better.clusters)

    @property
    def is_significant(self) -> bool:
        return self.p_adjusted < statistics.SIGNIFICANCE_LEVEL

    def to_json(self) -> dict[str, Any]:
        return {
            "condition": self.better.trial.condition,
            "better": self.better.trial.name,
            "worse": self.worse.trial.name,
            "difference": self.difference,
            "interval": list(self.interval),
            "p_value": self.p_value,
            "p_adjusted": self.p_adjusted,
            "significant": self.is_significant,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The results of some trials on the same folds. `skipped` says why each file was left out.

    `corpus_rate_hz` is the rate that the systems took the corpus to have. `caveats` are the
    warnings of the run, which whoever reads its figures should know.
    """

    corpus: Corpus
    protocol: str
    results: tuple[Result, ...]
    skipped: tuple[str, ...] = ()
    raw_rate_hz: int | None = None
    corpus_rate_hz: int | None = None
    caveats: tuple[str, ...] = ()
    detection: Detection | None = None

    def __post_init__(self) -> None:
        distinct = dict.fromkeys([*self.corpus.notes, *self.caveats])
        object.__setattr__(self, "caveats", tuple(distinct))

    def __repr__(self) -> str:
        return f"<Study of {self.corpus.source}: {', '.join(map(repr, self.results))}>"

    def result(self, system: str, condition: str | None = None) -> Result:
        """A system's result, by its name, in a condition such as "10 dB"; by default, its first."""
        own = {r.trial.condition: r for r in self.results if r.trial.name == system}
        if not own:
            hint = choices_hint(system, dict.fromkeys(r.trial.name for r in self.results))
            raise SettingError(f"there is no system '{system}'. {hint}")
        if condition is not None and condition not in own:
            hint = choices_hint(condition, own)
            raise SettingError(f"there is no condition '{condition}'. {hint}")
        return own[condition or next(iter(own))]

    def rows(self) -> list[dict[str, Any]]:
        """A plain dictionary for each result, as for `pandas.DataFrame(study.rows())`."""
        return [
            {
                "system": result.trial.name,
                "condition": result.trial.condition,
                "test_snr_db": result.trial.test.snr_db,
                **result.tally.to_json(),
                "interval_low": result.interval[0],
                "interval_high": result.interval[1],
                **result.confidence_figures(),
            }
            for result in self.results
        ]

    def ranked(self) -> dict[str, list[Result]]:
        """The results in each condition, best first."""
        conditions: dict[str, list[Result]] = {}
        for result in self.results:
            conditions.setdefault(result.trial.condition, []).append(result)
        return {name: sorted(own, key=lambda r: r.errors.sum()) for name, own in conditions.items()}

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Every pair in every condition. The correction counts them all, as one family."""
        pairs = [pair for own in self.ranked().values() for pair in combinations(own, 2)]
        raw = [statistics.paired_p_value(b.errors, a.errors, a.clusters) for a, b in pairs]
        tested = zip(pairs, raw, statistics.holm(raw), strict=True)
        return [Comparison(*pair, p, adjusted) for pair, p, adjusted in tested]

    def to_json(self) -> dict[str, Any]:
        return {
            "format_version": RESULT_FORMAT_VERSION,
            "corpus": str(self.corpus.source),
            "protocol": self.protocol,
            "skipped": len(self.skipped),
            "caveats": list(self.caveats),
            **({"detection": self.detection.to_json()} if self.detection else {}),
            "results": [result.to_json() for result in self.results],
            "comparisons": [comparison.to_json() for comparison in self.comparisons],
        }
