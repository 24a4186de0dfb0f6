"""For a pair of systems, one token on which they disagree, as each of them sees it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from wordrec._support.arrays import Arrays
from wordrec.experiment.cache import key_of
from wordrec.experiment.pools import Task
from wordrec.experiment.results import Result
from wordrec.experiment.runner import PlannedFold, Runner
from wordrec.experiment.store import StoredAudio
from wordrec.experiment.study import AlignedExample, Alignment, Study
from wordrec.experiment.tasks import FoldTask

# The state of a frame that lies outside the word, or that could not be aligned.
_NO_STATE = -1


def aligned_examples(
    runner: Runner, study: Study, plans: Sequence[Sequence[PlannedFold]]
) -> tuple[AlignedExample, ...]:
    """An example for each pair that a report explains. `plans` has each result's folds."""
    tasks: dict[str, Task] = {}

    def request(result: Result, token: int, words: tuple[str, str]) -> str:
        plan = plans[study.results.index(result)]
        tests = [(fold, row) for fold in plan for row in fold.test]
        fold, row = tests[token]
        task = runner.task_of(fold.trial, fold.train)
        key = key_of(task.key, fold.trial.test_key, row, words)
        tasks[key] = partial(_align, task, fold.trial.test_audio, row, words)
        return key

    requested = []
    for pair in study.explained:
        tokens = pair.only_right(pair.better)
        if not len(tokens):
            continue
        token = int(tokens[0])
        # What was said, and what the worse system heard.
        words = (pair.better.predicted[token], pair.worse.predicted[token])
        better_key = request(pair.better, token, words)
        worse_key = request(pair.worse, token, words)
        requested.append((pair, token, better_key, worse_key))

    found = runner.run_cached(tasks, "Aligning examples")
    return tuple(
        AlignedExample(
            better=pair.better.trial,
            worse=pair.worse.trial,
            token=token,
            of_better=Alignment(**found[better_key]),
            of_worse=Alignment(**found[worse_key]),
        )
        for pair, token, better_key, worse_key in requested
    )


def _align(task: FoldTask, audio: StoredAudio, row: int, words: tuple[str, str]) -> Arrays:
    """The fields of an `Alignment` of one row with two words, by the first stream's model."""
    spec = task.testing_specs()[0]
    frames = audio([(spec, np.array([row]))])[spec][row]
    if not task.can_align:
        return {"features": frames, "paths": np.full((len(words), len(frames)), _NO_STATE)}

    stream = task.first_stream()
    (frames,) = stream.projected([frames])
    vocabulary = task.data.words
    paths = np.full((len(words), len(frames)), _NO_STATE)
    for place, word in enumerate(words):
        if word in vocabulary:
            paths[place] = stream.model.align(frames, vocabulary.index(word))
    return {"features": frames, "paths": paths}
