"""Training on strings of words, from their transcripts alone: all streams on one alignment."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import cast

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.progress import advancing, job_part
from wordrec._support.threads import thread_map
from wordrec.backends import Hmm
from wordrec.backends.hmm.editing import EditableHmm
from wordrec.backends.hmm.embedded import EmbeddedTrainer, StreamFrames, flat_start
from wordrec.backends.hybrid.tandem import Tandem, tandem_of_strings
from wordrec.features.projection import Projection
from wordrec.pipeline.augmentation import ORIGINAL, Version
from wordrec.pipeline.front_end.clock import Clock, Loudness, clock_of
from wordrec.pipeline.front_end.extraction import FeaturesByRow, Request
from wordrec.pipeline.front_end.specs import FrontEnd
from wordrec.pipeline.model.stream import TrainedStream
from wordrec.pipeline.training.trainer import Job, Trainer, fit_projection, tandem_options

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

# A stream's features of its examples, by their places in `StringTrainer._places`.
_Frames = dict[int, Floats]


class StringTrainer(Trainer):
    # The alignment in quiet. Noise moves no word, so it serves the noisy model sets too.
    _aligned: EmbeddedTrainer | None = None

    def requests(self, front_ends: Sequence[list[FrontEnd]]) -> Iterator[Request]:
        yield from super().requests(front_ends)
        first = front_ends[0][0]
        yield from ((spec, self.data.rows) for spec in (first, self._loudness(first)))

    def jobs(self, front_ends: Sequence[list[FrontEnd]], features: FeaturesByRow) -> list[Job]:
        train = partial(self._train, front_ends, features)
        return [Job(train, len(self._places), self.is_held_out)]

    def _loudness(self, front_end: FrontEnd) -> Loudness:
        return Loudness(front_end.cutter, clock_of(self.system))

    @cached_property
    def _places(self) -> dict[tuple[Version, int], int]:
        """A number for each original, then for each further example that any stream has."""
        keys = [(ORIGINAL, row) for row in self.data.labels]
        for versions, used in self.examples:
            keys += [(versions[version], row) for version, row in np.argwhere(used).tolist()]
        return {key: place for place, key in enumerate(dict.fromkeys(keys))}

    def _train(
        self, front_ends: Sequence[list[FrontEnd]], features: FeaturesByRow
    ) -> list[TrainedStream]:
        first = front_ends[0][0]
        clock = clock_of(self.system)
        rows = list(self.data.labels)
        loudness = [features[self._loudness(first)][row][:, 0] for row in rows]
        counts = dict(enumerate(map(len, loudness)))
        extracted: list[_Frames] = []
        projections: list[Projection | Tandem | None] = []
        by_stream = zip(self.system.streams, self.examples, front_ends, strict=True)
        for stream, (versions, used), each in by_stream:
            chosen = np.argwhere(used).tolist()
            own = {self._places[versions[v], row]: features[each[v]][row] for v, row in chosen}
            for place, frames in own.items():
                duration_s = len(frames) * stream.features.output_hop_ms / 1000
                counts.setdefault(place, clock.frames_in(duration_s))
            extracted.append(own)
            projections.append(fit_projection(each[0], list(own.values())))

        def on_the_clock(number: int, sequences: _Frames) -> StreamFrames:
            stream = self.system.streams[number]
            projection = projections[number]
            hop_ms = stream.features.output_hop_ms
            frames = {}
            for place, own in sequences.items():
                own = own if projection is None else projection.apply(own)
                frames[place] = clock.retimed(own, hop_ms, counts[place])
            weight = stream.share.weight / sum(each.share.weight for each in self.system.streams)
            return StreamFrames(cast(Hmm, stream.backend), weight, frames)

        streams = [on_the_clock(number, own) for number, own in enumerate(extracted)]
        originals = {place: features[first][row] for place, row in enumerate(rows)}
        is_quiet = self._aligned is None
        if self._aligned is None:
            with job_part(0, 0.3):
                self._aligned = self._align(on_the_clock(0, originals), streams, loudness)
        # A tandem network needs an alignment, so its stream has been without it so far.
        for number, stream in enumerate(self.system.streams):
            if network := tandem_options(stream):
                own_clock = Clock(stream.features.output_hop_ms)
                sequences = extracted[number]
                alignments = self._aligned.alignments
                states = [
                    own_clock.retimed(alignments[place].states, clock.hop_ms, len(own))
                    for place, own in sequences.items()
                ]
                with job_part(0.3, 0.9):
                    projections[number] = tandem_of_strings(
                        list(sequences.values()), states, self._aligned.lengths, network
                    )
                streams[number] = on_the_clock(number, sequences)
        trainer = self._aligned.on(streams)
        if any(stream.options.mixtures > 1 for stream in streams):
            trainer.split()
            for _ in advancing(range(_PASSES_WITH_MIXTURES), _PASSES_WITH_MIXTURES):
                trainer.realign()
        models = list(map(EditableHmm.of, trainer.models()))
        if is_quiet:
            self._aligned = trainer
        if is_quiet and not self.is_held_out:
            places = self._misaligned(trainer, models[0], on_the_clock(0, originals))
            self.misaligned = [rows[place] for place in places]
        parts = zip(projections, models, self.system.streams, strict=True)
        return [TrainedStream(projection, model, s.share.weight) for projection, model, s in parts]

    def _align(
        self, originals: StreamFrames, streams: Sequence[StreamFrames], loudness: Sequence[Floats]
    ) -> EmbeddedTrainer:
        """The first stream finds the words in the originals. All then align the other versions."""
        transcripts = [np.array(self.data.labels[row]) for _, row in self._places]
        places = [
            flat_start(levels > _SPEECH_LOUDNESS, len(words))
            for levels, words in zip(loudness, transcripts, strict=False)
        ]
        plain = replace(originals.options, neighbours=0, mean_shrinkage=0)
        pilot = originals._replace(options=plain, weight=1.0)
        count = len(loudness)
        silences = self.system.sequences.silences
        trainer = EmbeddedTrainer([pilot], transcripts[:count], places, silences)
        for number in advancing(range(_PASSES), _PASSES):
            if number in _RESIZED_BEFORE:
                trainer.resize()
            trainer.realign()
        return trainer.extended(streams, transcripts[count:])

    def _misaligned(
        self, trainer: EmbeddedTrainer, model: EditableHmm, originals: StreamFrames
    ) -> Ints:
        def shortfall(place: int) -> float:
            places, states = trainer.alignments[place]
            frames = np.flatnonzero(places >= 0)[::_MISALIGNMENT_STRIDE]
            scores = model.scorer.state_scores(originals.utterances[place][frames], relative=True)
            own = scores[np.arange(len(frames)), states[frames]]
            return float(np.mean(scores.max(axis=1) - own))

        shortfalls = np.array(list(thread_map(shortfall, originals.utterances)))
        least = _LEAST_MISALIGNMENT * self.system.sequences.language_weight / originals.weight
        return np.flatnonzero(shortfalls > max(least, _MISALIGNED_RATIO * np.median(shortfalls)))
