"""Training word HMMs on strings whose word boundaries are unknown: embedded Viterbi training.

This is the segmental k-means of Rabiner, Wilpon and Juang (1986). Several streams of features share
one alignment, so their states correspond and their scores can be added frame by frame.
"""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.threads import batches, thread_map
from wordrec.backends.clustering import k_means
from wordrec.backends.hmm.mixtures import summed_components
from wordrec.backends.hmm.model import HmmModel, long_enough
from wordrec.backends.hmm.options import HmmOptions
from wordrec.backends.hmm.statistics import Occupancies, Spread, Statistics
from wordrec.backends.hmm.training import updated_model
from wordrec.backends.hmm.trellis import string_path

# With few states, equal shares of an utterance overlap the true ones enough to start from.
_FIRST_STATES = 4
_BATCH_UTTERANCES = 64
# A kind of silence needs this many frames.
_LEAST_SILENT_FRAMES = 200


class Alignment(NamedTuple):
    """For each frame of an utterance: its word's place in the transcript, and its state.

    Silence has the place -1, and one of the states after those of all the words.
    """

    places: Ints
    states: Ints


class StreamFrames(NamedTuple):
    """A stream's settings, its weight, and (frames, dimensions) of the utterances, by their rows.

    A stream need not learn from every utterance.
    """

    options: HmmOptions
    weight: float
    utterances: Mapping[int, Floats]


def flat_start(is_loud: np.ndarray, word_count: int) -> Ints:
    """A first guess at each frame's place: the words share the loud frames equally."""
    if is_loud.sum() < _FIRST_STATES * word_count:
        is_loud = np.ones_like(is_loud)
    return np.where(is_loud, (np.cumsum(is_loud) - 1) * word_count // is_loud.sum(), -1)


class EmbeddedTrainer:
    """Alternates between models and alignments. Every word must be in some transcript.

    `places` is a guess at each utterance's `Alignment.places`, and the first stream must have them
    all. Pauses differ more than any part of a word does, from a quiet room to a breath, so silence
    has `silences` states to choose from.
    """

    def __init__(
        self,
        streams: Sequence[StreamFrames],
        transcripts: Sequence[Ints],
        places: Sequence[Ints],
        silences: int = 1,
    ) -> None:
        self.streams = streams
        self.transcripts = transcripts
        self._silences = silences
        self._spreads = [_spread(stream) for stream in streams]
        self._divide(places, np.full(np.concatenate(transcripts).max() + 1, _FIRST_STATES))

    def resize(self) -> None:
        """Give each word the states that its mean length calls for, in equal parts."""
        places = [alignment.places for alignment in self.alignments]
        heard = [words[own[own >= 0]] for words, own in zip(self.transcripts, places, strict=True)]
        frames = np.bincount(np.concatenate(heard), minlength=len(self.lengths))
        means = frames / np.bincount(np.concatenate(self.transcripts))
        states_for = self.streams[0].options.states_for
        self._divide(places, np.array(list(map(states_for, means))))

    def _divide(self, places: Sequence[Ints], lengths: Ints) -> None:
        self.lengths = lengths
        self._first = np.cumsum(lengths) - lengths
        self.alignments = []
        kinds = self._kinds_of_silence(places)
        for words, own, kind in zip(self.transcripts, places, kinds, strict=True):
            spoken = own[own >= 0]
            sizes = np.bincount(spoken, minlength=len(words))
            into = np.arange(len(spoken)) - (np.cumsum(sizes) - sizes)[spoken]
            states = np.full(len(own), lengths.sum())
            states[own < 0] += kind
            word = words[spoken]
            states[own >= 0] = self._first[word] + into * lengths[word] // sizes[spoken]
            self.alignments.append(Alignment(own, states))
        self._unsplit()

    def _unsplit(self) -> None:
        self._components = [
            {row: np.zeros(len(frames), np.int8) for row, frames in stream.utterances.items()}
            for stream in self.streams
        ]
        self._mixtures = [1] * len(self.streams)

    def _kinds_of_silence(self, places: Sequence[Ints]) -> list[Ints]:
        options, _, utterances = self.streams[0]
        silent = [utterances[row][own < 0] for row, own in enumerate(places)]
        frames = np.concatenate(silent)
        count = min(self._silences, len(frames) // _LEAST_SILENT_FRAMES)
        kinds = _clusters(frames, self._spreads[0], count, options.seed)
        return np.split(kinds, np.cumsum(list(map(len, silent)))[:-1])

    def split(self) -> None:
        """Cluster each state's frames into as many Gaussians as its stream allows."""
        for number, (options, _, utterances) in enumerate(self.streams):
            if options.mixtures == 1:
                continue
            each = [self.alignments[row].states for row in utterances]
            states = np.concatenate(each)
            frames = np.concatenate(list(utterances.values()))
            members = np.split(np.argsort(states, kind="stable"), np.bincount(states).cumsum()[:-1])
            components = np.zeros(len(frames), np.int8)
            spread = self._spreads[number]
            for state, rows in enumerate(members):
                count = min(options.mixtures, int(len(rows) / max(2 * options.min_frames, 1)))
                components[rows] = _clusters(frames[rows], spread, count, options.seed + state)
            parts = np.split(components, np.cumsum(list(map(len, each)))[:-1])
            self._components[number] = dict(zip(utterances, parts, strict=True))
            self._mixtures[number] = options.mixtures

    def models(self) -> list[HmmModel]:
        """Each stream's, from the alignments of its utterances."""
        return list(thread_map(self._model, range(len(self.streams))))

    def _model(self, number: int) -> HmmModel:
        options, _, utterances = self.streams[number]
        spread = self._spreads[number]
        shape = (int(self.lengths.sum()) + self._silences, self._mixtures[number])
        statistics = Statistics.empty(shape, len(spread.mean), options.covariance == "full")
        for row, frames in utterances.items():
            components = self._components[number][row].astype(np.int64)
            occupancies = Occupancies.whole(self.alignments[row].states, components)
            statistics.add(frames, spread.mean, occupancies)
        said = np.concatenate([self.transcripts[row] for row in utterances])
        counts = np.bincount(said, minlength=len(self.lengths)).tolist()
        return updated_model(options, statistics.mirrored(), spread, self.lengths.tolist(), counts)

    def on(self, streams: Sequence[StreamFrames]) -> "EmbeddedTrainer":
        """A trainer with these alignments, for other features of the same utterances."""
        other = copy(self)
        other.streams = streams
        other._spreads = [_spread(stream) for stream in streams]
        other.alignments = list(self.alignments)
        other._unsplit()
        return other

    def extended(
        self, streams: Sequence[StreamFrames], transcripts: Sequence[Ints]
    ) -> "EmbeddedTrainer":
        """A trainer for `streams`, whose rows go on with utterances of further `transcripts`.

        Those are aligned by models of the rows so far.
        """
        known = len(self.transcripts)
        other = self.on(streams)
        aligned = [
            stream._replace(utterances={r: s for r, s in stream.utterances.items() if r < known})
            for stream in streams
        ]
        other.transcripts = [*self.transcripts, *transcripts]
        other.alignments += [Alignment(np.arange(0), np.arange(0))] * len(transcripts)
        if transcripts:
            other.realign(self.on(aligned).models(), known)
        return other

    def realign(self, models: Sequence[HmmModel] = (), first_row: int = 0) -> None:
        """One pass of Viterbi alignment, by default with new models."""
        models = models or self.models()
        for model in models:
            model.scorer  # noqa: B018 (built once, before the threads want it)

        def realign_batch(batch: slice) -> None:
            for row in rows[batch]:
                self._realign(models, row)

        rows = sorted({row for s in self.streams for row in s.utterances if row >= first_row})
        list(thread_map(realign_batch, batches(len(rows), _BATCH_UTTERANCES)))

    def _realign(self, models: Sequence[HmmModel], row: int) -> None:
        places, states = map(np.concatenate, zip(*self._chain(self.transcripts[row]), strict=True))
        used = np.union1d(states, self.lengths.sum() + np.arange(self._silences))
        columns = np.searchsorted(used, states)
        scores = {
            n: models[n].scorer.select(used).component_scores(stream.utterances[row], relative=True)
            for n, stream in enumerate(self.streams)
            if row in stream.utterances
        }
        weighted = [self.streams[n].weight * summed_components(own) for n, own in scores.items()]
        emissions = sum(weighted[1:], weighted[0])
        kinds = emissions[:, columns[0] :].argmax(axis=1)
        emissions[:, columns[0]] = emissions[:, columns[0] :].max(axis=1)
        stretched = long_enough(emissions, int((places >= 0).sum()))
        log_stay, log_move = (np.append(logs, 0)[states] for logs in models[0].transitions)
        path = string_path(stretched, columns, log_stay, log_move, places < 0)
        frames = np.arange(len(emissions))
        path = path[frames * len(path) // len(frames)]
        chosen = columns[path] + kinds * (places[path] < 0)
        for number, own in scores.items():
            if len(own) > 1:
                self._components[number][row] = own[:, chosen, frames].argmax(0).astype(np.int8)
        self.alignments[row] = Alignment(places[path], used[chosen])

    def _chain(self, words: Ints) -> Iterator[tuple[Ints, Ints]]:
        """The places and states of each word, with a pause before and after."""
        pause = np.array([-1]), np.array([self.lengths.sum()])
        yield pause
        for place, word in enumerate(words):
            states = self._first[word] + np.arange(self.lengths[word])
            yield np.full(len(states), place), states
            yield pause


def _clusters(frames: Floats, spread: Spread, count: int, seed: int) -> Ints:
    standard = np.subtract(frames, spread.mean, dtype=np.float32)
    standard /= np.sqrt(spread.variance)
    return k_means(standard, count, np.random.default_rng(seed))


def _spread(stream: StreamFrames) -> Spread:
    utterances = list(stream.utterances.values())
    parts = [utterances[batch] for batch in batches(len(utterances), _BATCH_UTTERANCES)]
    return Spread.of(parts, tied=stream.options.covariance == "tied")
