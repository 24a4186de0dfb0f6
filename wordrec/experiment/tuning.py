"""Choosing settings inside the training data, by nested cross-validation run as a race.

The inner folds are those of `calibration.splits`, so they hold out speakers where there are any.
After each one, candidates that are clearly behind the leader are dropped (Maron and Moore, 1994).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Ints
from wordrec.corpus import Corpus
from wordrec.errors import DataError
from wordrec.experiment.runner import Prepared, Runner, RunOptions, open_runner
from wordrec.experiment.trials import Trial, combinations
from wordrec.experiment.word_errors import WordErrors
from wordrec.pipeline.calibration.splits import FOLDS, folds_of

# A candidate is dropped when it trails by this many standard errors of the paired difference.
HOPELESS_Z = 2.0

Choice = dict[str, Any]


class Race:
    """Candidates, numbered from 0, that are tested on the same tokens one fold after another."""

    def __init__(self, count: int) -> None:
        self.alive = list(range(count))
        self._rates = np.zeros(count)
        self._errors = [np.zeros(0, int)] * count

    @property
    def leader(self) -> int:
        """The one with the least mean error rate over the folds so far. The first wins a tie."""
        return min(self.alive, key=lambda number: round(float(self._rates[number]), 12))

    def record(self, errors: Mapping[int, Ints], words: int) -> None:
        """`errors` gives each live candidate's errors in each token of a fold of so many words."""
        for number in self.alive:
            self._rates[number] += errors[number].sum() / words
            self._errors[number] = np.append(self._errors[number], errors[number])
        losses = {n: self._errors[n] - self._errors[self.leader] for n in self.alive}
        self.alive = [
            number
            for number, loss in losses.items()
            if loss.sum() <= 0 or loss.sum() <= HOPELESS_Z * math.sqrt(loss @ loss)
        ]


class _Search(NamedTuple):
    """One trial's race inside one training set, whose inner folds are (training, test) rows."""

    candidates: list[Prepared]
    folds: list[tuple[Ints, Ints]]
    race: Race


def choose(
    runner: Runner, trials: Sequence[Trial], training: Sequence[Sequence[Sequence[int]]]
) -> list[list[Choice]]:
    """For each trial, what each of its `training` sets of rows chooses. It sees no other row.

    Candidates are tested in the training condition, so one choice serves every test condition.
    """
    searches: dict[int, list[_Search]] = {}
    for place, trial in enumerate(trials):
        if trial.tune:
            inner = replace(trial, test=trial.train)
            each = [runner.prepare(inner.with_choice(c)) for c in combinations(trial.tune)]
            folds = (_inner_folds(runner, rows) for rows in training[place])
            searches[place] = [_Search(each, own, Race(len(each))) for own in folds]
    for fold in range(FOLDS if searches else 0):
        _run_round(runner, [search for own in searches.values() for search in own], fold)
    return [
        [combinations(trial.tune)[search.race.leader] for search in searches[place]]
        if trial.tune
        else [{}] * len(training[place])
        for place, trial in enumerate(trials)
    ]


def choose_on_all(corpus: Corpus, trial: Trial, options: RunOptions) -> Choice:
    """The choice for a model that will be trained on the whole corpus."""
    with open_runner(corpus, [trial], options) as runner:
        return choose(runner, [trial], [[runner.alignable_rows()]])[0][0]


def _inner_folds(runner: Runner, rows: Sequence[int]) -> list[tuple[Ints, Ints]]:
    data = runner.data.select(rows)
    numbers = folds_of(data)
    folds = [(data.rows[numbers != fold], data.rows[numbers == fold]) for fold in range(FOLDS)]
    usable = [(a, b) for a, b in folds if set(data.select(a).words) & set(data.select(b).words)]
    if not usable:
        raise DataError(
            f"{runner.corpus.source}: tuning holds training recordings out, so it needs at least "
            "two of a word to train on"
        )
    return usable


def _run_round(runner: Runner, searches: list[_Search], fold: int) -> None:
    live = [each for each in searches if len(each.race.alive) > 1 and fold < len(each.folds)]
    keys = [
        {n: runner.add(each.candidates[n], *each.folds[fold]) for n in each.race.alive}
        for each in live
    ]
    runner.run(f"Tuning, inner fold {fold + 1} of {FOLDS}")
    for search, own in zip(live, keys, strict=True):
        said = [runner.corpus[row] for row in search.folds[fold][1].tolist()]
        errors = {}
        for number, key in own.items():
            part = runner.parts[key]
            if runner.data.has_strings:
                heard = part["predicted"].tolist()
                errors[number] = WordErrors((u.word for u in said), heard).errors
            else:
                errors[number] = (part["ranks"] != 1).astype(int)
        search.race.record(errors, sum(len(utterance.words) for utterance in said))
