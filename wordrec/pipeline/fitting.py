"""Training a system's model sets from features, and calibrating them on held-out tokens."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, compress, product

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.progress import tracked_jobs
from wordrec._support.threads import started
from wordrec.audio.altering.base import Playback
from wordrec.backends import Hybrid
from wordrec.pipeline.confidence import Calibration, Evidence, calibrate
from wordrec.pipeline.decisions import Decider
from wordrec.pipeline.examples import dealt, versions
from wordrec.pipeline.extraction import Gathered, Wanted
from wordrec.pipeline.front_end import FrontEnd, View, VoiceTest, front_ends, scoring_front_ends
from wordrec.pipeline.held_out import FOLDS, LEAST_SPARING_WORDS, Round, held_out_rounds
from wordrec.pipeline.model_set import ModelSet, TrainedStream
from wordrec.pipeline.stream_fitting import fit_stream
from wordrec.system import System

FeatureSource = Callable[[Wanted], Gathered]

VOICING_TAKES = 12
_LEAST_VOICED_SHARE = 0.9
# So many training tokens of each word show how it differs from the rest in confidence.
_FAMILIAR_TAKES = 24
# Where the system trains on copies, one in so many held-out tokens is also scored as a copy.
_ROWS_PER_COPY = 3
# A held-out model makes do with half of a stream's examples if they are more than this many a word.
_PLENTY_OF_EXAMPLES = 200
# About how many times as long as any other stream a network takes to train.
_NETWORK_COST = 8


def fit(
    system: System,
    rate_hz: int,
    labels: Ints,
    speakers: Sequence[str | None],
    source: FeatureSource,
    tests_voice: bool = True,
    other_count: int = 0,
) -> Decider:
    """One model set for each noise level. `labels` number the words from 0, leaving none out.

    After the rows of the words, the source has `other_count` rows of sounds that are no word.
    """
    sets = []
    for snr_db in system.training.set_snrs_db:
        plan = Plan(system, rate_hz, snr_db, labels, speakers, other_count)
        wanted = plan.wanted()
        if tests_voice and snr_db is None:
            test = VoiceTest(front_ends(system, Playback(rate_hz))[0].cutter)
            wanted[test] = plan.mask(np.flatnonzero(dealt(labels, 1, VOICING_TAKES)[0]))
        features = source(wanted)
        if snr_db is None:
            voiced = voiced_words(labels, features[test]) if tests_voice else ()
        sets.append(plan.fit(features))
    return Decider(system, rate_hz, tuple(sets), voiced)


def voiced_words(labels: Ints, voices: dict[int, Floats]) -> tuple[bool, ...]:
    """Whether each word is said with a voice, and not whispered, whistled or clicked."""
    words = labels[list(voices)]
    shares = np.bincount(words, np.ravel(list(voices.values()))) / np.bincount(words)
    return tuple((shares >= _LEAST_VOICED_SHARE).tolist())


class Plan:
    """The versions of the tokens on which one model set is trained and calibrated."""

    def __init__(
        self,
        system: System,
        rate_hz: int,
        snr_db: float | None,
        labels: Ints,
        speakers: Sequence[str | None],
        other_count: int = 0,
    ) -> None:
        self._system, self._labels = system, labels
        self._stage = "Training" if snr_db is None else f"Training at {snr_db:g} dB"
        self._versions = versions(system, rate_hz, snr_db)
        for step in self._versions[0][-1].cutter.alterations:
            step.identity()  # reads the user's rooms and noises, so that a fault in them shows now
        self._used = [
            dealt(labels, len(own), stream.share.max_examples)
            for stream, own in zip(system.streams, self._versions, strict=True)
        ]
        self._others = np.arange(other_count) + len(labels)
        self._rounds = list(held_out_rounds(labels, speakers)) if system.training.calibrate else []
        self._familiar = np.flatnonzero(dealt(labels, 1, _FAMILIAR_TAKES)[0])
        self._as_heard = scoring_front_ends(system, Playback(rate_hz), snr_db)
        self._as_copy, self._backwards = [], []
        if system.training.copies:
            self._as_copy = scoring_front_ends(system, Playback(rate_hz), snr_db, copy=1)
        if labels.max() + 1 < LEAST_SPARING_WORDS:
            backwards = Playback(rate_hz, is_reversed=True)
            self._backwards = scoring_front_ends(system, backwards, snr_db)

    def mask(self, rows: Ints) -> np.ndarray:
        mask = np.zeros(len(self._labels) + len(self._others), bool)
        mask[rows] = True
        return mask

    def wanted(self) -> dict[View, np.ndarray]:
        """All that `fit` needs."""
        needs: list[tuple[View, Ints]] = []
        for own, used in zip(self._versions, self._used, strict=True):
            needs += zip(own, map(np.flatnonzero, used), strict=True)
            needs += [(view, self._other_rows(own, place)) for place, view in enumerate(own)]
        for number, each in enumerate(self._rounds):
            tests = [*self._tests(each), (self._backwards, each.rows)]
            tests += [(self._as_heard, self._familiar), (self._as_heard, self._held_others(number))]
            needs += [(view, rows) for views, rows in tests for view in chain(*views)]
        wanted: dict[View, np.ndarray] = {}
        for view, rows in needs:
            wanted[view] = wanted.get(view, False) | self.mask(rows)
        return wanted

    def fit(self, features: Gathered) -> ModelSet:
        everything = np.ones(len(self._labels), bool)
        trainings = [(everything, None), *((each.kept, n) for n, each in enumerate(self._rounds))]
        pairs = list(product(trainings, enumerate(self._system.streams)))
        jobs: list[Callable[[], TrainedStream]] = [
            partial(self._fit_stream, features, number, *training)
            for training, (number, _) in pairs
        ]
        is_network = [isinstance(stream.backend, Hybrid) for _, (_, stream) in pairs]
        costs = np.where(is_network, _NETWORK_COST, 1) * [kept.mean() for (kept, _), _ in pairs]
        jobs = tracked_jobs(jobs, costs.tolist(), self._stage)
        # A network trains on one thread, so it is started now, beside the rest.
        networks = iter(started(list(compress(jobs, is_network))))
        jobs = [next(networks) if is_network[place] else job for place, job in enumerate(jobs)]
        done = {place: jobs[place]() for place in np.argsort(is_network, kind="stable").tolist()}
        streams, count = [done[place] for place in range(len(jobs))], len(self._system.streams)
        whole, *held_out = (
            ModelSet(tuple(streams[start : start + count])) for start in range(0, len(jobs), count)
        )
        if not held_out:
            return whole
        return replace(whole, calibration=self._calibration(features, whole, held_out))

    def _other_rows(self, own: Sequence[FrontEnd], place: int) -> Ints:
        """Each sound that is no word is heard as it is, and in one of any other versions."""
        return self._others if place == 0 else self._others[place - 1 :: len(own) - 1]

    def _held_others(self, round_number: int) -> Ints:
        return np.array_split(self._others, FOLDS)[round_number]

    def _tests(self, each: Round) -> Iterator[tuple[list[list[FrontEnd]], Ints]]:
        yield self._as_heard, each.rows
        if self._as_copy:
            yield self._as_copy, each.rows[::_ROWS_PER_COPY]

    def _fit_stream(
        self, features: Gathered, number: int, kept: np.ndarray, round_number: int | None
    ) -> TrainedStream:
        """Train on the `kept` tokens. Their words are numbered in order, without gaps."""
        own, labels, tokens = self._versions[number], self._labels, []
        for word in np.unique(labels[kept]):
            used = self._used[number] & kept & (labels == word)
            if not used.any():  # a round has held out the few that `max_examples` left
                used = self._used[number] & (labels == word)
            examples = [features[own[place]][row] for place, row in np.argwhere(used).tolist()]
            is_halved = round_number is not None and len(own) > 2
            tokens.append(examples[:: 1 + (is_halved and len(examples) > _PLENTY_OF_EXAMPLES)])
        held = set() if round_number is None else set(self._held_others(round_number).tolist())
        others = [
            features[view][row]
            for place, view in enumerate(own)
            for row in self._other_rows(own, place).tolist()
            if row not in held or len(held) == len(self._others)
        ]
        return fit_stream(self._system.streams[number], own[0], tokens, others)

    def _calibration(
        self, features: Gathered, whole: ModelSet, held_out: Sequence[ModelSet]
    ) -> Calibration:
        def evidence(model_set: ModelSet, views: list[list[FrontEnd]], rows: Ints) -> Evidence:
            heard = [[[features[view][row] for row in rows] for view in own] for own in views]
            return model_set.score(heard).evidence()

        labels, known, right, unknown = self._labels, [], [], []
        for number, (each, model_set) in enumerate(zip(self._rounds, held_out, strict=True)):
            vocabulary = np.unique(labels[each.kept])
            for views, rows in self._tests(each):
                found = evidence(model_set, views, rows)
                found = found._replace(words=vocabulary[found.words])
                is_known = np.isin(labels[rows], vocabulary)
                is_fair = is_known & ~each.kept[rows]
                known.append(found.select(is_fair))
                right.append((found.words == labels[rows])[is_fair])
                unknown.append(found.select(~is_known))
            # Easy sounds must not outnumber the spared words, or the threshold sinks.
            spared = np.count_nonzero(~np.isin(labels[each.rows], vocabulary))
            others = self._held_others(number)
            others = others[:: max(1, round(len(others) / spared))] if spared else others
            for views, rows in ((self._backwards, each.rows), (self._as_heard, others)):
                if views and len(rows):
                    found = evidence(model_set, views, rows)
                    unknown.append(found._replace(words=vocabulary[found.words]))
        familiar = evidence(whole, self._as_heard, self._familiar)
        return calibrate(
            Evidence.joined(known),
            np.concatenate(right),
            Evidence.joined(unknown),
            familiar.select(familiar.words == labels[self._familiar]),
            int(labels.max()) + 1,
            whole.taught_leads,
        )


def needed_views(
    system: System, rate_hz: int, labels: Ints, speakers: Sequence[str | None]
) -> list[View]:
    """The features that `fit` will ask its source for."""
    plans = (Plan(system, rate_hz, db, labels, speakers) for db in system.training.set_snrs_db)
    return [view for plan in plans for view in plan.wanted()]
