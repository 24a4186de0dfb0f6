"""For a pair of systems, one token on which they disagree, as each of them sees it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from wordrec._support.arrays import Arrays
from wordrec.corpus import Split
from wordrec.experiment.cache import key_of
from wordrec.experiment.runner import Prepared, Runner
from wordrec.experiment.study import AlignedExample, Alignment, Comparison, Study
from wordrec.experiment.tasks import FoldTask, StoredAudio


def aligned_examples(
    runner: Runner, study: Study, plans: Sequence[Sequence[tuple[Prepared, Split]]]
) -> tuple[AlignedExample, ...]:
    """One for each of the study's explained pairs. `plans` has each result's folds."""
    chosen, tasks = [], []
    for pair in study.explained:
        if len(tokens := pair.only_right(pair.better)):
            chosen.append((pair, token := int(tokens[0])))
            for result in (pair.better, pair.worse):
                plan = plans[study.results.index(result)]
                tests = [(prepared, split, row) for prepared, split in plan for row in split.test]
                prepared, split, row = tests[token]
                task = runner.task_of(prepared, split.train)
                key = key_of(task.key, prepared.test_key, row, words := _words(pair, token))
                tasks.append((key, partial(_align, task, prepared.test, row, words)))
    found = [Alignment(**arrays) for arrays in runner.cached(tasks, "Aligning examples")]
    return tuple(
        AlignedExample(pair.better.trial, pair.worse.trial, token, *found[2 * n : 2 * n + 2])
        for n, (pair, token) in enumerate(chosen)
    )


def _words(pair: Comparison, token: int) -> tuple[str, str]:
    """What was said, and what the worse system heard."""
    return pair.better.predicted[token], pair.worse.predicted[token]


def _align(task: FoldTask, audio: StoredAudio, row: int, words: tuple[str, str]) -> Arrays:
    spec, known = task.testing_specs()[0], task.data.words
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
