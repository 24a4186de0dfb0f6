"""How a fold's model is scored: on isolated words, or on strings."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays
from wordrec.errors import DataError
from wordrec.experiment.results import CANDIDATE_POSITIONS
from wordrec.experiment.word_errors import standing
from wordrec.pipeline.calibration.margins import Margins
from wordrec.pipeline.front_end.extraction import Features
from wordrec.pipeline.front_end.specs import FeatureSpec
from wordrec.pipeline.model.trained import TrainedModel, decision_specs
from wordrec.pipeline.streaming.frame_scorer import frame_specs
from wordrec.pipeline.streaming.transcriber import Transcriber
from wordrec.pipeline.training_set import Transcript
from wordrec.system import System


class Scoring(NamedTuple):
    """The features that a test needs; and from those and the transcripts, `Result`'s columns."""

    specs: Callable[[System, int], list[FeatureSpec]]
    score: Callable[[TrainedModel, Features, Sequence[Transcript]], Arrays]


def _word_specs(system: System, rate_hz: int) -> list[FeatureSpec]:
    return decision_specs(system, rate_hz, system.training.calibrate)


def _score_words(trained: TrainedModel, features: Features, said: Sequence[Transcript]) -> Arrays:
    scores, confidences, _ = trained.decide(features)
    if not np.isfinite(scores).all():
        types = " or ".join(f"'{s.backend.type_name}'" for s in trained.system.streams)
        raise DataError(f"The back-end {types} gave a score that is NaN or infinite")
    numbers = {word: number for number, word in enumerate(trained.words)}
    order = np.argsort(-scores, axis=1, kind="stable")
    is_true = order == np.array([numbers.get(word, -1) for (word,) in said])[:, None]
    ordered = np.take_along_axis(scores, order, axis=1)
    margins = Margins.of(scores, trained.words, [word for (word,) in said])
    return {
        "predicted": np.array(trained.words)[order[:, 0]],
        "ranks": (is_true.argmax(axis=1) + 1) * is_true.any(axis=1),
        "deficits": ordered[:, 0] - np.where(is_true, ordered, -np.inf).max(axis=1),
        "confidences": confidences,
        "rivals": margins.rivals,
        "margins": margins.margins,
    }


def _string_specs(system: System, rate_hz: int) -> list[FeatureSpec]:
    return frame_specs(system, rate_hz, knows_pauses=True)


def _score_strings(trained: TrainedModel, features: Features, said: Sequence[Transcript]) -> Arrays:
    transcriber, known, rows = Transcriber(trained), set(trained.words), []
    for place, words in enumerate(said):
        frame_scores = transcriber.scores_of_features({k: v[place] for k, v in features.items()})
        paths, confidences, _ = transcriber.transcribe(frame_scores, CANDIDATE_POSITIONS)
        texts = [" ".join(trained.words[word] for word in path.words) for path in paths]
        ranked = [(text, path.score) for text, path in zip(texts, paths, strict=True)]
        rank = standing(" ".join(words), ranked, CANDIDATE_POSITIONS, known.issuperset(words))
        rows.append((texts[0] if texts else "", *rank, min(confidences, default=0.0)))
    names = "predicted", "ranks", "deficits", "confidences"
    return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))


WORD_SCORING = Scoring(_word_specs, _score_words)
STRING_SCORING = Scoring(_string_specs, _score_strings)
