"""A trained model's decisions on a fold's test tokens, which are isolated words or strings."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec.errors import DataError
from wordrec.experiment.results import CANDIDATE_POSITIONS, standing_of
from wordrec.pipeline.calibration.margins import Margins
from wordrec.pipeline.front_end.extraction import Features
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.streaming.transcriber import Transcriber
from wordrec.pipeline.training_set import Transcript


class Decisions(NamedTuple):
    """Arrays (tokens,), as `Result`, `Margins` and the model's own decisions describe them.

    `rivals`, `margins` and `fits` are empty for strings.
    """

    predicted: np.ndarray
    ranks: Ints
    deficits: Floats
    confidences: Floats
    rivals: np.ndarray
    margins: Floats
    fits: Floats

    @classmethod
    def merged(cls, parts: Sequence[Self], rows_by_part: Sequence[Sequence[int]]) -> Self:
        """The parts' tokens, in the order of their rows."""
        order = np.argsort(np.concatenate(rows_by_part))
        joined = map(np.concatenate, zip(*parts, strict=True))
        return cls._make(array[order] if len(array) else array for array in joined)


class Outcome(NamedTuple):
    """One model's test on one fold.

    Attributes:
        costs: A `Cost` as the one row of an array.
        max_pauses_ms: For each token, the `endpoints.max_pause_ms` that the fold learnt.
    """

    decisions: Decisions
    costs: Floats
    max_pauses_ms: Floats

    def arrays(self) -> Arrays:
        """The outcome as the cache holds it."""
        return self.decisions._asdict() | {"costs": self.costs, "max_pauses_ms": self.max_pauses_ms}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        decisions = Decisions._make(arrays[name] for name in Decisions._fields)
        return cls(decisions, arrays["costs"], arrays["max_pauses_ms"])

    @classmethod
    def pooled(cls, outcomes: Sequence[Self]) -> Self:
        """The tokens of several folds in turn, with a row of `costs` for each fold."""
        folds = [outcome.arrays() for outcome in outcomes]
        joined = {}
        for name in folds[0]:
            joined[name] = np.concatenate([fold[name] for fold in folds])
        return cls.from_arrays(joined)


def score_words(
    trained: TrainedModel, features: Features, said: Sequence[Transcript], is_one_speaker: bool
) -> Decisions:
    scores, confidences, _, fits = trained.decide(features, is_one_speaker)
    if not np.isfinite(scores).all():
        types = " or ".join(f"'{stream.backend.type_name}'" for stream in trained.system.streams)
        raise DataError(f"The back-end {types} gave a score that is NaN or infinite")

    words = [word for (word,) in said]
    numbers = {word: number for number, word in enumerate(trained.words)}
    labels = np.array([numbers.get(word, -1) for word in words])

    # These are (tokens, candidate positions). A word that the model lacks is at no position.
    candidates = np.argsort(-scores, axis=1, kind="stable")
    candidate_scores = np.take_along_axis(scores, candidates, axis=1)
    is_label = candidates == labels[:, None]

    label_scores = np.where(is_label, candidate_scores, -np.inf).max(axis=1)
    margins = Margins.of(scores, trained.words, words)
    return Decisions(
        predicted=np.array(trained.words)[candidates[:, 0]],
        ranks=np.where(is_label.any(axis=1), is_label.argmax(axis=1) + 1, 0),
        deficits=candidate_scores[:, 0] - label_scores,
        confidences=confidences,
        rivals=margins.rivals,
        margins=margins.margins,
        fits=fits,
    )


def score_strings(
    trained: TrainedModel, features: Features, said: Sequence[Transcript]
) -> Decisions:
    """A string's confidence is that of its least sure word."""
    transcriber = Transcriber(trained)
    vocabulary = set(trained.words)
    predicted = []
    standings = []
    confidences = []
    for token, words in enumerate(said):
        token_features = {spec: sequences[token] for spec, sequences in features.items()}
        frame_scores = transcriber.scores_of_features(token_features)
        paths, word_confidences, _ = transcriber.transcribe(frame_scores, CANDIDATE_POSITIONS)

        texts = [" ".join(trained.words[word] for word in path.words) for path in paths]
        scores = [path.score for path in paths]
        predicted.append(texts[0] if texts else "")
        standings.append(standing_of(" ".join(words), texts, scores, vocabulary.issuperset(words)))
        confidences.append(min(word_confidences, default=0.0))
    return Decisions(
        predicted=np.array(predicted),
        ranks=np.array([standing.rank for standing in standings]),
        deficits=np.array([standing.deficit for standing in standings]),
        confidences=np.array(confidences),
        rivals=np.array([], str),
        margins=np.array([]),
        fits=np.array([]),
    )
