"""Training and testing on parts of one corpus, doing no piece of work twice."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Ints
from wordrec._support.progress import tracked
from wordrec._support.threads import batches, job_count
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.transforms.conditions import Condition
from wordrec.audio.transforms.noise import digest_of
from wordrec.corpus import AudioFacts, Corpus
from wordrec.corpus.survey import check_present, corpus_rate_hz, usable_rows
from wordrec.experiment.cache import key_of, open_cache
from wordrec.experiment.external_inputs import ExternalInputs, check_unaltered
from wordrec.experiment.fingerprints import fingerprints_of
from wordrec.experiment.fold_scoring import Outcome
from wordrec.experiment.pools import Pool, Task, open_pool
from wordrec.experiment.precomputed import PrecomputedFeatures
from wordrec.experiment.shipped_plugins import with_own_code
from wordrec.experiment.store import CHUNK_UTTERANCES, Chunk, Store, StoredAudio, features_key
from wordrec.experiment.tasks import FoldTask, FoldTest
from wordrec.experiment.trials import Trial, systems_of
from wordrec.pipeline.front_end.extraction import probe
from wordrec.pipeline.front_end.specs import FeatureSpec
from wordrec.pipeline.training.pauses import PauseSpec, pause_spec, with_pauses_of
from wordrec.pipeline.training.settings import (
    check_speakers_named,
    effective_system,
    without_adaptation,
)
from wordrec.pipeline.training_set import TrainingSet, alignable_rows

# Row numbers in `Runner.corpus`, ascending.
Rows = Sequence[int] | Ints


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """How a grid is run. Only `skip_bad`, `raw_rate_hz` and `confidence` can change its figures.

    Attributes:
        jobs, scheduler, cache, skip_bad, confidence: As for `wordrec.compare`.
        raw_rate_hz: The rate of arrays, and of files without a header.
        aligns: Also align the tokens that a report shows for pairs of systems.
        owns_process: Nothing but wordrec has run in this process, as in a command, so its workers
            may be forked.
    """

    jobs: int | None = None
    scheduler: str | None = None
    cache: bool = True
    skip_bad: bool = False
    raw_rate_hz: int | None = None
    confidence: bool = False
    aligns: bool = False
    owns_process: bool = False


class PreparedTrial(NamedTuple):
    """A trial that has been checked against the corpus.

    Attributes:
        task: Its training on the whole corpus, from which each fold's task is made.
        training_key: Stands for all that decides a model, except the rows that it is trained on.
        test_audio: The corpus in the test condition, for which `test_key` stands.
        pauses: Measures the pauses in the training condition, if the system learns any.
    """

    task: FoldTask
    training_key: str
    test_audio: StoredAudio
    test_key: str
    pauses: PauseSpec | None


class PlannedFold(NamedTuple):
    """A trial with the settings that one fold runs it with, and that fold's name and rows.

    `adapting` are the test speakers' labelled takes, which are not among `test`.
    """

    trial: PreparedTrial
    name: str
    train: Sequence[int]
    test: Sequence[int]
    adapting: Sequence[int] = ()


@contextmanager
def open_runner(corpus: Corpus, trials: Sequence[Trial], options: RunOptions) -> Iterator["Runner"]:
    """Reads the audio. Only `trials` and their tuning candidates may then be run."""
    systems = systems_of(trials)
    fingerprints = fingerprints_of(systems)
    check_present(corpus.utterances)
    for trial in trials:
        # These read any recorded noise and rooms, so a bad file stops the run before it starts.
        trial.train.identity()
        trial.test.identity()

    may_fork = options.owns_process and not fingerprints
    with (
        open_cache(options.cache) as disk_cache,
        open_pool(options.jobs, options.scheduler, may_fork) as pool,
    ):
        store = Store(disk_cache, options.raw_rate_hz)
        facts, chunks = _read_audio(corpus, store, pool)
        rows = usable_rows(facts, options.skip_bad)
        usable = corpus.select(rows)

        chunk_sizes = [(chunk.key, len(chunk.sources)) for chunk in chunks]
        external = ExternalInputs(
            plugin_digests={part: found.digest for part, found in fingerprints.items()},
            precomputed=PrecomputedFeatures.of(systems, usable, chunk_sizes),
        )
        audio = StoredAudio(replace(store, external=external), chunks, Condition())

        is_cluster = options.scheduler is not None
        if fingerprints and (is_cluster or job_count(options.jobs) > 1):
            pool = with_own_code(pool, fingerprints, is_cluster)
        yield Runner(corpus=usable, usable_rows=rows, facts=facts, audio=audio, pool=pool)


def _read_audio(corpus: Corpus, store: Store, pool: Pool) -> tuple[list[AudioFacts], list[Chunk]]:
    """The facts of every utterance, and the chunks of the usable ones."""
    pieces = batches(len(corpus), CHUNK_UTTERANCES)
    tasks = [partial(store.decode, corpus.utterances[piece]) for piece in pieces]
    facts = []
    chunks = []
    for decoded in _run(pool, tasks, "Reading audio"):
        facts += decoded.facts
        if decoded.chunk.sources:
            chunks.append(decoded.chunk)
    return facts, chunks


def _run(pool: Pool, tasks: Sequence[Task], stage: str) -> list[Any]:
    """What the tasks return, in their own order. `stage` names them in the progress display."""
    done = dict(tracked(pool(tasks), stage, len(tasks)))
    return [done[position] for position in range(len(tasks))]


class Runner:
    """Collects tests into one task for each model to be trained, less what the cache holds.

    Call `prepare` for each trial, `add` for each of its folds, and then `run`.

    Attributes:
        corpus: The usable utterances, which every row number refers to.
        usable_rows: Their places in the corpus that was given, all of which `facts` describes.
        data: The whole of `corpus` as a training set.
        outcomes: Of each test, by the key that `add` gave, once `run` has been called.
    """

    def __init__(
        self,
        corpus: Corpus,
        usable_rows: list[int],
        facts: list[AudioFacts],
        audio: StoredAudio,
        pool: Pool,
    ) -> None:
        self.corpus = corpus
        self.usable_rows = usable_rows
        self.facts = facts
        self._usable_facts = [facts[row] for row in usable_rows]
        self.rate_hz = corpus_rate_hz(self._usable_facts)
        self._audio = audio
        self._store = audio.store
        self._pool = pool

        transcripts = [utterance.words for utterance in corpus]
        speakers = [utterance.speaker for utterance in corpus]
        has_strings = corpus.has_sequences
        self.data = TrainingSet.of(audio, corpus.utterances, transcripts, speakers, has_strings)
        self._corpus_key = key_of(
            [chunk.key for chunk in audio.chunks],
            transcripts,
            speakers,
            has_strings,
            digest_of(self.data.recordings),
            digest_of(self.data.times_s),
            digest_of(self.data.is_correction),
        )

        self.outcomes: dict[str, Outcome] = {}
        self._waiting: dict[str, FoldTask] = {}
        self._probe = cache(probe)
        self._pauses_ms = cache(self._measure_pauses_ms)
        self._learnt_endpoints: dict[tuple[PauseSpec, Endpointer, str], Endpointer] = {}

    def checksum(self) -> str:
        """Of the samples and labels, whatever their paths and their order."""
        lines = []
        for utterance, facts in zip(self.corpus, self._usable_facts, strict=True):
            # Recipes store the checksum, so these fields and their order must not change.
            fields = (
                facts.digest,
                facts.rate_hz,
                utterance.words,
                utterance.speaker,
                utterance.fold,
                utterance.split,
                utterance.take,
            )
            lines.append(ascii(fields))
        return "sha256:" + hashlib.sha256("\n".join(sorted(lines)).encode()).hexdigest()

    def alignable_rows(self) -> list[int]:
        """Those that can be trained on. The strings that cannot are warned of."""
        if not self.data.has_strings:
            return self.data.rows.tolist()
        names = [utterance.name for utterance in self.corpus]
        durations_s = [facts.duration_s for facts in self._usable_facts]
        return alignable_rows(names, self.data.transcripts, durations_s)

    def without_copies(self, train: Rows, test: Rows) -> list[int]:
        """The rows of `train` whose audio is not also in `test`, as that of a copied file is."""
        tested = {self._usable_facts[row].digest for row in test}
        return [int(row) for row in train if self._usable_facts[row].digest not in tested]

    def prepare(self, trial: Trial, confidence: bool = False) -> PreparedTrial:
        """Raises any fault of the trial that shows only with this corpus."""
        trial.train.check_rate(self.rate_hz)
        trial.test.check_rate(self.rate_hz)
        system = effective_system(trial.system, self.data.has_strings, warns=False)
        check_speakers_named(system, self.data.speakers)
        training = replace(system.training, calibrate=confidence)
        # Systems that differ only in their names, or in adapting, then share their work.
        system = replace(without_adaptation(system), training=training, name="", description="")
        rate_hz = system.audio.rate_for(trial.train.sample_rate_hz or self.rate_hz)
        self._probe(self._store.external.precomputed.with_examples(system), rate_hz)

        training_audio = replace(self._audio, condition=trial.train)
        data = replace(self.data, audio=training_audio)
        task = FoldTask(system=system, rate_hz=rate_hz, data=data, audio=training_audio)
        specs = task.training_specs() + task.testing_specs()
        check_unaltered(trial, specs, rate_hz)

        # Settings only name a user's code and files. These follow what is in them.
        spec_keys = [self._store.spec_key(spec) for spec in specs]
        backends = [self._store.external.identity(stream.backend) for stream in system.streams]
        training_key = key_of(
            self._corpus_key, system, spec_keys, backends, rate_hz, trial.train.identity()
        )

        pauses = None if data.has_strings else pause_spec(system, rate_hz)
        return PreparedTrial(
            task=task,
            training_key=training_key,
            test_audio=replace(self._audio, condition=trial.test),
            test_key=key_of(trial.test.identity()),
            pauses=pauses.after(trial.train) if pauses else None,
        )

    def task_of(self, prepared: PreparedTrial, train: Rows) -> FoldTask:
        """The training of one model on the rows `train`, with no tests yet."""
        data = prepared.task.data.select(train)
        system = prepared.task.system
        rows_digest = digest_of(data.rows)
        if prepared.pauses:
            # A fold's tuning candidates and test conditions mostly learn the same pauses.
            fold = (prepared.pauses, system.endpoints, rows_digest)
            if fold not in self._learnt_endpoints:
                learnt = with_pauses_of(system, data, self._pauses_ms(prepared.pauses))
                self._learnt_endpoints[fold] = learnt.endpoints
            system = replace(system, endpoints=self._learnt_endpoints[fold])
        key = key_of(prepared.training_key, rows_digest)
        return replace(prepared.task, system=system, data=data, tests={}, key=key)

    def add(
        self,
        prepared: PreparedTrial,
        train: Rows,
        test: Rows,
        adapting: Sequence[int] = (),
        keeps_model: bool = False,
    ) -> str:
        """Ask for a model of the rows `train`, tested on `test`. Returns a key of `outcomes`."""
        task = self.task_of(prepared, train)
        rows = np.asarray(test, np.int64)
        key = key_of(task.key, prepared.test_key, digest_of(rows), list(adapting))
        if key in self.outcomes:
            return key
        if arrays := self._store.cache.get(key):
            self.outcomes[key] = Outcome.from_arrays(arrays)
        else:
            task = self._waiting.setdefault(task.key, replace(task, keeps_model=keeps_model))
            task.tests[key] = FoldTest(prepared.test_audio, rows, adapting)
        return key

    def run(self, stage: str) -> None:
        """Do all that was added. Features go first, so that no two folds compute the same ones."""
        _run(self._pool, self._feature_tasks(), "Features")
        for outcomes in _run(self._pool, list(self._waiting.values()), stage):
            self.outcomes |= outcomes
        self._waiting = {}

    def run_cached(self, tasks: Mapping[str, Task], stage: str) -> dict[str, Arrays]:
        """What each task gives, by its key. It is run only if the cache lacks that key."""
        found = {}
        for key in tasks:
            if entry := self._store.cache.get(key):
                found[key] = entry
        missing = [key for key in tasks if key not in found]
        entries = _run(self._pool, [tasks[key] for key in missing], stage)
        for key, entry in zip(missing, entries, strict=True):
            found[key] = entry
            self._store.cache.put(key, entry)
        return found

    def _measure_pauses_ms(self, spec: PauseSpec) -> dict[int, float]:
        """Of every row. Each fold learns from those of its own training rows."""
        tasks = [partial(self._store.features, chunk, [spec]) for chunk in self._audio.chunks]
        pauses_ms = []
        for features in _run(self._pool, tasks, "Finding pauses"):
            pauses_ms += [pause.item() for pause in features[spec]]
        return dict(enumerate(pauses_ms))

    def _feature_tasks(self) -> list[Task]:
        """A task for each chunk that lacks some of the features which the waiting folds need."""
        wanted = self._wanted_features()
        tasks: list[Task] = []
        for chunk in self._audio.chunks:
            # Chunks of the same audio have the same key, and only the first is given a task.
            missing = [
                spec
                for spec_key, spec in wanted.pop(chunk.key, {}).items()
                if not self._store.cache.has(features_key(chunk, spec_key))
            ]
            if missing:
                # Specs that cut the audio alike then fall into one batch, which cuts it once.
                missing.sort(key=lambda spec: repr(spec.cutter))
                tasks.append(partial(self._store.fill_cache, chunk, missing))
        return tasks

    def _wanted_features(self) -> dict[str, dict[str, FeatureSpec]]:
        """For each chunk's key, the specs that the waiting folds will ask for, by their keys."""
        wanted: dict[str, dict[str, FeatureSpec]] = {chunk.key: {} for chunk in self._audio.chunks}

        def want(audio: StoredAudio, rows: Ints, specs: Sequence[FeatureSpec]) -> None:
            heard = [spec.after(audio.condition) for spec in specs]
            by_key = {self._store.spec_key(spec): spec for spec in heard}
            for chunk, _ in audio.places(rows):
                wanted[chunk.key] |= by_key

        for task in self._waiting.values():
            want(task.audio, task.data.rows, task.training_specs())
            testing_specs = task.testing_specs()
            for test in task.tests.values():
                want(test.audio, test.rows, testing_specs)
        return wanted
