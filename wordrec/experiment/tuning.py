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
from wordrec.corpus import Corpus, Split, Utterance
from wordrec.corpus.tokens import Tokens
from wordrec.errors import DataError
from wordrec.experiment.arrays import as_corpus
from wordrec.experiment.fold_scoring import Decisions
from wordrec.experiment.runner import PreparedTrial, Runner, RunOptions, open_runner
from wordrec.experiment.trials import Trial, Values, combinations, make_trials
from wordrec.experiment.word_errors import WordErrors
from wordrec.pipeline.calibration.splits import FOLDS, folds_of
from wordrec.pipeline.training.from_recordings import TrainingRequest
from wordrec.system import System

# A candidate is dropped when it trails by this many standard errors of the paired difference.
HOPELESS_Z = 2.0
# Sums of error rates that agree to so many decimals are a tie, whatever their rounding errors.
_TIE_DECIMALS = 12

# A value for each tuned setting, by its dotted key.
Choice = dict[str, Any]


class Race:
    """Candidates, numbered from 0, that are tested on the same tokens one fold after another.

    Attributes:
        alive: Those that have not been dropped.
    """

    def __init__(self, count: int) -> None:
        self.alive = list(range(count))
        self._summed_rates = np.zeros(count)
        self._errors = [np.zeros(0, int) for _ in range(count)]

    @property
    def leader(self) -> int:
        """The one with the least mean error rate over the folds so far. The first wins a tie."""
        rates = self._summed_rates.tolist()
        return min(self.alive, key=lambda number: round(rates[number], _TIE_DECIMALS))

    def record(self, errors: Mapping[int, Ints], word_count: int) -> None:
        """`errors` gives each live candidate's errors in each token of a fold of so many words."""
        for number in self.alive:
            self._summed_rates[number] += errors[number].sum() / word_count
            self._errors[number] = np.append(self._errors[number], errors[number])
        leader = self.leader
        self.alive = [number for number in self.alive if not self._trails(number, leader)]

    def _trails(self, number: int, leader: int) -> bool:
        losses = self._errors[number] - self._errors[leader]
        return losses.sum() > 0 and losses.sum() > HOPELESS_Z * math.sqrt(losses @ losses)


class _Search(NamedTuple):
    """One trial's race inside one training set."""

    candidates: list[PreparedTrial]
    inner_folds: list[Split]
    race: Race


def tuned_system(
    system: System, tune: Values, tokens: Tokens, training: TrainingRequest, jobs: int | None
) -> System:
    """The system with the values of `tune` that do best, for a model of all these tokens."""
    (trial,) = make_trials([system], settings={}, tests={}, tune=tune)
    corpus = as_corpus(tokens.audio, tokens.words, tokens.speakers)
    if training.sequences:
        strings = [replace(utterance, is_sequence=True) for utterance in corpus]
        corpus = Corpus(strings, corpus.source)

    # Training itself leaves nothing on disk, so its tuning does not either.
    options = RunOptions(
        jobs=jobs, cache=False, skip_bad=training.skip_bad, raw_rate_hz=training.sample_rate_hz
    )
    with open_runner(corpus, [trial], options) as runner:
        everything = Split("all", tuple(runner.alignable_rows()), ())
        (choices,) = choose(runner, [trial], [[everything]])
    return trial.with_choice(choices[0]).system


def choose(
    runner: Runner, trials: Sequence[Trial], splits_by_trial: Sequence[Sequence[Split]]
) -> list[list[Choice]]:
    """For each trial, what each of its splits chooses, seeing only its training rows.

    The choices of a trial that is not tuned are empty.
    """
    searches_by_trial = []
    for trial, splits in zip(trials, splits_by_trial, strict=True):
        searches_by_trial.append(_searches(runner, trial, splits) if trial.tune else [])

    # All the races advance together, so that the workers have many tasks at once.
    if all_searches := [search for searches in searches_by_trial for search in searches]:
        for fold in range(FOLDS):
            _run_round(runner, all_searches, fold)

    choices = []
    for trial, splits, searches in zip(trials, splits_by_trial, searches_by_trial, strict=True):
        if trial.tune:
            candidates = combinations(trial.tune)
            choices.append([dict(candidates[search.race.leader]) for search in searches])
        else:
            choices.append([{} for _ in splits])
    return choices


def _searches(runner: Runner, trial: Trial, splits: Sequence[Split]) -> list[_Search]:
    # Candidates are tested in the training condition, so one choice serves every test condition.
    inner = replace(trial, test=trial.train)
    candidates = [runner.prepare(inner.with_choice(choice)) for choice in combinations(trial.tune)]
    return [
        _Search(candidates, _inner_folds(runner, split.train), Race(len(candidates)))
        for split in splits
    ]


def _inner_folds(runner: Runner, rows: Sequence[int]) -> list[Split]:
    """Those folds of `rows` that test some word which they also train on.

    None trains on a copy of what it tests, which would favour the candidates that memorise.
    """
    data = runner.data.select(rows)
    fold_numbers = folds_of(data)
    folds = []
    for fold in range(FOLDS):
        test = data.rows[fold_numbers == fold].tolist()
        train = runner.without_copies(data.rows[fold_numbers != fold], test)
        if set(data.select(train).words) & set(data.select(test).words):
            folds.append(Split(str(fold), tuple(train), tuple(test)))
    if not folds:
        raise DataError(
            f"{runner.corpus.source}: tuning holds training recordings out, so it needs at least "
            "two of a word to train on"
        )
    return folds


def _run_round(runner: Runner, searches: Sequence[_Search], fold: int) -> None:
    """Test the live candidates of every undecided race on its inner fold of that number."""
    started = []
    for search in searches:
        if len(search.race.alive) > 1 and fold < len(search.inner_folds):
            split = search.inner_folds[fold]
            keys = {
                number: runner.add(search.candidates[number], split.train, split.test)
                for number in search.race.alive
            }
            started.append((search.race, split, keys))
    runner.run(f"Tuning, inner fold {fold + 1} of {FOLDS}")

    for race, split, keys in started:
        said = [runner.corpus[row] for row in split.test]
        errors = {
            number: _errors(runner.outcomes[key].decisions, said, runner.data.has_strings)
            for number, key in keys.items()
        }
        race.record(errors, sum(len(utterance.words) for utterance in said))


def _errors(decisions: Decisions, said: Sequence[Utterance], has_strings: bool) -> Ints:
    """The number of wrong words in each token."""
    if has_strings:
        labels = [utterance.word for utterance in said]
        return WordErrors(labels, decisions.predicted.tolist()).errors
    return (decisions.ranks != 1).astype(int)
