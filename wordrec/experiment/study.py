"""Several results on the same folds, and the tests between them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints, grouped
from wordrec.corpus import Corpus
from wordrec.errors import SettingError, choices_hint
from wordrec.experiment import statistics
from wordrec.experiment.detection import Detection
from wordrec.experiment.differences import differing_settings
from wordrec.experiment.results import Result
from wordrec.experiment.trials import CONDITION_PREFIXES, Trial

RESULT_FORMAT_VERSION = 1
_MOST_EXPLAINED = 3


class Alignment(NamedTuple):
    """A token's features, (frames, dimensions), and their states in two words, (2, frames)."""

    features: Floats
    paths: Ints


class AlignedExample(NamedTuple):
    """A test token that only `better` gets right, aligned with its word and with `worse`'s."""

    better: Trial
    worse: Trial
    token: int
    of_better: Alignment
    of_worse: Alignment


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
        better = self.better
        worse = self.worse
        if better.word_errors:
            counts = worse.errors - better.errors, better.word_errors.words
            totals = (np.bincount(better.clusters, each) for each in counts)
            low, high = statistics.difference_bounds(*totals)
            return float(low), float(high)
        return statistics.difference_interval(better.is_right, worse.is_right, better.clusters)

    @property
    def is_significant(self) -> bool:
        return self.p_adjusted < statistics.SIGNIFICANCE_LEVEL

    def only_right(self, result: Result) -> Ints:
        """The tokens that `result` gets right and the other wrong, the clearest cases first."""
        other = self.worse if result is self.better else self.better
        tokens = np.flatnonzero(result.is_right & ~other.is_right)
        clarity = other.errors.astype(float)
        if result.margins is not None and other.margins is not None:
            clarity = np.minimum(result.margins.relative, -other.margins.relative)
        return tokens[np.argsort(-clarity[tokens], kind="stable")]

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
    warnings of the run, which whoever reads its figures should know. `checksum` is that of the
    usable recordings and their labels. `trained_on` is a saved model's result on those that it was
    trained on. They are not in `results`, unless there are no others.
    """

    corpus: Corpus
    protocol: str
    results: tuple[Result, ...]
    skipped: tuple[str, ...] = ()
    raw_rate_hz: int | None = None
    corpus_rate_hz: int | None = None
    caveats: tuple[str, ...] = ()
    detection: Detection | None = None
    checksum: str | None = None
    examples: tuple[AlignedExample, ...] = ()
    trained_on: Result | None = None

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
                **result.sizes(),
            }
            for result in self.results
        ]

    def ranked(self) -> dict[str, list[Result]]:
        """The results in each condition, best first."""
        conditions = grouped(self.results, lambda result: result.trial.condition)
        return {name: sorted(own, key=lambda r: r.errors.sum()) for name, own in conditions.items()}

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Every pair in every condition. The correction counts them all, as one family."""
        pairs = [pair for own in self.ranked().values() for pair in combinations(own, 2)]
        raw = [statistics.paired_p_value(b.errors, a.errors, a.clusters) for a, b in pairs]
        tested = zip(pairs, raw, statistics.holm(raw), strict=True)
        return [Comparison(*pair, p, adjusted) for pair, p, adjusted in tested]

    @property
    def explained(self) -> list[Comparison]:
        """The pairs that a report looks into: the first few, starting from the top system."""
        return self.comparisons[:_MOST_EXPLAINED]

    @property
    def is_sweep(self) -> bool:
        """Whether results are ranked that differ by a swept setting of the system."""
        others = (*CONDITION_PREFIXES, "system")
        return any(
            len({repr(r.trial.swept[key]) for r in own if key in r.trial.swept}) > 1
            for own in self.ranked().values()
            for key in {key for result in own for key in result.trial.swept}
            if key != "features" and not key.startswith(others)
        )

    @property
    def differing_settings(self) -> list[str]:
        """The dotted keys in which the systems, or their training conditions, differ."""
        trials = [result.trial for result in self.results]
        return list(differing_settings(trials, self.corpus.has_sequences))

    def to_json(self) -> dict[str, Any]:
        return {
            "format_version": RESULT_FORMAT_VERSION,
            "corpus": str(self.corpus.source),
            **({"corpus_checksum": self.checksum} if self.checksum else {}),
            "protocol": self.protocol,
            "skipped": len(self.skipped),
            "caveats": list(self.caveats),
            **({"detection": self.detection.to_json()} if self.detection else {}),
            **({"trained_on": self.trained_on.tally.to_json()} if self.trained_on else {}),
            "differing_settings": self.differing_settings,
            "results": [result.to_json() for result in self.results],
            "comparisons": [comparison.to_json() for comparison in self.comparisons],
        }
