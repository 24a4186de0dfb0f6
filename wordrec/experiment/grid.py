"""The one way to run an experiment: every trial on every fold, with the caveats on its figures."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from wordrec._support.arrays import Arrays
from wordrec._support.wording import counted, some
from wordrec.corpus import Corpus, Split, default_protocol, make_splits, split_notes
from wordrec.errors import DataError, collecting_warnings, warn
from wordrec.experiment import statistics
from wordrec.experiment.cache import key_of
from wordrec.experiment.differences import OF_FEATURES, confounded_pair, differing_settings
from wordrec.experiment.results import Cost, Result
from wordrec.experiment.runner import Prepared, Runner, RunOptions, open_runner
from wordrec.experiment.study import AlignedExample, Alignment, Study
from wordrec.experiment.subsets import training_subsets
from wordrec.experiment.tasks import FoldTask, StoredAudio
from wordrec.experiment.trials import Trial, combinations
from wordrec.experiment.tuning import choose
from wordrec.pipeline.calibration.margins import Margins
from wordrec.pipeline.training.settings import warn_if_too_few, warn_of_unused_settings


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
    with collecting_warnings() as warned:
        protocol = protocol or default_protocol(corpus)
        splits = make_splits(corpus, protocol)
        with open_runner(corpus, trials, options) as runner:
            if checksum not in (None, runner.checksum()):
                warn(
                    f"{corpus.source} differs from the corpus that the recipe was written for, in "
                    "its recordings or their labels, so the results may differ too"
                )
            splits = _usable_splits(runner, splits, protocol)
            study = _study(runner, trials, splits, protocol, options)
        warn_of_comparisons(study)
    return replace(study, caveats=tuple(warned))


def _study(
    runner: Runner, trials: Sequence[Trial], splits: list[Split], protocol: str, options: RunOptions
) -> Study:
    corpus = runner.corpus
    subsets = cache(partial(training_subsets, corpus, splits))
    folds = [subsets(trial.train) for trial in trials]
    untuned = [None if t.tune else runner.prepare(t, options.confidence) for t in trials]
    warn_of_training(trials, corpus, folds)
    choices = choose(runner, trials, [[split.train for split in own] for own in folds])
    aligns = options.aligns and not corpus.has_sequences and len({t.name for t in trials}) > 1
    plans: list[list[tuple[Prepared, Split]]] = []
    for trial, own, fixed, chosen in zip(trials, folds, untuned, choices, strict=True):
        each = [fixed or runner.prepare(trial.with_choice(c), options.confidence) for c in chosen]
        plans.append(list(zip(each, own, strict=True)))
    keys = [[runner.add(each, s.train, s.test, aligns) for each, s in plan] for plan in plans]
    runner.run("Training and testing")
    results = []
    for trial, own, own_keys, chosen in zip(trials, folds, keys, choices, strict=True):
        parts = [runner.parts[key] for key in own_keys]
        result = _result(trial, corpus, own, parts, options.confidence)
        results.append(replace(result, tuned=tuple(chosen) if trial.tune else None))
    skipped = tuple(each.error for each in runner.facts if each.error is not None)
    study = Study(corpus, protocol, tuple(results), skipped, options.raw_rate_hz, runner.rate_hz)
    examples = _aligned_examples(runner, study, plans) if aligns else ()
    return replace(study, checksum=runner.checksum(), examples=examples)


def _usable_splits(runner: Runner, splits: list[Split], protocol: str) -> list[Split]:
    corpus = runner.corpus
    splits = _without_skipped(splits, runner.usable_rows, corpus)
    splits = _without_copies_of_tests(splits, runner)
    for note in dict.fromkeys([*corpus.notes, *split_notes(corpus, splits, protocol)]):
        warn(note)
    if corpus.has_sequences:  # a string that cannot be aligned is still tested
        kept = set(runner.alignable_rows())
        splits = [Split(s.name, tuple(sorted(kept.intersection(s.train))), s.test) for s in splits]
    if empty := [split.name for split in splits if not split.train]:
        raise DataError(f"{corpus.source}: fold {empty[0]} has no usable training recording")
    return splits


def _without_skipped(splits: Sequence[Split], rows: list[int], corpus: Corpus) -> list[Split]:
    """The splits were made before any file was left out, so a bad file moves no other."""
    places = {row: place for place, row in enumerate(rows)}
    kept = []
    for split in splits:
        train = tuple(sorted(places[row] for row in split.train if row in places))
        test = tuple(sorted(places[row] for row in split.test if row in places))
        if test:
            kept.append(Split(split.name, train, test))
    if not kept:
        raise DataError(f"{corpus.source}: no usable recording is left to test")
    return kept


def _without_copies_of_tests(splits: Sequence[Split], runner: Runner) -> list[Split]:
    """No fold trains on the very audio that it tests, as it would if a file had been copied."""
    digests = [runner.facts[row].digest for row in runner.usable_rows]
    kept = []
    copies: set[int] = set()
    for split in splits:
        tested = {digests[row] for row in split.test}
        train = tuple(row for row in split.train if digests[row] not in tested)
        copies |= set(split.train).difference(train)
        kept.append(replace(split, train=train))
    if copies:
        names = some([runner.corpus[row].name for row in sorted(copies)], 3)
        warn(
            f"{counted(len(copies), 'recording')} will not be trained on in a fold that tests the "
            f"same audio: {names}"
        )
    return kept


def _result(
    trial: Trial, corpus: Corpus, splits: Sequence[Split], parts: list[Arrays], confidence: bool
) -> Result:
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    utterances = tuple(corpus.utterances[row] for split in splits for row in split.test)
    lacking = margins = None
    if corpus.has_sequences:
        sides = (
            [{w for r in rows for w in corpus[r].words} for rows in (s.test, s.train)]
            for s in splits
        )
        lacking = tuple(sorted({word for tested, known in sides for word in tested - known}))
    else:
        said = np.array([utterance.word for utterance in utterances])
        margins = Margins(said, joined["rivals"], joined["margins"])
    return Result(
        trial=trial,
        utterances=utterances,
        folds=tuple(split.name for split in splits for _ in split.test),
        predicted=tuple(joined["predicted"].tolist()),
        ranks=joined["ranks"],
        deficits=joined["deficits"],
        confidences=joined["confidences"] if confidence else None,
        lacking_words=lacking,
        margins=margins,
        cost=Cost.of_folds(joined["cost"]),
        max_pauses_ms=joined["max_pauses_ms"],
    )


def _aligned_examples(
    runner: Runner, study: Study, plans: Sequence[Sequence[tuple[Prepared, Split]]]
) -> tuple[AlignedExample, ...]:
    """For each explained pair of systems, one token on which they disagree, as each sees it.

    `plans` has each result's folds.
    """
    chosen = []
    tasks = []
    for pair in study.explained:
        if len(tokens := pair.only_right(pair.better)):
            chosen.append((pair, token := int(tokens[0])))
            # What was said, and what the worse system heard.
            words = pair.better.predicted[token], pair.worse.predicted[token]
            for result in (pair.better, pair.worse):
                plan = plans[study.results.index(result)]
                tests = [(prepared, split, row) for prepared, split in plan for row in split.test]
                prepared, split, row = tests[token]
                task = runner.task_of(prepared, split.train)
                key = key_of(task.key, prepared.test_key, row, words)
                tasks.append((key, partial(_align, task, prepared.test, row, words)))
    found = [Alignment(**arrays) for arrays in runner.cached(tasks, "Aligning examples")]
    return tuple(
        AlignedExample(pair.better.trial, pair.worse.trial, token, *found[2 * n : 2 * n + 2])
        for n, (pair, token) in enumerate(chosen)
    )


def _align(task: FoldTask, audio: StoredAudio, row: int, words: tuple[str, str]) -> Arrays:
    spec = task.testing_specs()[0]
    known = task.data.words
    frames = audio([(spec, np.array([row]))])[spec][row]
    paths = [np.full(len(frames), -1)] * len(words)
    if task.can_align:
        stream = task.first_stream()
        (frames,) = stream.projected([frames])
        paths = [
            stream.model.align(frames, known.index(word)) if word in known else blank
            for word, blank in zip(words, paths, strict=True)
        ]
    return {"features": frames, "paths": np.array(paths)}


def warn_of_training(
    trials: Sequence[Trial], corpus: Corpus, folds: Sequence[Sequence[Split]]
) -> None:
    """`folds` has those of each trial."""
    systems = [trial.system for trial in trials]
    candidates = [t.with_choice(c).system for t in trials if t.tune for c in combinations(t.tune)]
    warn_of_unused_settings([*systems, *candidates], corpus.has_sequences)
    if not corpus.has_sequences:  # any text has rare words, and they cost little
        # The small end of a learning curve is meant to be too little.
        fewest = max((min((split.train for split in own), key=len) for own in folds), key=len)
        warn_if_too_few(systems, Counter(corpus[row].word for row in fewest))


def warn_of_comparisons(study: Study) -> None:
    pairs = sum(math.comb(len(own), 2) for own in study.ranked().values())
    first = study.results[0]
    has_strings = study.corpus.has_sequences
    units = int(first.clusters.max()) + 1
    if pairs and units < (needed := statistics.speakers_needed(pairs)):
        warn(
            f"With {counted(units, first.unit)}, no difference can be significant, whatever the "
            f"systems do: testing {counted(pairs, 'pair')} takes at least {needed}"
        )
    if pair := confounded_pair([result.trial for result in study.results], has_strings):
        keys = [k for k in differing_settings(pair, has_strings) if not k.startswith(OF_FEATURES)]
        warn(
            f"'{pair[0].name}' and '{pair[1].name}' differ in their back-ends or training "
            f"({some(keys, 4)}) as well as in their features, so this result is not about features "
            "alone. `compare --features` puts every feature set under one back-end"
        )
    if study.is_sweep:
        warn(
            "The top row of a sweep is picked on the test folds, so its figure is optimistic. For "
            "one that can be published, --tune chooses inside each training fold"
        )
