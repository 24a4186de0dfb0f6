"""The trained streams of a system for one kind of audio, and how their scores are fused."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.backends import Model
from wordrec.backends.editing import Editable
from wordrec.backends.filler import Filler
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hybrid.tandem import Tandem
from wordrec.features.projection import Projection
from wordrec.pipeline.calibration.confidence import UNINFORMED, Calibration, FusedScores

# features[stream][speed][utterance] is (frames, dimensions), as from `scoring_front_ends`.
ScoringFeatures = Sequence[Sequence[Sequence[Floats]]]


class TrainedStream(NamedTuple):
    projection: Projection | Tandem | None
    model: Model
    weight: float = 1.0
    filler: Filler | None = None

    def projected(self, sequences: Sequence[Floats]) -> Sequence[Floats]:
        return sequences if self.projection is None else list(map(self.projection.apply, sequences))

    def score(
        self, speeds: Sequence[Sequence[Floats]], left_out: Ints | None = None
    ) -> tuple[Floats, Floats]:
        """Means over the speeds: the words' scores, and the background's and any filler's.

        They are (utterances, words) and (1 or 2, utterances). See `ModelSet.score`.
        """
        each = [self._scores(sequences, left_out) for sequences in map(self.projected, speeds)]
        words, *backgrounds = (np.mean(own, axis=0) for own in zip(*each, strict=True))
        return words, np.array(backgrounds)

    def _scores(self, sequences: Sequence[Floats], left_out: Ints | None) -> list[Floats]:
        model = self.model
        filler = self.filler.model if self.filler else None
        if isinstance(model, HmmModel) and isinstance(filler, HmmModel) and model.fills_margins:
            words, *own = model.scores_and_backgrounds(sequences, left_out, filler)
            return [np.tile(words, (len(own), 1)), np.concatenate(own), np.zeros(np.size(own))]
        if left_out is None:
            each = [model.score(sequences)]
        elif isinstance(model, Editable):
            each = [*model.score_with_and_without(sequences, left_out)]
        else:  # nothing is known of a plugin's background, which is taken to stay as it is
            each = [model.score(sequences)] * 2
        of_filler = [np.tile(filler.score(sequences).background, len(each))] if filler else []
        return [*map(np.concatenate, zip(*each, strict=True)), *of_filler]


@dataclass(frozen=True)
class ModelSet:
    streams: tuple[TrainedStream, ...]
    calibration: Calibration = UNINFORMED

    @property
    def background_count(self) -> int:
        return sum(1 + (stream.filler is not None) for stream in self.streams)

    def backgrounds_with_filler(self) -> Ints:
        """The columns of the ratios whose streams also have a ratio against a filler."""
        has_filler = np.array([stream.filler is not None for stream in self.streams])
        return np.cumsum(1 + has_filler)[has_filler] - 2

    def hears_speech(self, scores: FusedScores) -> np.ndarray:
        """(utterances,): whether a network, which knows noise, prefers the best word to it."""
        knows = [
            getattr(stream.model, "knows_background", False)
            for stream in self.streams
            for _ in range(1 + (stream.filler is not None))
        ]
        return scores.inputs()[:, :-1][:, knows].max(axis=1, initial=0) > 0

    def score(self, features: ScoringFeatures, left_out: Ints | None = None) -> FusedScores:
        """With `left_out`, all the utterances come twice: the second time, out of vocabulary.

        It names a word for each, which the model is then taken not to have.
        """
        pairs = zip(self.streams, features, strict=True)
        each = [stream.score(own, left_out) for stream, own in pairs]
        fused = np.average([words for words, _ in each], 0, [s.weight for s in self.streams])
        if left_out is not None:
            again = fused[len(left_out) :]
            again[np.arange(len(again)), left_out] = again.min(axis=1)
        ratios = [words - own[:, None] for words, backgrounds in each for own in backgrounds]
        return FusedScores(fused, np.stack(ratios, 2))


class Blend(NamedTuple):
    """The scores, the best word's confidence, and the set that fitted best."""

    scores: FusedScores
    confidences: Floats
    sets: Ints


def blend(sets: Sequence[ModelSet], features: ScoringFeatures) -> Blend:
    """Blend the sets' scores, each by how well its best word fits, as noise lies between levels."""
    each = [model_set.score(features) for model_set in sets]
    words, ratios = map(np.array, zip(*each, strict=True))
    fits = words.max(axis=2)
    rows = np.arange(words.shape[1])
    chosen = fits.argmax(axis=0)
    # The spread of the words' scores gives a unit that suits any back-end.
    spreads = np.maximum(words[chosen, rows].std(axis=1), 1e-9)
    weights = np.exp((fits - fits.max(axis=0)) / spreads)
    weights /= weights.sum(axis=0)
    mixed = FusedScores(*(np.einsum("su,su...->u...", weights, part) for part in (words, ratios)))
    confidences = np.array([model_set.calibration.confidences(mixed) for model_set in sets])
    return Blend(mixed, confidences[chosen, rows], chosen)
