"""Training on isolated words, where each stream learns alone."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import cast

from wordrec._support.arrays import Floats
from wordrec.backends.capabilities import HasFiller
from wordrec.backends.hybrid.tandem import Tandem, tandem_of_words
from wordrec.features.projection import Projection
from wordrec.pipeline.front_end.extraction import FeaturesByRow, Request
from wordrec.pipeline.front_end.specs import FrontEnd, with_scoring_margin
from wordrec.pipeline.front_end.spotting_streams import background_of, spotting_stream
from wordrec.pipeline.model.stream import AdaptiveStream, TrainedStream
from wordrec.pipeline.training.speaker_adaptive import SpeakerTransforms
from wordrec.pipeline.training.trainer import (
    Job,
    Trainer,
    TrainingFrontEnds,
    fit_projection,
    tandem_options,
)

# About how many times as long as any other back-end a network takes for an example.
_NETWORK_COST = 3


class WordTrainer(Trainer):
    def requests(self, front_ends: TrainingFrontEnds) -> Iterator[Request]:
        yield from super().requests(front_ends)
        for number, by_version in enumerate(front_ends):
            if speakers := self._speaker_transforms(number, by_version):
                yield from speakers.requests()

    def jobs(self, front_ends: TrainingFrontEnds, features: FeaturesByRow) -> list[Job]:
        jobs = []
        for number, stream in enumerate(self.system.streams):
            train = partial(self._train, number, front_ends[number], features)
            cost = self.examples[number].used.sum() * (_NETWORK_COST if stream.has_network else 1)
            jobs.append(Job(train, cost, is_serial=stream.has_network))
        return jobs

    def _train(
        self, number: int, by_version: list[FrontEnd], features: FeaturesByRow
    ) -> list[TrainedStream]:
        stream = self.system.streams[number]
        examples = self.examples[number]
        tokens = examples.of_words(self.data, by_version, features)
        negatives = examples.of_rows(self.data.negatives, by_version, features)

        projection: Projection | Tandem | None
        if network := tandem_options(stream):
            projection = tandem_of_words(tokens, network)
        else:
            projection = fit_projection(by_version[0], [*chain.from_iterable(tokens), *negatives])
        if projection is not None:
            tokens = [list(map(projection.apply, of_word)) for of_word in tokens]
            negatives = list(map(projection.apply, negatives))

        trained = self._fitted(number, tokens, negatives, projection)._replace(
            projection=projection
        )
        speakers = self._speaker_transforms(number, by_version)
        if speakers is None:
            return [trained]

        normaliser, transforms = speakers.fit(features, trained.projected)
        rows, labels = self.data.tokens
        normalised = []
        for word, of_word in enumerate(tokens):
            pairs = zip(examples.rows_of(rows[labels == word]), of_word, strict=True)
            normalised.append([transforms[row].apply(frames) for row, frames in pairs])
        twin = self._fitted(number, normalised, negatives, projection)
        return [trained._replace(adaptive=AdaptiveStream(normaliser, twin))]

    def _speaker_transforms(
        self, number: int, by_version: list[FrontEnd]
    ) -> SpeakerTransforms | None:
        """A held-out model needs none: its confidence serves the normalised scores too."""
        method = self.system.speakers.normalisation
        if method == "none" or self.is_held_out:
            return None
        front_end = with_scoring_margin(by_version[0], self.system.streams[number])
        return SpeakerTransforms(method, front_end, self.data)

    def _fitted(
        self,
        number: int,
        tokens: Sequence[Sequence[Floats]],
        negatives: Sequence[Floats],
        projection: Projection | Tandem | None,
    ) -> TrainedStream:
        """A stream for frames that have been through `projection` already, as these have."""
        stream = self.system.streams[number]
        filler = None
        if negatives:
            model, filler = stream.backend.fit_with_negatives(tokens, negatives)
        else:
            model = stream.backend.fit(tokens)
        if number == spotting_stream(self.system) and (background := background_of(self.system)):
            codebook = projection.apply(background.codebook) if projection else background.codebook
            filler = cast(HasFiller, model).filler_with(codebook, filler)
        return TrainedStream(None, model, stream.share.weight, filler)
