"""Each system's results in several test conditions, pooled."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wordrec._support.arrays import Ints
from wordrec._support.grouping import grouped
from wordrec.experiment.results import Result
from wordrec.experiment.trials import Trial


class _AveragedTrial(Trial):
    condition = "average"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Average(Result):
    """The tokens of its `parts`, one condition after another."""

    parts: tuple[Result, ...]

    @cached_property
    def clusters(self) -> Ints:
        """A token in two conditions is no more independent of itself than a speaker is."""
        return np.concatenate([part.clusters for part in self.parts])


def averages(results: Sequence[Result]) -> list[Average]:
    """One for each system, if all are tested on the same tokens in the same several conditions."""
    by_system = list(grouped(results, lambda result: result.trial.name).values())
    tests = [result.trial.test for result in by_system[0]]
    is_sweep = len(set(tests)) == len(tests) > 1
    conditions = {frozenset(result.trial.condition for result in parts) for parts in by_system}
    has_same_tokens = all(result.utterances == results[0].utterances for result in results)
    if not (is_sweep and len(conditions) == 1 and has_same_tokens):
        return []
    return [_average(sorted(parts, key=lambda part: part.trial.condition)) for parts in by_system]


def _average(parts: Sequence[Result]) -> Average:
    first = parts[0]
    return Average(
        trial=_AveragedTrial(first.trial.name, first.trial.system, tune=first.trial.tune),
        utterances=first.utterances * len(parts),
        folds=first.folds * len(parts),
        predicted=tuple(word for part in parts for word in part.predicted),
        ranks=np.concatenate([part.ranks for part in parts]),
        deficits=np.concatenate([part.deficits for part in parts]),
        lacking_words=first.lacking_words,
        columns={name: cells * len(parts) for name, cells in first.columns.items()},
        parts=tuple(parts),
    )
