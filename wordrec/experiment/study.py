"""Several results on the same folds, and the tests between them."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.grouping import grouped
from wordrec.corpus import Corpus
from wordrec.errors import SettingError, choices_hint
from wordrec.experiment import statistics
from wordrec.experiment.averages import averages
from wordrec.experiment.detection import Detection
from wordrec.experiment.differences import differing_settings
from wordrec.experiment.results import Result
from wordrec.experiment.trials import ADAPTATION_TAKES, CONDITION_PREFIXES, Trial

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
        clusters = self.better.clusters
        word_errors = self.better.word_errors
        if word_errors is None:
            return statistics.difference_interval(
                self.better.is_right, self.worse.is_right, clusters
            )
        gains = np.bincount(clusters, self.worse.errors - self.better.errors)
        low, high = statistics.difference_bounds(gains, np.bincount(clusters, word_errors.words))
        return float(low), float(high)

    @property
    def is_significant(self) -> bool:
        return self.p_adjusted < statistics.SIGNIFICANCE_LEVEL

    def only_right(self, result: Result) -> Ints:
        """The tokens that `result` gets right and the other wrong, the clearest cases first."""
        other = self.worse if result is self.better else self.better
        tokens = np.flatnonzero(result.is_right & ~other.is_right)
        if result.margins is not None and other.margins is not None:
            # A case is clear if one system is surely right and the other surely wrong.
            clarity = np.minimum(result.margins.relative, -other.margins.relative)
        else:
            clarity = other.errors.astype(float)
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
    """The results of some trials on the same folds.

    Attributes:
        corpus: The recordings that were used.
        protocol: How they were divided into folds.
        skipped: Why each other recording was left out.
        raw_rate_hz: The rate that was given for arrays, and for files without a header.
        corpus_rate_hz: The rate that the systems took the corpus to have.
        caveats: The warnings of the run, which whoever reads its figures should know.
        detection: A saved model's misses and false alarms, if it also heard other sounds.
        checksum: That of the usable recordings and their labels.
        examples: For a report, tokens on which two systems disagree.
        trained_on: A saved model's result on the recordings that it was trained on. They are not
            in `results`, unless there are no others.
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
        by_condition = {
            result.trial.condition: result for result in self.results if result.trial.name == system
        }
        if not by_condition:
            names = dict.fromkeys(result.trial.name for result in self.results)
            raise SettingError(f"there is no system '{system}'. {choices_hint(system, names)}")
        if condition is None:
            return next(iter(by_condition.values()))
        if condition not in by_condition:
            hint = choices_hint(condition, by_condition)
            raise SettingError(f"there is no condition '{condition}'. {hint}")
        return by_condition[condition]

    def rows(self) -> list[dict[str, Any]]:
        """A plain dictionary for each result, as for `pandas.DataFrame(study.rows())`."""
        rows = []
        for result in self.results:
            low, high = result.interval
            row: dict[str, Any] = {
                "system": result.trial.name,
                "condition": result.trial.condition,
                "test_snr_db": result.trial.test.snr_db,
            }
            row |= result.tally.to_json()
            row |= {"interval_low": low, "interval_high": high}
            row |= result.confidence_figures()
            row |= result.sizes()
            if any(each.trial.test_speaker_data for each in self.results):
                row["test_speaker_data"] = " and ".join(result.trial.test_speaker_data)
            rows.append(row)
        return rows

    def ranked(self) -> dict[str, list[Result]]:
        """The results in each condition, best first."""
        by_condition = grouped(self.results, lambda result: result.trial.condition)
        return {
            condition: sorted(results, key=lambda result: result.errors.sum())
            for condition, results in by_condition.items()
        }

    @cached_property
    def average(self) -> "Study | None":
        """If the test condition is swept: a study with one result for each system, over them all.

        Its comparisons are a family of their own, with one test for each pair of systems.
        """
        pooled = tuple(averages(self.results))
        return Study(self.corpus, self.protocol, pooled) if pooled else None

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Every pair in every condition. The correction counts them all, as one family."""
        pairs: list[tuple[Result, Result]] = []
        for results in self.ranked().values():
            pairs += combinations(results, 2)
        p_values = [
            statistics.paired_p_value(worse.errors, better.errors, better.clusters)
            for better, worse in pairs
        ]
        adjusted = statistics.holm(p_values)
        return [
            Comparison(better, worse, p_value, p_adjusted)
            for (better, worse), p_value, p_adjusted in zip(pairs, p_values, adjusted, strict=True)
        ]

    @property
    def explained(self) -> list[Comparison]:
        """The pairs that a report looks into: the first few, starting from the top system."""
        return self.comparisons[:_MOST_EXPLAINED]

    @property
    def is_sweep(self) -> bool:
        """Whether results are ranked that differ by a swept setting of the system."""
        return any(_differ_by_a_swept_setting(results) for results in self.ranked().values())

    @property
    def differing_settings(self) -> list[str]:
        """The dotted keys in which the systems, or their training conditions, differ."""
        trials = [result.trial for result in self.results]
        return list(differing_settings(trials, self.corpus.has_sequences))

    def to_json(self) -> dict[str, Any]:
        record: dict[str, Any] = {
            "format_version": RESULT_FORMAT_VERSION,
            "corpus": str(self.corpus.source),
        }
        if self.checksum:
            record["corpus_checksum"] = self.checksum
        record["protocol"] = self.protocol
        record["skipped"] = len(self.skipped)
        record["caveats"] = list(self.caveats)
        if self.detection:
            record["detection"] = self.detection.to_json()
        if self.trained_on:
            record["trained_on"] = self.trained_on.tally.to_json()
        record["differing_settings"] = self.differing_settings
        record["results"] = [result.to_json() for result in self.results]
        record["comparisons"] = [comparison.to_json() for comparison in self.comparisons]
        if self.average:
            average = self.average.to_json()
            record["average"] = {key: average[key] for key in ("results", "comparisons")}
        return record


def _differ_by_a_swept_setting(results: list[Result]) -> bool:
    """A sweep of conditions, of whole systems or of feature sets is a plain comparison."""
    values_by_key = defaultdict(set)
    for result in results:
        for key, value in result.trial.swept.items():
            is_plain = key.startswith((*CONDITION_PREFIXES, ADAPTATION_TAKES, "system"))
            if key != "features" and not is_plain:
                values_by_key[key].add(repr(value))
    return any(len(values) > 1 for values in values_by_key.values())
