"""The trained streams of a system for one kind of audio, and how their scores are fused."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.pipeline.calibration.confidence import UNINFORMED, Calibration, FusedScores
from wordrec.pipeline.model.stream import TrainedStream

# features[stream][speed][utterance] is (frames, dimensions), as from `scoring_front_ends`.
ScoringFeatures = Sequence[Sequence[Sequence[Floats]]]


@dataclass(frozen=True)
class ModelSet:
    streams: tuple[TrainedStream, ...]
    calibration: Calibration = UNINFORMED

    @property
    def background_count(self) -> int:
        return sum(stream.background_count for stream in self.streams)

    def backgrounds_with_filler(self) -> Ints:
        """The columns of the ratios whose streams also have a ratio against a filler."""
        counts = np.array([stream.background_count for stream in self.streams])
        first_columns = np.cumsum(counts) - counts
        return first_columns[counts > 1]

    def hears_speech(self, scores: FusedScores) -> np.ndarray:
        """(utterances,): whether a network, which knows noise, prefers the best word to it."""
        knows_background = [
            stream.knows_background
            for stream in self.streams
            for _ in range(stream.background_count)
        ]
        best_words_ratios = scores.inputs()[:, :-1]
        return best_words_ratios[:, knows_background].max(axis=1, initial=0) > 0

    def corrected(
        self, features: ScoringFeatures, scores: Floats, confidences: Floats
    ) -> tuple[Floats, Floats, np.ndarray]:
        """`Exemplars.decided`, by any stream that has them, at the speed at which it was said."""
        for stream, (heard, *_) in zip(self.streams, features, strict=True):
            if stream.exemplars:
                projected = stream.projected(heard)
                return stream.exemplars.decided(stream.model, projected, scores, confidences)
        return scores, confidences, np.zeros(len(scores), bool)

    def score(self, features: ScoringFeatures, left_out: Ints | None = None) -> FusedScores:
        """With `left_out`, all the utterances come twice: the second time, out of vocabulary.

        It names a word for each, which the model is then taken not to have.
        """
        by_stream = [
            stream.score(by_speed, left_out)
            for stream, by_speed in zip(self.streams, features, strict=True)
        ]
        weights = [stream.weight for stream in self.streams]
        fused = np.average([scores.words for scores in by_stream], axis=0, weights=weights)
        if left_out is not None:
            second_time = fused[len(left_out) :]
            second_time[np.arange(len(left_out)), left_out] = second_time.min(axis=1)
        ratios = [
            scores.words - background[:, None]
            for scores in by_stream
            for background in scores.backgrounds
        ]
        return FusedScores(fused, np.stack(ratios, axis=2))


class Blend(NamedTuple):
    """For each utterance: the scores, the best word's confidence, and the set that fitted best."""

    scores: FusedScores
    confidences: Floats
    sets: Ints


def blend(sets: Sequence[ModelSet], by_set: Sequence[FusedScores]) -> Blend:
    """Blend the sets' scores, each by how well its best word fits, as noise lies between levels."""
    words = np.array([scores.words for scores in by_set])
    ratios = np.array([scores.ratios for scores in by_set])
    fits = words.max(axis=2)
    best_sets = fits.argmax(axis=0)
    utterances = np.arange(len(best_sets))

    # The spread of the words' scores gives a unit that suits any back-end.
    spreads = np.maximum(words[best_sets, utterances].std(axis=1), 1e-9)
    weights = np.exp((fits - fits.max(axis=0)) / spreads)
    weights /= weights.sum(axis=0)
    blended = FusedScores(
        words=np.einsum("su,su...->u...", weights, words),
        ratios=np.einsum("su,su...->u...", weights, ratios),
    )

    confidences = np.array([model_set.calibration.confidences(blended) for model_set in sets])
    return Blend(blended, confidences[best_sets, utterances], best_sets)
