"""One trained stream: its fitted steps, its model, and any filler."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec.backends.base import Filler, Model, Scores, stored
from wordrec.backends.capabilities import FillsMargins, FrameScoring
from wordrec.backends.editing import Editable, editable
from wordrec.backends.hmm.editing import EditableHmm
from wordrec.backends.hmm.normalisation import Normaliser
from wordrec.backends.hybrid.tandem import Tandem
from wordrec.features.projection import Projection
from wordrec.pipeline.model.array_names import under_prefix, with_prefix
from wordrec.pipeline.model.exemplars import Exemplars
from wordrec.system import SpeakerOptions, Stream

_PROJECTION = "projection_"
_FILLER = "others_"
_NORMALISER = "normaliser_"
_ADAPTIVE = "adaptive_"
_EXEMPLARS = "exemplars_"


class StreamScores(NamedTuple):
    """Scores per frame.

    Attributes:
        words: (utterances, words).
        backgrounds: (1 or 2, utterances): the model's own background, and then any filler's.
    """

    words: Floats
    backgrounds: Floats


class AdaptiveStream(NamedTuple):
    """A stream's twin, trained on its projected frames once each speaker's had been normalised."""

    normaliser: Normaliser
    stream: "TrainedStream"


class TrainedStream(NamedTuple):
    projection: Projection | Tandem | None
    model: Model
    weight: float = 1.0
    filler: Filler | None = None
    adaptive: AdaptiveStream | None = None
    exemplars: Exemplars | None = None

    @property
    def background_count(self) -> int:
        return 1 if self.filler is None else 2

    @property
    def knows_background(self) -> bool:
        return isinstance(self.model, FrameScoring) and self.model.knows_background

    def projected(self, sequences: Sequence[Floats]) -> Sequence[Floats]:
        return sequences if self.projection is None else list(map(self.projection.apply, sequences))

    def with_vocabulary(self, edit: Callable[[Editable], Model]) -> "TrainedStream":
        """After an `edit` of the words of each of its models."""
        adaptive = self.adaptive
        if adaptive is not None:
            target = cast(EditableHmm, edit(adaptive.normaliser.target))
            normaliser = adaptive.normaliser.with_target(target)
            adaptive = AdaptiveStream(normaliser, adaptive.stream.with_vocabulary(edit))
        return self._replace(model=edit(editable(self.model)), adaptive=adaptive)

    def with_only_words(self, kept: Sequence[int]) -> "TrainedStream":
        """In that order."""
        smaller = self.with_vocabulary(lambda model: model.only_words(np.array(kept)))
        return smaller._replace(exemplars=self.exemplars and self.exemplars.renumbered(kept))

    def score(
        self, by_speed: Sequence[Sequence[Floats]], left_out: Ints | None = None
    ) -> StreamScores:
        """The mean over the speeds of `by_speed[speed][utterance]`. See `ModelSet.score`."""
        scores = [self._score_one_speed(self.projected(heard), left_out) for heard in by_speed]
        return StreamScores(
            words=np.mean([at_speed.words for at_speed in scores], axis=0),
            backgrounds=np.mean([at_speed.backgrounds for at_speed in scores], axis=0),
        )

    def _score_one_speed(self, sequences: Sequence[Floats], left_out: Ints | None) -> StreamScores:
        filler_scores: Floats | None
        if self.filler and isinstance(self.model, FillsMargins) and self.model.fills_margins:
            passes = self.model.scores_against(self.filler.model, sequences, left_out)
            filler_scores = np.zeros(len(sequences))  # the words' are ratios against it already
        else:
            passes = self._passes(sequences, left_out)
            filler_scores = self.filler.model.score(sequences).background if self.filler else None

        backgrounds = [np.concatenate([scores.background for scores in passes])]
        if filler_scores is not None:
            backgrounds.append(np.tile(filler_scores, len(passes)))
        words = np.concatenate([scores.words for scores in passes])
        return StreamScores(words, np.array(backgrounds))

    def _passes(self, sequences: Sequence[Floats], left_out: Ints | None) -> list[Scores]:
        """The scores with the whole vocabulary, and then without any `left_out` words."""
        if left_out is None:
            return [self.model.score(sequences)]
        if isinstance(self.model, Editable):
            return list(self.model.score_with_and_without(sequences, left_out))
        # Nothing is known of a plugin's background, which is taken to stay as it is.
        scores = self.model.score(sequences)
        return [scores, scores]

    def arrays(self) -> Arrays:
        arrays = dict(self.model.arrays())
        if self.projection is not None:
            arrays |= with_prefix(self.projection.arrays(), _PROJECTION)
        if self.filler is not None:
            of_filler = {**self.filler.model.arrays(), "count": np.array([self.filler.word_count])}
            arrays |= with_prefix(of_filler, _FILLER)
        if self.exemplars is not None:
            arrays |= with_prefix(self.exemplars.arrays(), _EXEMPLARS)
        if self.adaptive is not None:
            arrays |= with_prefix(self.adaptive.normaliser.arrays(), _NORMALISER)
            arrays |= with_prefix(self.adaptive.stream.arrays(), _ADAPTIVE)
        return arrays

    @classmethod
    def from_arrays(
        cls, stream: Stream, speakers: SpeakerOptions, arrays: Arrays, word_count: int
    ) -> "TrainedStream":
        """The inverse of `arrays`. Unsuitable ones raise ValueError or KeyError."""
        projection = _projection_from(stream, under_prefix(arrays, _PROJECTION))
        adaptive = None
        if speakers.normalisation != "none":
            of_normaliser = under_prefix(arrays, _NORMALISER)
            adaptive = AdaptiveStream(
                Normaliser.from_arrays(speakers.normalisation, of_normaliser, word_count),
                _unprojected_from(stream, under_prefix(arrays, _ADAPTIVE), word_count),
            )
        unprojected = _unprojected_from(stream, arrays, word_count)
        exemplars = None
        if of_exemplars := under_prefix(arrays, _EXEMPLARS):
            exemplars = Exemplars.from_arrays(stream.backend, of_exemplars, word_count)
        return unprojected._replace(projection=projection, adaptive=adaptive, exemplars=exemplars)


def _unprojected_from(stream: Stream, arrays: Arrays, word_count: int) -> TrainedStream:
    of_words = {
        name: array
        for name, array in arrays.items()
        if not name.startswith((_PROJECTION, _FILLER, _NORMALISER, _ADAPTIVE, _EXEMPLARS))
    }
    model = stream.backend.restore(of_words, word_count)
    filler = _filler_from(stream, under_prefix(arrays, _FILLER))
    return TrainedStream(None, model, stream.share.weight, filler)


def _projection_from(stream: Stream, arrays: Arrays) -> Projection | Tandem | None:
    if stream.steps.tandem_units:
        return Tandem.from_arrays(arrays, stream.steps.tandem_units, stream.has_energies)
    if not stream.steps.has_projection:
        return None
    centre = stored(arrays, "centre", None).astype(np.float32)
    matrix = stored(arrays, "matrix", len(centre), None).astype(np.float32)
    return Projection(centre, matrix)


def _filler_from(stream: Stream, arrays: Arrays) -> Filler | None:
    if "count" not in arrays:
        return None
    count = int(stored(arrays, "count", 1, whole=True)[0])
    of_model = {name: array for name, array in arrays.items() if name != "count"}
    return Filler(stream.backend.restore(of_model, count), count)
