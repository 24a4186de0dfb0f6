"""Training on isolated words, where each stream learns alone."""

from functools import partial
from itertools import chain
from typing import cast

from wordrec.backends.capabilities import HasFiller
from wordrec.backends.hybrid.tandem import Tandem, tandem_of_words
from wordrec.features.projection import Projection
from wordrec.pipeline.front_end.extraction import FeaturesByRow
from wordrec.pipeline.front_end.specs import FrontEnd
from wordrec.pipeline.front_end.spotting_streams import background_of, spotting_stream
from wordrec.pipeline.model.stream import TrainedStream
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

        filler = None
        if negatives:
            model, filler = stream.backend.fit_with_negatives(tokens, negatives)
        else:
            model = stream.backend.fit(tokens)
        if number == spotting_stream(self.system) and (background := background_of(self.system)):
            codebook = projection.apply(background.codebook) if projection else background.codebook
            filler = cast(HasFiller, model).filler_with(codebook, filler)
        return [TrainedStream(projection, model, stream.share.weight, filler)]
