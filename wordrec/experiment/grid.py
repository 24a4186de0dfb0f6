"""The one way to run an experiment: every trial on every fold."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wordrec._support.wording import counted, some
from wordrec.corpus import Corpus, Split, default_protocol, make_splits, split_notes
from wordrec.errors import DataError, collecting_warnings, warn
from wordrec.experiment.alignments import aligned_examples
from wordrec.experiment.caveats import warn_of_comparisons, warn_of_training
from wordrec.experiment.costs import Cost
from wordrec.experiment.fold_scoring import Outcome
from wordrec.experiment.results import Result
from wordrec.experiment.runner import PlannedFold, Runner, RunOptions, open_runner
from wordrec.experiment.study import Study
from wordrec.experiment.subsets import training_subsets
from wordrec.experiment.trials import Trial
from wordrec.experiment.tuning import Choice, choose
from wordrec.pipeline.calibration.margins import Margins


def run_grid(
    corpus: Corpus,
    trials: Sequence[Trial],
    protocol: str | None,
    options: RunOptions,
    checksum: str | None = None,
) -> Study:
    """Every trial on every fold of `protocol`. Faults in settings or files are raised first.

    A corpus that does not have the given `checksum` is warned of.
    """
    with collecting_warnings() as caveats:
        protocol = protocol or default_protocol(corpus)
        splits = make_splits(corpus, protocol)
        with open_runner(corpus, trials, options) as runner:
            if checksum is not None and checksum != runner.checksum():
                warn(
                    f"{corpus.source} differs from the corpus that the recipe was written for, in "
                    "its recordings or their labels, so the results may differ too"
                )
            splits = _usable_splits(runner, splits, protocol)
            study = _study(runner, trials, splits, protocol, options)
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


def _study(
    runner: Runner, trials: Sequence[Trial], splits: list[Split], protocol: str, options: RunOptions
) -> Study:
    corpus = runner.corpus
    plans, choices = _plan(runner, trials, splits, options.confidence)
    has_pairs = len({trial.name for trial in trials}) > 1
    aligns = options.aligns and has_pairs and not corpus.has_sequences

    keys = []
    for plan in plans:
        keys.append([runner.add(fold.trial, fold.train, fold.test, aligns) for fold in plan])
    runner.run("Training and testing")

    results = []
    for trial, plan, trial_keys, chosen in zip(trials, plans, keys, choices, strict=True):
        outcome = Outcome.pooled([runner.outcomes[key] for key in trial_keys])
        result = _result(trial, corpus, plan, outcome, options.confidence)
        results.append(replace(result, tuned=tuple(chosen)) if trial.tune else result)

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
        return replace(study, examples=aligned_examples(runner, study, plans))
    return study


def _plan(
    runner: Runner, trials: Sequence[Trial], splits: list[Split], confidence: bool
) -> tuple[list[list[PlannedFold]], list[list[Choice]]]:
    """Each trial's folds, ready to run; and what tuning chose in each of them."""
    subsets = {
        condition: training_subsets(runner.corpus, splits, condition)
        for condition in dict.fromkeys(trial.train for trial in trials)
    }
    splits_by_trial = [subsets[trial.train] for trial in trials]
    # These are prepared before any tuning, so that their faults do not wait for it.
    untuned = [None if trial.tune else runner.prepare(trial, confidence) for trial in trials]
    warn_of_training(trials, runner.corpus, splits_by_trial)

    choices = choose(runner, trials, splits_by_trial)
    plans = []
    for number, trial in enumerate(trials):
        plan = []
        for split, choice in zip(splits_by_trial[number], choices[number], strict=True):
            prepared = untuned[number] or runner.prepare(trial.with_choice(choice), confidence)
            plan.append(PlannedFold(prepared, split.name, split.train, split.test))
        plans.append(plan)
    return plans, choices


def _result(
    trial: Trial, corpus: Corpus, plan: Sequence[PlannedFold], outcome: Outcome, confidence: bool
) -> Result:
    utterances = []
    fold_names = []
    for fold in plan:
        utterances += [corpus.utterances[row] for row in fold.test]
        fold_names += [fold.name] * len(fold.test)

    decisions = outcome.decisions
    lacking_words = None
    margins = None
    if corpus.has_sequences:
        lacking_words = _tested_but_not_trained(corpus, plan)
    else:
        said = np.array([utterance.word for utterance in utterances])
        margins = Margins(said, decisions.rivals, decisions.margins)

    return Result(
        trial=trial,
        utterances=tuple(utterances),
        folds=tuple(fold_names),
        predicted=tuple(decisions.predicted.tolist()),
        ranks=decisions.ranks,
        deficits=decisions.deficits,
        confidences=decisions.confidences if confidence else None,
        lacking_words=lacking_words,
        margins=margins,
        cost=Cost.of_folds(outcome.costs),
        max_pauses_ms=outcome.max_pauses_ms,
    )


def _tested_but_not_trained(corpus: Corpus, plan: Sequence[PlannedFold]) -> tuple[str, ...]:
    """The words that some fold tests without having trained on them."""

    def words_in(rows: Sequence[int]) -> set[str]:
        return {word for row in rows for word in corpus[row].words}

    lacking: set[str] = set()
    for fold in plan:
        lacking |= words_in(fold.test) - words_in(fold.train)
    return tuple(sorted(lacking))
