"""Training on isolated words: each stream by itself, with its back-end's own method."""

from collections.abc import Sequence
from functools import partial

from wordrec.backends.filler import fit_with_filler
from wordrec.backends.hybrid.tandem import Tandem, tandem_of_words
from wordrec.features.projection import Projection
from wordrec.pipeline.front_end.extraction import FeaturesByRow
from wordrec.pipeline.front_end.specs import FrontEnd
from wordrec.pipeline.model.model_set import TrainedStream
from wordrec.pipeline.training.trainer import Job, Trainer, fit_projection, tandem_options

# About how many times as long as any other back-end a network takes for an example.
_NETWORK_COST = 3


class WordTrainer(Trainer):
    def jobs(self, front_ends: Sequence[list[FrontEnd]], features: FeaturesByRow) -> list[Job]:
        return [
            Job(
                partial(self._train, number, front_ends[number], features),
                self.examples[number].used.sum() * (_NETWORK_COST if stream.has_network else 1),
                stream.has_network,
            )
            for number, stream in enumerate(self.system.streams)
        ]

    def _train(
        self, number: int, each: list[FrontEnd], features: FeaturesByRow
    ) -> list[TrainedStream]:
        stream, examples = self.system.streams[number], self.examples[number]
        tokens = examples.of_words(self.data, each, features)
        negatives = examples.of_rows(self.data.negatives, each, features)
        sequences = [*(token for word in tokens for token in word), *negatives]
        projection: Projection | Tandem | None = fit_projection(each[0], sequences)
        if network := tandem_options(stream):
            projection = tandem_of_words(tokens, network)
        if projection is not None:
            tokens = [list(map(projection.apply, word)) for word in tokens]
            negatives = list(map(projection.apply, negatives))
        model, filler = fit_with_filler(stream.backend, tokens, negatives)
        return [TrainedStream(projection, model, stream.share.weight, filler)]
