"""The one way to run an experiment: every trial on every fold."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wordrec._support.wording import counted, some
from wordrec.corpus import Corpus, Split, default_protocol, make_splits, split_notes
from wordrec.corpus.columns import Column, column
from wordrec.errors import DataError, SettingError, collecting_warnings, warn
from wordrec.experiment.adapting import first_takes, with_later_takes
from wordrec.experiment.alignments import aligned_examples
from wordrec.experiment.caveats import warn_of_comparisons, warn_of_training
from wordrec.experiment.costs import Cost
from wordrec.experiment.fold_scoring import Outcome
from wordrec.experiment.results import Result
from wordrec.experiment.runner import PlannedFold, Runner, RunOptions, open_runner
from wordrec.experiment.study import Study
from wordrec.experiment.subsets import TrainingCondition, training_subsets
from wordrec.experiment.trials import Trial
from wordrec.experiment.tuning import Choice, choose
from wordrec.pipeline.calibration.margins import Margins


class _Plan(NamedTuple):
    """A trial's folds, ready to run, and what tuning chose in each of them."""

    trial: Trial
    folds: list[PlannedFold]
    choices: list[Choice]


def run_grid(
    corpus: Corpus,
    trials: Sequence[Trial],
    protocol: str | None,
    options: RunOptions,
    checksum: str | None = None,
    by: Sequence[str] = (),
) -> Study:
    """Every trial on every fold of `protocol`, or of its own. Faults in settings or files go first.

    A corpus that does not have the given `checksum` is warned of. Results are broken down `by`
    those columns of the corpus.
    """
    with collecting_warnings() as caveats:
        if protocol and all(trial.folds for trial in trials):
            raise SettingError("the folds cannot be both given by --folds and set or swept")
        protocol = protocol or default_protocol(corpus)
        protocols = [trial.folds or protocol for trial in trials]
        splits = {each: make_splits(corpus, each) for each in protocols}
        if all(trial.folds for trial in trials):
            protocol = ", ".join(splits)
        for name in by:
            column(corpus, name)

        with open_runner(corpus, trials, options) as runner:
            if checksum is not None and checksum != runner.checksum():
                warn(
                    f"{corpus.source} differs from the corpus that the recipe was written for, in "
                    "its recordings or their labels, so the results may differ too"
                )
            splits = {each: _usable_splits(runner, splits[each], each) for each in splits}
            plans = _plan(runner, trials, [splits[each] for each in protocols], options)
            study = _study(runner, plans, protocol, by, options)
        warn_of_comparisons(study)
    return replace(study, caveats=tuple(caveats))


def _usable_splits(runner: Runner, splits: list[Split], protocol: str) -> list[Split]:
    """The splits by the runner's rows, less whatever cannot or must not be trained on."""
    corpus = runner.corpus
    splits = _without_skipped(runner, splits)
    splits = _without_copies_of_tests(runner, splits)
    for note in dict.fromkeys([*corpus.notes, *split_notes(corpus, splits, protocol)]):
        warn(note)
    if corpus.has_sequences:
        splits = _without_unalignable(runner, splits)
    for split in splits:
        if not split.train:
            raise DataError(f"{corpus.source}: fold {split.name} has no usable training recording")
    return splits


def _without_skipped(runner: Runner, splits: Sequence[Split]) -> list[Split]:
    """The splits were made before any file was left out, so a bad file moves no other."""
    new_rows = {row: new_row for new_row, row in enumerate(runner.usable_rows)}

    def renumbered(rows: Sequence[int]) -> tuple[int, ...]:
        return tuple(sorted(new_rows[row] for row in rows if row in new_rows))

    kept = []
    for split in splits:
        if test := renumbered(split.test):
            kept.append(Split(split.name, renumbered(split.train), test))
    if not kept:
        raise DataError(f"{runner.corpus.source}: no usable recording is left to test")
    return kept


def _without_copies_of_tests(runner: Runner, splits: Sequence[Split]) -> list[Split]:
    """No fold trains on the very audio that it tests, as it would if a file had been copied."""
    kept = []
    copies: set[int] = set()
    for split in splits:
        train = runner.without_copies(split.train, split.test)
        copies |= set(split.train).difference(train)
        kept.append(replace(split, train=tuple(train)))
    if copies:
        names = some([runner.corpus[row].name for row in sorted(copies)], 3)
        warn(
            f"{counted(len(copies), 'recording')} will not be trained on in a fold that tests the "
            f"same audio: {names}"
        )
    return kept


def _without_unalignable(runner: Runner, splits: Sequence[Split]) -> list[Split]:
    """A string that cannot be aligned with its transcript is not trained on, but is tested."""
    alignable = set(runner.alignable_rows())
    kept = []
    for split in splits:
        train = tuple(row for row in split.train if row in alignable)
        kept.append(replace(split, train=train))
    return kept


def _plan(
    runner: Runner,
    trials: Sequence[Trial],
    splits_by_trial: Sequence[list[Split]],
    options: RunOptions,
) -> list[_Plan]:
    # These are prepared before any tuning, so that their faults do not wait for it.
    untuned = [
        None if trial.tune else runner.prepare(trial, options.confidence) for trial in trials
    ]
    corpus = runner.corpus
    most_takes = max(trial.system.speakers.adaptation_takes for trial in trials)
    subsets: dict[tuple[str | None, TrainingCondition], list[Split]] = {}
    for trial, splits in zip(trials, splits_by_trial, strict=True):
        if (trial.folds, trial.train) not in subsets:
            tested = with_later_takes(corpus, splits, most_takes)
            subsets[trial.folds, trial.train] = training_subsets(corpus, tested, trial.train)
    subsets_by_trial = [subsets[trial.folds, trial.train] for trial in trials]
    warn_of_training(trials, corpus, subsets_by_trial)

    choices = choose(runner, trials, subsets_by_trial)
    plans = []
    for number, trial in enumerate(trials):
        whole_tests = {split.name: split.test for split in splits_by_trial[number]}
        folds = []
        for split, choice in zip(subsets_by_trial[number], choices[number], strict=True):
            ready = untuned[number] or runner.prepare(trial.with_choice(choice), options.confidence)
            adapting = []
            if takes := trial.system.speakers.adaptation_takes:
                first = first_takes(corpus, whole_tests[split.name], takes)
                adapting = runner.without_copies(first, split.test)
            folds.append(PlannedFold(ready, split.name, split.train, split.test, adapting))
        plans.append(_Plan(trial, folds, choices[number]))
    return plans


def _study(
    runner: Runner, plans: Sequence[_Plan], protocol: str, by: Sequence[str], options: RunOptions
) -> Study:
    corpus = runner.corpus
    has_pairs = len({plan.trial.name for plan in plans}) > 1
    aligns = options.aligns and has_pairs and not corpus.has_sequences
    keys = [
        [
            runner.add(each.trial, each.train, each.test, each.adapting, aligns)
            for each in plan.folds
        ]
        for plan in plans
    ]
    runner.run("Training and testing")

    columns = {name: column(corpus, name) for name in by}
    results = []
    for plan, plan_keys in zip(plans, keys, strict=True):
        outcome = Outcome.pooled([runner.outcomes[key] for key in plan_keys])
        results.append(_result(plan, corpus, columns, outcome, options.confidence))

    study = Study(
        corpus=corpus,
        protocol=protocol,
        results=tuple(results),
        skipped=tuple(facts.error for facts in runner.facts if facts.error is not None),
        raw_rate_hz=options.raw_rate_hz,
        corpus_rate_hz=runner.rate_hz,
        checksum=runner.checksum(),
    )
    if aligns:
        examples = aligned_examples(runner, study, [plan.folds for plan in plans])
        return replace(study, examples=examples)
    return study


def _result(
    plan: _Plan, corpus: Corpus, columns: Mapping[str, Column], outcome: Outcome, confidence: bool
) -> Result:
    rows = [row for fold in plan.folds for row in fold.test]
    utterances = [corpus.utterances[row] for row in rows]

    decisions = outcome.decisions
    lacking_words = None
    margins = None
    if corpus.has_sequences:
        lacking_words = _tested_but_not_trained(corpus, plan.folds)
    else:
        said = np.array([utterance.word for utterance in utterances])
        margins = Margins(said, decisions.rivals, decisions.margins)

    return Result(
        trial=plan.trial,
        utterances=tuple(utterances),
        folds=tuple(fold.name for fold in plan.folds for _ in fold.test),
        predicted=tuple(decisions.predicted.tolist()),
        ranks=decisions.ranks,
        deficits=decisions.deficits,
        confidences=decisions.confidences if confidence else None,
        lacking_words=lacking_words,
        margins=margins,
        cost=Cost.of_folds(outcome.costs),
        tuned=tuple(plan.choices) if plan.trial.tune else None,
        max_pauses_ms=outcome.max_pauses_ms,
        columns={name: tuple(cells[row] for row in rows) for name, cells in columns.items()},
    )


def _tested_but_not_trained(corpus: Corpus, plan: Sequence[PlannedFold]) -> tuple[str, ...]:
    """The words that some fold tests without having trained on them."""

    def words_in(rows: Sequence[int]) -> set[str]:
        return {word for row in rows for word in corpus[row].words}

    lacking: set[str] = set()
    for fold in plan:
        lacking |= words_in(fold.test) - words_in(fold.train)
    return tuple(sorted(lacking))
