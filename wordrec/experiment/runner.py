"""Training and testing on parts of one corpus, doing no piece of work twice."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple, cast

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
from wordrec.experiment.outside import Outside, check_unaltered, fingerprints_of
from wordrec.experiment.pools import Pool, Task, open_pool
from wordrec.experiment.shipped_plugins import with_own_code
from wordrec.experiment.store import CHUNK_UTTERANCES, Store
from wordrec.experiment.tasks import FoldTask, StoredAudio, Test
from wordrec.experiment.trials import Trial, combinations
from wordrec.pipeline.front_end.extraction import probe
from wordrec.pipeline.front_end.specs import FeatureSpec
from wordrec.pipeline.training.pauses import PauseSpec, pause_spec, with_pauses_of
from wordrec.pipeline.training.settings import effective_system
from wordrec.pipeline.training_set import TrainingSet, alignable_rows


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """How a grid is run. Only `confidence` and `skip_bad` can change its figures."""

    jobs: int | None = None
    scheduler: str | None = None
    cache: bool = True
    skip_bad: bool = False
    raw_rate_hz: int | None = None
    confidence: bool = False
    # Also align the tokens that a report shows for pairs of systems.
    aligns: bool = False
    # Nothing but wordrec has run in this process, as in a command, so its workers may be forked.
    owns_process: bool = False


class Prepared(NamedTuple):
    """A checked trial: its task on the whole corpus, and keys for its training and its test.

    `pauses` measures them in the training condition, if the system learns any.
    """

    task: FoldTask
    training_key: str
    test: StoredAudio
    test_key: str
    pauses: PauseSpec | None


@contextmanager
def open_runner(corpus: Corpus, trials: Sequence[Trial], options: RunOptions) -> Iterator["Runner"]:
    """Reads the audio. Only `trials` and their tuning candidates may then be run."""
    systems = [trial.system for trial in trials]
    systems += [t.with_choice(c).system for t in trials if t.tune for c in combinations(t.tune)]
    prints = fingerprints_of(systems)
    check_present(corpus.utterances)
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
        chunks = [chunk for _, chunk in decoded if chunk.sources]
        sizes = [(chunk.key, len(chunk.sources)) for chunk in chunks]
        store = replace(store, outside=Outside.gather(systems, prints, usable, sizes))
        is_cluster = options.scheduler is not None
        if prints and (is_cluster or job_count(options.jobs) > 1):
            pool = with_own_code(pool, prints, is_cluster)
        yield Runner(usable, rows, facts, StoredAudio(store, chunks, Condition()), pool)


def _run(pool: Pool, tasks: Sequence[Task], stage: str) -> list[Any]:
    done = dict(tracked(pool(tasks), stage, len(tasks)))
    return [done[position] for position in range(len(tasks))]


class Runner:
    """Collects tests into one task for each model to be trained, less what the cache holds.

    Attributes:
        corpus: The usable utterances, which every row number refers to.
        usable_rows: Their places in the corpus that was given, all of which `facts` describes.
        parts: The outcome of each test, by the key that `add` gave, once `run` has been called.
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
        self.rate_hz = corpus_rate_hz([facts[row] for row in usable_rows])
        self._audio = audio
        self._store = audio.store
        self._pool = pool
        labels = [u.words for u in corpus], [u.speaker for u in corpus], corpus.has_sequences
        self.data = data = TrainingSet.of(audio, corpus.utterances, *labels)
        origins = map(digest_of, (data.recordings, data.times_s))
        self._key = key_of([chunk.key for chunk in audio.chunks], labels, *origins)
        self._tasks: dict[str, FoldTask] = {}
        self.parts: dict[str, Arrays] = {}
        self._probe = cache(probe)
        self._pauses_ms = cache(self._measure_pauses_ms)
        self._learnt_endpoints: dict[tuple[PauseSpec, Endpointer, str], Endpointer] = {}

    def checksum(self) -> str:
        """Of the samples and labels, whatever their paths and their order."""
        facts = (self.facts[row] for row in self.usable_rows)
        lines = sorted(
            ascii((own.digest, own.rate_hz, u.words, u.speaker, u.fold, u.split, u.take))
            for u, own in zip(self.corpus, facts, strict=True)
        )
        return "sha256:" + hashlib.sha256("\n".join(lines).encode()).hexdigest()

    def alignable_rows(self) -> list[int]:
        """Those that can be trained on. The strings that cannot are named."""
        if not self.data.has_strings:
            return self.data.rows.tolist()
        durations_s = [self.facts[row].duration_s for row in self.usable_rows]
        return alignable_rows([u.name for u in self.corpus], self.data.transcripts, durations_s)

    def prepare(self, trial: Trial, confidence: bool = False) -> Prepared:
        """Raises any fault of the trial that shows only with this corpus."""
        trial.train.check_rate(self.rate_hz)
        trial.test.check_rate(self.rate_hz)
        system = effective_system(trial.system, self.data.has_strings, warns=False)
        training = replace(system.training, calibrate=confidence)
        system = replace(system, training=training, name="", description="")
        rate_hz = system.audio.rate_for(trial.train.sample_rate_hz or self.rate_hz)
        self._probe(self._store.outside.with_examples(system), rate_hz)
        data = replace(self.data, audio=replace(self._audio, condition=trial.train))
        task = FoldTask(system, rate_hz, data, {})
        specs = [*task.training_specs(), *task.testing_specs()]
        check_unaltered(trial, specs, rate_hz)
        # Settings only name a user's code and files. These keys follow what is in them.
        contents = [
            *map(self._store.spec_key, specs),
            *(self._store.outside.identity(stream.backend) for stream in system.streams),
        ]
        key = key_of(self._key, system, contents, rate_hz, trial.train.identity())
        test = replace(self._audio, condition=trial.test)
        spec = None if data.has_strings else pause_spec(system, rate_hz)
        pauses = spec.after(trial.train) if spec else None
        return Prepared(task, key, test, key_of(trial.test.identity()), pauses)

    def _measure_pauses_ms(self, spec: PauseSpec) -> dict[int, float]:
        """Of every row. Each fold learns from those of its own training rows."""
        tasks = [partial(self._store.features, chunk, [spec]) for chunk in self._audio.chunks]
        parts = _run(self._pool, tasks, "Finding pauses")
        return dict(enumerate(pause.item() for part in parts for pause in part[spec]))

    def task_of(self, prepared: Prepared, train: Sequence[int] | Ints) -> FoldTask:
        """The training of one model on the rows `train`, with no tests yet."""
        data = prepared.task.data.select(train)
        system = prepared.task.system
        rows_digest = digest_of(data.rows)
        if prepared.pauses:
            # A fold's tuning candidates and test conditions mostly learn the same pauses.
            fold = prepared.pauses, system.endpoints, rows_digest
            if fold not in self._learnt_endpoints:
                learnt = with_pauses_of(system, data, self._pauses_ms(prepared.pauses))
                self._learnt_endpoints[fold] = learnt.endpoints
            system = replace(system, endpoints=self._learnt_endpoints[fold])
        key = key_of(prepared.training_key, rows_digest)
        return replace(prepared.task, system=system, data=data, tests={}, key=key)

    def add(
        self,
        prepared: Prepared,
        train: Sequence[int] | Ints,
        test: Sequence[int] | Ints,
        keeps_model: bool = False,
    ) -> str:
        """Ask for a model of the rows `train` to be tested on `test`. Returns a key of `parts`."""
        task = self.task_of(prepared, train)
        rows = np.asarray(test, np.int64)
        key = key_of(task.key, prepared.test_key, digest_of(rows))
        if part := self.parts.get(key) or self._store.cache.get(key):
            self.parts[key] = part
        else:
            task = self._tasks.setdefault(task.key, replace(task, keeps_model=keeps_model))
            task.tests[key] = Test(prepared.test, rows)
        return key

    def run(self, stage: str) -> None:
        """Do all that was added."""
        _run(self._pool, list(self._feature_tasks()), "Features")
        for parts in _run(self._pool, list(self._tasks.values()), stage):
            self.parts |= parts
        self._tasks = {}

    def cached(self, tasks: Sequence[tuple[str, Task]], stage: str) -> list[Arrays]:
        """What each task gives. It is run only if the cache lacks its key."""
        found = {key: entry for key, _ in tasks if (entry := self._store.cache.get(key))}
        missing = {key: task for key, task in tasks if key not in found}
        for key, entry in zip(missing, _run(self._pool, [*missing.values()], stage), strict=True):
            found[key] = entry
            self._store.cache.put(key, entry)
        return [found[key] for key, _ in tasks]

    def _feature_tasks(self) -> Iterator[Task]:
        wanted: dict[str, dict[str, FeatureSpec]] = {chunk.key: {} for chunk in self._audio.chunks}
        for task in self._tasks.values():
            needs = [(task.data.rows, cast(StoredAudio, task.data.audio), task.training_specs())]
            testing = task.testing_specs()
            needs += [(rows, audio, testing) for audio, rows in task.tests.values()]
            for rows, audio, specs in needs:
                each = (spec.after(audio.condition) for spec in specs)
                heard = {self._store.spec_key(spec): spec for spec in each}
                for chunk, _ in audio.places(rows):
                    wanted[chunk.key] |= heard
        for chunk in self._audio.chunks:
            own = wanted.pop(chunk.key, {}).items()
            if specs := [v for key, v in own if not self._store.cache.has(key_of(chunk.key, key))]:
                specs.sort(key=lambda spec: repr(spec.cutter))
                yield partial(self._store.fill_cache, chunk, specs)
