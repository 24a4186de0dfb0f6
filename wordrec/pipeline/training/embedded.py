"""Training on strings of words, from their transcripts alone: all streams on one alignment."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.progress import advancing, job_part
from wordrec._support.threads import thread_map
from wordrec.backends.hmm.editing import EditableHmm
from wordrec.backends.hmm.embedded import EmbeddedTrainer, StreamFrames, flat_start
from wordrec.backends.hybrid.options import HybridOptions
from wordrec.backends.hybrid.tandem import Tandem, tandem_of_strings
from wordrec.features.projection import Projection
from wordrec.pipeline.augmentation import ORIGINAL, Version
from wordrec.pipeline.front_end.clock import Clock, Loudness, clock_of
from wordrec.pipeline.front_end.extraction import FeaturesByRow, Request
from wordrec.pipeline.front_end.specs import FrontEnd
from wordrec.pipeline.model.stream import TrainedStream
from wordrec.pipeline.training.trainer import (
    Job,
    Trainer,
    TrainingFrontEnds,
    fit_projection,
    tandem_options,
)
from wordrec.system import Stream

# Viterbi passes from the flat start, and those before which the words get their states anew.
_PASSES = 10
_RESIZED_BEFORE = (5, 8)
_PASSES_WITH_MIXTURES = 3
# At the flat start, frames above this loudness are taken for speech.
_SPEECH_LOUDNESS = 0.35
# An utterance is unlike its transcript if the best states beat its own by this many times as much
# as they usually do, over the frames of speech, and by this much of the language weight a frame.
_MISALIGNED_RATIO = 2.5
_LEAST_MISALIGNMENT = 0.7
_MISALIGNMENT_STRIDE = 6


@dataclass
class _HeardStream:
    """A stream's features of its examples, by their places in `StringTrainer._places`."""

    settings: Stream
    relative_weight: float
    utterances: dict[int, Floats]
    projection: Projection | Tandem | None

    @property
    def hop_ms(self) -> float:
        return self.settings.features.output_hop_ms

    def on_the_clock(self, clock: Clock, frame_counts: Mapping[int, int]) -> StreamFrames:
        """Projected, and with the number of frames that every other stream has."""
        retimed = {}
        for place, frames in self.utterances.items():
            projected = frames if self.projection is None else self.projection.apply(frames)
            retimed[place] = clock.retimed(projected, self.hop_ms, frame_counts[place])
        return StreamFrames(self.settings.backend.hmm_options(), self.relative_weight, retimed)


class StringTrainer(Trainer):
    # The alignment in quiet. Noise moves no word, so it serves the noisy model sets too.
    _aligned: EmbeddedTrainer | None = None

    def requests(self, front_ends: TrainingFrontEnds) -> Iterator[Request]:
        yield from super().requests(front_ends)
        original = front_ends[0][0]
        yield original, self.data.rows
        yield Loudness(original.cutter, self._clock), self.data.rows

    def jobs(self, front_ends: TrainingFrontEnds, features: FeaturesByRow) -> list[Job]:
        train = partial(self._train, front_ends, features)
        return [Job(train, cost=len(self._places), is_serial=self.is_held_out)]

    @cached_property
    def _clock(self) -> Clock:
        return clock_of(self.system)

    @cached_property
    def _places(self) -> dict[tuple[Version, int], int]:
        """A number for each original, then for each further example that any stream has."""
        keys = [(ORIGINAL, row) for row in self.data.labels]
        for versions, used in self.examples:
            keys += [(versions[version], row) for version, row in np.argwhere(used).tolist()]
        return {key: place for place, key in enumerate(dict.fromkeys(keys))}

    def _train(self, front_ends: TrainingFrontEnds, features: FeaturesByRow) -> list[TrainedStream]:
        rows = list(self.data.labels)
        original = front_ends[0][0]
        loudness = [features[Loudness(original.cutter, self._clock)][row][:, 0] for row in rows]
        heard = [
            self._heard(number, by_version, features)
            for number, by_version in enumerate(front_ends)
        ]
        frame_counts = self._frame_counts(loudness, heard)
        streams = [stream.on_the_clock(self._clock, frame_counts) for stream in heard]

        def originals() -> StreamFrames:
            """The first stream's, of which its budget may have left some out of its examples."""
            utterances = {place: features[original][row] for place, row in enumerate(rows)}
            return replace(heard[0], utterances=utterances).on_the_clock(self._clock, frame_counts)

        is_quiet = self._aligned is None
        if self._aligned is None:
            with job_part(0, 0.3):
                self._aligned = self._align(originals(), streams, loudness)

        # A tandem network needs an alignment, so its stream has been without it so far.
        for number, stream in enumerate(heard):
            if network := tandem_options(stream.settings):
                with job_part(0.3, 0.9):
                    stream.projection = self._tandem(stream, self._aligned, network)
                streams[number] = stream.on_the_clock(self._clock, frame_counts)

        trainer = _with_mixtures(self._aligned.on(streams))
        models = list(map(EditableHmm.of, trainer.models()))
        if is_quiet:
            self._aligned = trainer
        if is_quiet and not self.is_held_out:
            places = self._misaligned(trainer, models[0], originals())
            self.misaligned = [rows[place] for place in places]
        return [
            TrainedStream(stream.projection, model, stream.settings.share.weight)
            for stream, model in zip(heard, models, strict=True)
        ]

    def _heard(
        self, number: int, by_version: list[FrontEnd], features: FeaturesByRow
    ) -> _HeardStream:
        stream = self.system.streams[number]
        versions, used = self.examples[number]
        utterances = {
            self._places[versions[version], row]: features[by_version[version]][row]
            for version, row in np.argwhere(used).tolist()
        }
        total_weight = sum(other.share.weight for other in self.system.streams)
        projection = fit_projection(by_version[0], list(utterances.values()))
        return _HeardStream(stream, stream.share.weight / total_weight, utterances, projection)

    def _frame_counts(
        self, loudness: Sequence[Floats], heard: Sequence[_HeardStream]
    ) -> dict[int, int]:
        """Each example's length on the clock, by the first stream that has it."""
        counts = dict(enumerate(map(len, loudness)))
        for stream in heard:
            for place, frames in stream.utterances.items():
                counts.setdefault(place, self._clock.frames_in(len(frames) * stream.hop_ms / 1000))
        return counts

    def _align(
        self, originals: StreamFrames, streams: Sequence[StreamFrames], loudness: Sequence[Floats]
    ) -> EmbeddedTrainer:
        """The first stream finds the words in the originals. All then align the other versions."""
        transcripts = [np.array(self.data.labels[row]) for _, row in self._places]
        of_originals = transcripts[: len(loudness)]
        guesses = [
            flat_start(levels > _SPEECH_LOUDNESS, len(words))
            for levels, words in zip(loudness, of_originals, strict=True)
        ]
        plain = replace(originals.options, neighbours=0, mean_shrinkage=0)
        pilot = originals._replace(options=plain, weight=1.0)
        trainer = EmbeddedTrainer([pilot], of_originals, guesses, self.system.sequences.silences)
        for number in advancing(range(_PASSES), _PASSES):
            if number in _RESIZED_BEFORE:
                trainer.resize()
            trainer.realign()
        return trainer.extended(streams, transcripts[len(loudness) :])

    def _tandem(
        self, stream: _HeardStream, aligned: EmbeddedTrainer, network: HybridOptions
    ) -> Tandem:
        """The network works at the stream's own frame rate, so the states are retimed to that."""
        stream_clock = Clock(stream.hop_ms)
        states = [
            stream_clock.retimed(aligned.alignments[place].states, self._clock.hop_ms, len(frames))
            for place, frames in stream.utterances.items()
        ]
        return tandem_of_strings(list(stream.utterances.values()), states, aligned.lengths, network)

    def _misaligned(
        self, trainer: EmbeddedTrainer, model: EditableHmm, originals: StreamFrames
    ) -> Ints:
        """The places of the originals that do not sound like their transcripts."""

        def shortfall(place: int) -> float:
            alignment = trainer.alignments[place]
            speech = np.flatnonzero(alignment.places >= 0)[::_MISALIGNMENT_STRIDE]
            scores = model.scorer.state_scores(originals.utterances[place][speech], relative=True)
            on_path = scores[np.arange(len(speech)), alignment.states[speech]]
            return float(np.mean(scores.max(axis=1) - on_path))

        shortfalls = np.array(list(thread_map(shortfall, originals.utterances)))
        least = _LEAST_MISALIGNMENT * self.system.sequences.language_weight / originals.weight
        return np.flatnonzero(shortfalls > max(least, _MISALIGNED_RATIO * np.median(shortfalls)))


def _with_mixtures(trainer: EmbeddedTrainer) -> EmbeddedTrainer:
    """The alignment was made with one Gaussian in each state."""
    if any(stream.options.mixtures > 1 for stream in trainer.streams):
        trainer.split()
        for _ in advancing(range(_PASSES_WITH_MIXTURES), _PASSES_WITH_MIXTURES):
            trainer.realign()
    return trainer
