"""Training word HMMs on strings whose word boundaries are unknown: embedded Viterbi training.

This is the segmental k-means of Rabiner, Wilpon and Juang (1986). Several streams of features share
one alignment, so their states correspond and their scores can be added frame by frame.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.threads import batches, thread_map
from wordrec.backends.clustering import k_means
from wordrec.backends.hmm.estimation import estimate_model
from wordrec.backends.hmm.mixtures import summed_components
from wordrec.backends.hmm.model import HmmModel, long_enough
from wordrec.backends.hmm.options import HmmOptions
from wordrec.backends.hmm.spread import Spread
from wordrec.backends.hmm.statistics import Occupancies, Statistics
from wordrec.backends.hmm.trellis import string_path

# With few states, equal shares of an utterance overlap the true ones enough to start from.
_FIRST_STATES = 4
_BATCH_UTTERANCES = 64
# A kind of silence needs this many frames.
_LEAST_SILENT_FRAMES = 200
# The place of silence in a transcript.
_PAUSE = -1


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
    loud_frames_before = np.cumsum(is_loud) - 1
    return np.where(is_loud, loud_frames_before * word_count // is_loud.sum(), _PAUSE)


class EmbeddedTrainer:
    """Alternates between models and alignments. Every word must be in some transcript.

    `places` is a guess at each utterance's `Alignment.places`, and the first stream must have them
    all. Pauses differ more than any part of a word does, from a quiet room to a breath, so silence
    has `silences` states to choose from.

    Attributes:
        lengths: Each word's number of states.
        alignments: One for each transcript.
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
        self._silence_count = silences
        self._spreads = [_spread(stream) for stream in streams]
        word_count = np.concatenate(transcripts).max() + 1
        self._divide_equally(places, lengths=np.full(word_count, _FIRST_STATES))

    def resize(self) -> None:
        """Give each word the states that its mean length calls for, in equal parts."""
        all_places = [alignment.places for alignment in self.alignments]
        words_of_frames = [
            words[places[places != _PAUSE]]
            for words, places in zip(self.transcripts, all_places, strict=True)
        ]
        frame_counts = np.bincount(np.concatenate(words_of_frames), minlength=len(self.lengths))
        mean_frames = frame_counts / np.bincount(np.concatenate(self.transcripts))
        options = self.streams[0].options
        lengths = np.array([options.states_for(frames) for frames in mean_frames])
        self._divide_equally(all_places, lengths)

    def _divide_equally(self, all_places: Sequence[Ints], lengths: Ints) -> None:
        """Start again with words of `lengths` states, which share each word's frames equally."""
        self.lengths = lengths
        self._first_states = np.cumsum(lengths) - lengths
        self._first_silence = int(lengths.sum())
        self.alignments: list[Alignment] = []
        all_kinds = self._kinds_of_silence(all_places)
        for words, places, kinds in zip(self.transcripts, all_places, all_kinds, strict=True):
            is_pause = places == _PAUSE
            states = np.empty(len(places), np.int64)
            states[is_pause] = self._first_silence + kinds
            states[~is_pause] = self._equal_states(words, places[~is_pause])
            self.alignments.append(Alignment(places, states))
        self._reset_components()

    def _equal_states(self, transcript: Ints, places: Ints) -> Ints:
        """The state of each frame of speech, given its place in the transcript."""
        frame_counts = np.bincount(places, minlength=len(transcript))
        first_frames = np.cumsum(frame_counts) - frame_counts
        frames_into_word = np.arange(len(places)) - first_frames[places]
        words = transcript[places]
        states_into_word = frames_into_word * self.lengths[words] // frame_counts[places]
        return self._first_states[words] + states_into_word

    def _kinds_of_silence(self, all_places: Sequence[Ints]) -> list[Ints]:
        """For each utterance, the cluster of each of its silent frames."""
        options, _, utterances = self.streams[0]
        pauses = [utterances[row][places == _PAUSE] for row, places in enumerate(all_places)]
        frames = np.concatenate(pauses)
        kind_count = min(self._silence_count, len(frames) // _LEAST_SILENT_FRAMES)
        kinds = _clusters(frames, self._spreads[0], kind_count, options.seed)
        return _split_like(kinds, pauses)

    def _reset_components(self) -> None:
        """Give every state one Gaussian."""
        # For each stream: the Gaussians in a state, and the component of each utterance's frames.
        self._mixture_sizes = [1] * len(self.streams)
        self._components: list[dict[int, Ints]] = []
        for _, _, utterances in self.streams:
            self._components.append(
                {row: np.zeros(len(frames), np.int8) for row, frames in utterances.items()}
            )

    def split(self) -> None:
        """Cluster each state's frames into as many Gaussians as its stream allows."""
        for number, stream in enumerate(self.streams):
            if stream.options.mixtures > 1:
                self._components[number] = self._clustered(stream, self._spreads[number])
                self._mixture_sizes[number] = stream.options.mixtures

    def _clustered(self, stream: StreamFrames, spread: Spread) -> dict[int, Ints]:
        """The component of each frame of each utterance."""
        options, _, utterances = stream
        paths = [self.alignments[row].states for row in utterances]
        states = np.concatenate(paths)
        frames = np.concatenate(list(utterances.values()))
        state_ends = np.bincount(states).cumsum()
        members_by_state = np.split(np.argsort(states, kind="stable"), state_ends[:-1])

        components = np.zeros(len(frames), np.int8)
        for state, members in enumerate(members_by_state):
            count = options.mixtures_for(len(members))
            components[members] = _clusters(frames[members], spread, count, options.seed + state)
        return dict(zip(utterances, _split_like(components, paths), strict=True))

    def models(self) -> list[HmmModel]:
        """Each stream's, from the alignments of its utterances."""
        return list(thread_map(self._model, range(len(self.streams))))

    def _model(self, number: int) -> HmmModel:
        options, _, utterances = self.streams[number]
        spread = self._spreads[number]
        shape = (self._first_silence + self._silence_count, self._mixture_sizes[number])
        statistics = Statistics.empty(shape, len(spread.mean), is_full=options.covariance == "full")
        for row, frames in utterances.items():
            components = self._components[number][row].astype(np.int64)
            occupancies = Occupancies.whole(self.alignments[row].states, components)
            statistics.add(frames, spread.mean, occupancies)
        statistics.fill_upper_triangles()

        words_said = np.concatenate([self.transcripts[row] for row in utterances])
        token_counts = np.bincount(words_said, minlength=len(self.lengths)).tolist()
        return estimate_model(options, statistics, spread, self.lengths.tolist(), token_counts)

    def on(self, streams: Sequence[StreamFrames]) -> "EmbeddedTrainer":
        """A trainer with these alignments, for other features of the same utterances."""
        trainer = copy(self)
        trainer.streams = streams
        trainer._spreads = [_spread(stream) for stream in streams]
        trainer.alignments = list(self.alignments)
        trainer._reset_components()
        return trainer

    def extended(
        self, streams: Sequence[StreamFrames], transcripts: Sequence[Ints]
    ) -> "EmbeddedTrainer":
        """A trainer for `streams`, whose rows go on with utterances of further `transcripts`.

        Those are aligned by models of the rows so far.
        """
        trainer = self.on(streams)
        if not transcripts:
            return trainer
        first_new_row = len(self.transcripts)
        old_rows_only = [_before_row(stream, first_new_row) for stream in streams]
        not_yet_aligned = Alignment(places=np.arange(0), states=np.arange(0))
        trainer.transcripts = [*self.transcripts, *transcripts]
        trainer.alignments += [not_yet_aligned] * len(transcripts)
        trainer.realign(self.on(old_rows_only).models(), first_new_row)
        return trainer

    def realign(self, models: Sequence[HmmModel] = (), first_row: int = 0) -> None:
        """One pass of Viterbi alignment, by default with new models."""
        models = models or self.models()
        for model in models:
            model.build_scorer()
        heard_rows = {row for stream in self.streams for row in stream.utterances}
        rows = sorted(row for row in heard_rows if row >= first_row)

        def realign_batch(batch: slice) -> None:
            for row in rows[batch]:
                self._realign(models, row)

        list(thread_map(realign_batch, batches(len(rows), _BATCH_UTTERANCES)))

    def _realign(self, models: Sequence[HmmModel], row: int) -> None:
        chain = self._chain(self.transcripts[row])
        # Only the transcript's states are scored, in one column each, with the silences last.
        silences = self._first_silence + np.arange(self._silence_count)
        scored_states = np.union1d(chain.states, silences)
        chain_columns = np.searchsorted(scored_states, chain.states)
        silence_column = chain_columns[0]

        component_scores = {}
        weighted_scores = []
        for number, (_, weight, utterances) in enumerate(self.streams):
            if row in utterances:
                scorer = models[number].scorer.select(scored_states)
                component_scores[number] = scorer.component_scores(utterances[row], relative=True)
                weighted_scores.append(weight * summed_components(component_scores[number]))
        emissions = sum(weighted_scores[1:], start=weighted_scores[0])
        kinds_of_silence = emissions[:, silence_column:].argmax(axis=1)
        emissions[:, silence_column] = emissions[:, silence_column:].max(axis=1)

        path = _best_path(emissions, chain, chain_columns, models[0])
        places = chain.places[path]
        columns = chain_columns[path] + np.where(places == _PAUSE, kinds_of_silence, 0)
        self.alignments[row] = Alignment(places, scored_states[columns])
        for number, scores in component_scores.items():
            if len(scores) > 1:
                on_path = scores[:, columns, np.arange(len(path))]
                self._components[number][row] = on_path.argmax(axis=0).astype(np.int8)

    def _chain(self, transcript: Ints) -> Alignment:
        """The states of each word in turn, one entry each, with a pause before and after a word."""
        places = [_PAUSE]
        states = [self._first_silence]
        for place, word in enumerate(transcript):
            first_state = int(self._first_states[word])
            length = int(self.lengths[word])
            places += [place] * length
            states += range(first_state, first_state + length)
            places.append(_PAUSE)
            states.append(self._first_silence)
        return Alignment(np.array(places), np.array(states))


def _best_path(emissions: Floats, chain: Alignment, columns: Ints, model: HmmModel) -> Ints:
    """Each frame's entry in `chain`. An entry is scored by its one of the emissions' `columns`."""
    is_pause = chain.places == _PAUSE
    stretched = long_enough(emissions, int((~is_pause).sum()))
    # Silence, which comes after the words' states, costs nothing to stay in or to leave.
    log_stay, log_move = model.transitions
    log_stay = np.append(log_stay, 0)[chain.states]
    log_move = np.append(log_move, 0)[chain.states]
    path = string_path(stretched, columns, log_stay, log_move, is_pause)
    return path[np.arange(len(emissions)) * len(path) // len(emissions)]


def _before_row(stream: StreamFrames, stop: int) -> StreamFrames:
    utterances = {row: frames for row, frames in stream.utterances.items() if row < stop}
    return stream._replace(utterances=utterances)


def _split_like(labels: Ints, parts: Sequence[np.ndarray]) -> list[Ints]:
    """`labels` of the concatenated `parts`, cut into those of each part."""
    ends = np.cumsum([len(part) for part in parts])
    return np.split(labels, ends[:-1])


def _clusters(frames: Floats, spread: Spread, count: int, seed: int) -> Ints:
    standardised = np.subtract(frames, spread.mean, dtype=np.float32)
    standardised /= np.sqrt(spread.variance)
    return k_means(standardised, count, np.random.default_rng(seed))


def _spread(stream: StreamFrames) -> Spread:
    utterances = list(stream.utterances.values())
    groups = [utterances[batch] for batch in batches(len(utterances), _BATCH_UTTERANCES)]
    return Spread.of(groups, tied=stream.options.covariance == "tied")
