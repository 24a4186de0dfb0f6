"""Data augmentation: speed perturbation, reverberation and noise, and who learns from what.

A version is one way to hear every utterance. An example is one version of one utterance.
"""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.transforms.base import Playback, Transform, Trim
from wordrec.audio.transforms.noise import SteadyNoise
from wordrec.audio.transforms.reverb_noise import ReverbAndNoise
from wordrec.pipeline.front_end.extraction import FeaturesByRow, Request
from wordrec.pipeline.front_end.specs import Cutter, FrontEnd, front_ends
from wordrec.pipeline.training_set import TrainingSet, WordTokens
from wordrec.system import Stream, System, TrainingOptions

# A copy gets background of its own, so little is left round a trimmed word.
_COPY_MARGIN_MS = 50.0
# Given talk, one in so many copies has it in the background, starting with the second.
_COPIES_PER_TALK = 3
# Beside real takes, all the synthetic ones of a word count as so many.
_SYNTHETIC_WORTH_TAKES = 4


class Version(NamedTuple):
    """`copy` numbers one of `training.copies` from 1. With 0 there is no added room or noise."""

    speed: float = 1.0
    copy: int = 0


ORIGINAL = Version()


class Examples(NamedTuple):
    """What one stream learns from. `used` is (versions, rows), and version 0 is the original."""

    versions: list[Version]
    used: np.ndarray

    def requests(self, by_version: list[FrontEnd]) -> Iterator[Request]:
        return zip(by_version, map(np.flatnonzero, self.used), strict=True)

    def of_rows(
        self, rows: Ints, by_version: list[FrontEnd], features: FeaturesByRow
    ) -> list[Floats]:
        """Their features, one version after another."""
        found: list[Floats] = []
        for front_end, is_used in zip(by_version, self.used[:, rows], strict=True):
            if is_used.any():
                found += map(features[front_end].__getitem__, rows[is_used].tolist())
        return found

    def rows_of(self, rows: Ints) -> list[int]:
        """The row of each example that `of_rows` gives."""
        return rows[np.nonzero(self.used[:, rows])[1]].tolist()

    def of_words(
        self, data: TrainingSet, by_version: list[FrontEnd], features: FeaturesByRow
    ) -> list[list[Floats]]:
        """`of_rows` for each word of a set of isolated words."""
        rows, labels = data.tokens
        words = range(len(data.words))
        return [self.of_rows(rows[labels == word], by_version, features) for word in words]


def versions_of(training: TrainingOptions, stream: Stream, takes: float) -> list[Version]:
    """For a corpus with about so many `takes` of each word."""
    budget = stream.share
    speeds = (1.0, *training.extra_speeds)
    copies = training.copies
    if budget.max_copies is not None:
        copies = min(copies, max(budget.max_copies, int(budget.min_examples / max(takes, 1))))
    perturbed = [ORIGINAL] if budget.extra_speeds == "off" else list(map(Version, speeds))
    return perturbed + [Version(speeds[copy % len(speeds)], copy + 1) for copy in range(copies)]


def distortions(training: TrainingOptions, snr_db: float | None, copy: int = 0) -> list[Transform]:
    """The room and noise of a copy, then the steady noise of the model set for `snr_db`."""
    steps: list[Transform] = []
    if copy:
        rooms = _absolute(training.rooms)
        noises = _absolute(training.noises)
        steps.append(ReverbAndNoise(copy, training.seed, rooms, noises))
    if snr_db is not None:
        steps.append(SteadyNoise(snr_db, training.seed))
    return steps


def _absolute(path: str | None) -> str | None:
    """Workers start in other folders."""
    return os.path.abspath(path) if path else path  # noqa: PTH100


def training_front_ends(
    system: System,
    number: int,
    versions: list[Version],
    rate_hz: int,
    snr_db: float | None,
    *,
    trim: bool,
    talk: Transform | None = None,
) -> list[FrontEnd]:
    """Stream `number`'s front end for each version.

    With `trim`, an utterance is cut down to its one word. Strings must be heard whole.
    """
    training = system.training
    result = []
    # Levelling and subtracting noise need the background, so there the word is cut out last.
    cuts_first = trim and not (training.noise_robust or system.streams[number].steps.subtract_noise)
    endpoints = system.endpoints
    if training.copies:
        endpoints = replace(endpoints, margin_ms=min(endpoints.margin_ms, _COPY_MARGIN_MS))
    for version in versions:
        steps = distortions(training, snr_db, version.copy)
        if talk and version.copy % _COPIES_PER_TALK == 2:
            steps.insert(1, talk)
        front_end = front_ends(system, Playback(rate_hz, version.speed), steps, trim=trim)[number]
        if cuts_first and version != ORIGINAL:
            # The word is found once, in the clear, for all its versions.
            transforms = (Playback(rate_hz), Trim(endpoints), *front_end.cutter.transforms)
            cutter = Cutter(rate_hz, Endpointer(enabled=False), transforms)
            front_end = replace(front_end, cutter=cutter)
        result.append(replace(front_end, extractor=front_end.extractor.for_training()))
    return result


def stream_front_ends(
    system: System, examples: list[Examples], rate_hz: int, snr_db: float | None, data: TrainingSet
) -> list[list[FrontEnd]]:
    """`training_front_ends` for each stream, given its examples."""
    trim = not data.has_strings
    return [
        training_front_ends(system, number, versions, rate_hz, snr_db, trim=trim, talk=data.talk)
        for number, (versions, _) in enumerate(examples)
    ]


def examples_of(training: TrainingOptions, stream: Stream, data: TrainingSet) -> Examples:
    """Within the stream's budget. A string is used wherever one of its words is."""
    rows, labels = data.tokens
    versions = versions_of(training, stream, float(np.median(np.bincount(labels))))
    used = np.zeros((len(versions), len(data.transcripts)), bool)
    is_dealt = _dealt_by_voice(data, len(versions), stream.share.max_examples)
    dealt_versions, dealt_tokens = np.nonzero(is_dealt)
    used[dealt_versions, rows[dealt_tokens]] = True
    if stream.has_network:  # which gains from every voice, so it loses no utterance
        unused = np.setdiff1d(data.typical.tokens.rows, np.nonzero(used)[1])
        used[np.arange(len(unused)) % len(versions), unused] = True
    # A negative is heard as it is, and in one of any other versions.
    used[0, data.negatives] = True
    if len(versions) > 1:
        used[1 + np.arange(len(data.negatives)) % (len(versions) - 1), data.negatives] = True
    return Examples(versions, used)


def _dealt_by_voice(data: TrainingSet, version_count: int, max_examples: int | None) -> np.ndarray:
    """`dealt`, where a word's synthetic takes either stand alone, or count as a few real ones."""
    rows, labels = data.tokens
    is_synthetic = data.is_synthetic[rows]
    typical_rows, typical_labels = data.typical.tokens
    learns_real = typical_labels[~data.is_synthetic[typical_rows]]
    has_real = np.isin(labels, np.intersect1d(learns_real, labels[~is_synthetic]))

    is_dealt = np.zeros((version_count, len(labels)), bool)
    leads = is_synthetic != has_real
    is_dealt[:, leads] = dealt(labels[leads], version_count, max_examples)
    gives_way = is_synthetic & has_real
    most = _SYNTHETIC_WORTH_TAKES * version_count
    is_dealt[:, gives_way] = dealt(labels[gives_way], version_count, most)
    return is_dealt


def some_takes(tokens: WordTokens, most: int) -> WordTokens:
    """About `most` of each word, spread evenly."""
    chosen = dealt(tokens.labels, 1, most)[0]
    return WordTokens(tokens.rows[chosen], tokens.labels[chosen])


def dealt(labels: Ints, version_count: int, max_examples: int | None) -> np.ndarray:
    """(versions, tokens): which are used, so that a word has at most about `max_examples`.

    Every version is used about as often, so a large corpus keeps the mixture of a small one.
    """
    if max_examples is None:
        return np.ones((version_count, len(labels)), bool)
    fractions = max_examples / (version_count * np.bincount(labels)[labels])
    # Steps of the golden ratio spread the takes evenly over every version.
    turns = takes_of(labels) * (5**0.5 - 1) / 2 - np.arange(version_count)[:, None] / version_count
    return turns % 1 < fractions


def takes_of(labels: Ints) -> Ints:
    """Each token's place among the tokens of its word."""
    order = np.argsort(labels, kind="stable")
    takes = np.empty(len(labels), np.int64)
    takes[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return takes
