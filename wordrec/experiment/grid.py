"""Running trials on a corpus's folds, doing no piece of work twice."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, cast

import numpy as np

from wordrec._support.arrays import Arrays, Ints
from wordrec._support.progress import tracked
from wordrec._support.threads import batches, job_count
from wordrec._support.wording import counted
from wordrec.audio.transforms.conditions import Condition
from wordrec.audio.transforms.noise import digest_of
from wordrec.corpus import Corpus, Split, default_protocol, make_splits, split_notes
from wordrec.corpus.survey import corpus_rate_hz, usable_rows
from wordrec.errors import DataError, collecting_warnings, warn
from wordrec.experiment import statistics
from wordrec.experiment.cache import key_of, open_cache
from wordrec.experiment.fold_scoring import STRING_SCORING, WORD_SCORING
from wordrec.experiment.outside import Outside, check_unaltered, fingerprints_of
from wordrec.experiment.pools import Pool, Task, open_pool
from wordrec.experiment.results import Result
from wordrec.experiment.shipped_plugins import with_own_code
from wordrec.experiment.store import CHUNK_UTTERANCES, Store
from wordrec.experiment.study import Study
from wordrec.experiment.tasks import FeatureTask, FoldTask, StoredAudio
from wordrec.experiment.trials import Trial
from wordrec.pipeline.front_end.extraction import probe
from wordrec.pipeline.front_end.specs import FeatureSpec
from wordrec.pipeline.training.settings import effective_system
from wordrec.pipeline.training_set import TrainingSet, alignable_rows
from wordrec.training import warn_if_too_few


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """How a grid is run. Only `confidence` and `skip_bad` can change what it reports."""

    jobs: int | None = None
    scheduler: str | None = None
    cache: bool = True
    skip_bad: bool = False
    raw_rate_hz: int | None = None
    confidence: bool = False
    # Nothing but wordrec has run in this process, as in a command, so its workers may be forked.
    owns_process: bool = False


def run_grid(
    corpus: Corpus, trials: Sequence[Trial], protocol: str | None, options: RunOptions
) -> Study:
    """Every trial on every fold of `protocol`. Faults in settings or files are raised first."""
    with collecting_warnings() as caveats:
        study = _study(corpus, trials, protocol, options)
        _warn_if_powerless(study)
    return replace(study, caveats=tuple(caveats))


def _study(
    corpus: Corpus, trials: Sequence[Trial], protocol: str | None, options: RunOptions
) -> Study:
    systems = [trial.system for trial in trials]
    prints = fingerprints_of(systems)
    protocol = protocol or default_protocol(corpus)
    splits = make_splits(corpus, protocol)
    for trial in trials:
        trial.train.identity(), trial.test.identity()  # reads any recorded noise
    workers = open_pool(options.jobs, options.scheduler, options.owns_process and not prints)
    with open_cache(options.cache) as kept, workers as pool:
        store = Store(kept, options.raw_rate_hz)
        pieces = batches(len(corpus), CHUNK_UTTERANCES)
        tasks = [partial(store.decode, corpus.utterances[piece]) for piece in pieces]
        decoded = _run(pool, tasks, "Reading audio")
        facts = [each for part, _ in decoded for each in part]
        rows = usable_rows(facts, options.skip_bad)
        usable = corpus.select(rows)
        splits = _without_skipped(splits, rows, corpus)
        for note in dict.fromkeys([*corpus.notes, *split_notes(usable, splits, protocol)]):
            warn(note)
        if usable.has_sequences:
            splits = _without_unalignable(splits, usable, [facts[row].duration_s for row in rows])
        rate_hz = corpus_rate_hz([facts[row] for row in rows])
        chunks = [chunk for _, chunk in decoded if chunk.sources]
        sizes = [(chunk.key, len(chunk.sources)) for chunk in chunks]
        store = replace(store, outside=Outside.gather(systems, prints, usable, sizes))
        grid = _Grid(StoredAudio(store, chunks, Condition()), usable, splits, rate_hz)
        keys = [grid.add(trial, options.confidence) for trial in trials]
        _warn_if_too_few(trials, usable, splits)
        is_cluster = options.scheduler is not None
        is_elsewhere = is_cluster or job_count(options.jobs) > 1
        parts = grid.run(
            with_own_code(pool, prints, is_cluster) if prints and is_elsewhere else pool
        )
    results = [
        _result(trial, usable, splits, [parts[key] for key in own], options.confidence)
        for trial, own in zip(trials, keys, strict=True)
    ]
    skipped = tuple(each.error for each in facts if each.error is not None)
    return Study(usable, protocol, tuple(results), skipped, options.raw_rate_hz, rate_hz)


def _without_unalignable(
    splits: Sequence[Split], corpus: Corpus, durations_s: Sequence[float]
) -> list[Split]:
    """They are still tested."""
    kept = set(alignable_rows([u.name for u in corpus], [u.words for u in corpus], durations_s))
    splits = [Split(s.name, tuple(sorted(kept.intersection(s.train))), s.test) for s in splits]
    if empty := [split.name for split in splits if not split.train]:
        raise DataError(f"{corpus.source}: fold {empty[0]} has no usable training recording")
    return splits


def _run(pool: Pool, tasks: Sequence[Task], stage: str) -> list[Any]:
    done = dict(tracked(pool(tasks), stage, len(tasks)))
    return [done[position] for position in range(len(tasks))]


def _without_skipped(splits: Sequence[Split], rows: list[int], corpus: Corpus) -> list[Split]:
    """The splits were made before any file was left out, so a bad file moves no other."""
    places = {row: place for place, row in enumerate(rows)}
    kept = []
    for split in splits:
        train, test = (
            tuple(sorted(places[row] for row in side if row in places))
            for side in (split.train, split.test)
        )
        if test and not train:
            raise DataError(f"{corpus.source}: fold {split.name} has no usable training recording")
        if test:
            kept.append(Split(split.name, train, test))
    if not kept:
        raise DataError(f"{corpus.source}: no usable recording is left to test")
    return kept


def _warn_if_powerless(study: Study) -> None:
    pairs = sum(math.comb(len(own), 2) for own in study.ranked().values())
    first = study.results[0]
    units = int(first.clusters.max()) + 1
    if pairs and units < (needed := statistics.speakers_needed(pairs)):
        warn(
            f"With {counted(units, first.unit)}, no difference can be significant, whatever the "
            f"systems do: testing {counted(pairs, 'pair')} takes at least {needed}"
        )


def _warn_if_too_few(trials: Sequence[Trial], corpus: Corpus, splits: Sequence[Split]) -> None:
    if corpus.has_sequences:  # any text has rare words, and they cost little
        return
    words = [corpus[row].word for row in min(splits, key=lambda split: len(split.train)).train]
    counts = dict(zip(*np.unique(words, return_counts=True), strict=True))
    for system in {trial.system.name: trial.system for trial in trials}.values():
        warn_if_too_few(system, counts)


class _Grid:
    """Collects trials into one task for each model to be trained, less what the cache holds."""

    def __init__(
        self, audio: StoredAudio, corpus: Corpus, splits: Sequence[Split], rate_hz: int
    ) -> None:
        self._audio, self._store, self._corpus_rate_hz = audio, audio.store, rate_hz
        labels = [u.words for u in corpus], [u.speaker for u in corpus], corpus.has_sequences
        self._data = data = TrainingSet.of(audio, corpus.utterances, *labels)
        self._scoring = STRING_SCORING if data.has_strings else WORD_SCORING
        self._sides: list[tuple[Ints, Ints]] = [
            (np.array(s.train), np.array(s.test)) for s in splits
        ]
        origins = map(digest_of, (data.recordings, data.times_s))
        key = key_of([chunk.key for chunk in audio.chunks], labels, *origins)
        self._split_keys = [key_of(key, *map(digest_of, sides)) for sides in self._sides]
        self._tasks: dict[str, FoldTask] = {}
        self._parts: dict[str, Arrays] = {}
        self._probe = cache(probe)

    def add(self, trial: Trial, confidence: bool) -> list[str]:
        """Check a trial, and return the key of its result on each split."""
        trial.train.check_rate(self._corpus_rate_hz)
        trial.test.check_rate(self._corpus_rate_hz)
        system = effective_system(trial.system, self._data.has_strings)
        training = replace(system.training, calibrate=confidence)
        system = replace(system, training=training, name="", description="")
        rate_hz = system.audio.rate_for(trial.train.sample_rate_hz or self._corpus_rate_hz)
        self._probe(self._store.outside.with_examples(system), rate_hz)
        data = replace(self._data, audio=replace(self._audio, condition=trial.train))
        whole = FoldTask(system, rate_hz, data, self._scoring, data.rows, {})
        specs = [*whole.training_specs(), *whole.testing_specs()]
        check_unaltered(trial, specs, rate_hz)
        # Settings only name a user's code and files. These keys follow what is in them.
        contents = [
            *map(self._store.spec_key, specs),
            *(self._store.outside.identity(stream.backend) for stream in system.streams),
        ]
        keys = []
        for split_key, (train, test) in zip(self._split_keys, self._sides, strict=True):
            model_key = key_of(split_key, system, contents, rate_hz, trial.train.identity())
            keys.append(key := key_of(model_key, trial.test.identity()))
            if part := self._parts.get(key) or self._store.cache.get(key):
                self._parts[key] = part
                continue
            task = replace(whole, data=data.select(train), test_rows=test, tests={})
            audio = replace(self._audio, condition=trial.test)
            self._tasks.setdefault(model_key, task).tests[key] = audio
        return keys

    def run(self, pool: Pool) -> dict[str, Arrays]:
        _run(pool, list(self._feature_tasks()), "Features")
        for parts in _run(pool, list(self._tasks.values()), "Training and testing"):
            self._parts |= parts
        return self._parts

    def _feature_tasks(self) -> Iterator[FeatureTask]:
        wanted: dict[str, dict[str, FeatureSpec]] = {chunk.key: {} for chunk in self._audio.chunks}
        for task in self._tasks.values():
            needs = [(task.data.rows, cast(StoredAudio, task.data.audio), task.training_specs())]
            testing = task.testing_specs()
            needs += [(task.test_rows, audio, testing) for audio in task.tests.values()]
            for rows, audio, specs in needs:
                each = (spec.after(audio.condition) for spec in specs)
                heard = {self._store.spec_key(spec): spec for spec in each}
                for chunk, _ in audio.places(rows):
                    wanted[chunk.key] |= heard
        for chunk in self._audio.chunks:
            own = wanted.pop(chunk.key, {}).items()
            if specs := [v for key, v in own if not self._store.cache.has(key_of(chunk.key, key))]:
                yield FeatureTask(self._store, chunk, sorted(specs, key=lambda v: repr(v.cutter)))


def _result(
    trial: Trial, corpus: Corpus, splits: Sequence[Split], parts: list[Arrays], confidence: bool
) -> Result:
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    lacking = None
    if corpus.has_sequences:
        sides = (
            [{w for r in rows for w in corpus[r].words} for rows in (s.test, s.train)]
            for s in splits
        )
        lacking = tuple(sorted({word for tested, known in sides for word in tested - known}))
    return Result(
        trial=trial,
        utterances=tuple(corpus.utterances[row] for split in splits for row in split.test),
        folds=tuple(split.name for split in splits for _ in split.test),
        predicted=tuple(joined["predicted"].tolist()),
        ranks=joined["ranks"],
        deficits=joined["deficits"],
        confidences=joined["confidences"] if confidence else None,
        lacking_words=lacking,
    )
