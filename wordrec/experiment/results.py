"""What one trial found: a decision for every token, and the figures that follow."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.corpus import Utterance
from wordrec.corpus.utterances import are_english_letters
from wordrec.experiment import statistics
from wordrec.experiment.trials import Trial
from wordrec.pipeline.confidence import equal_error

CANDIDATE_POSITIONS = 5
_LETTER_GROUPS = {**dict.fromkeys("BCDEGPTVZ", "E-set"), "M": "M and N", "N": "M and N"}


class Tally(NamedTuple):
    correct: int
    total: int

    @property
    def accuracy(self) -> float:
        return self.correct / self.total

    def to_json(self) -> dict[str, Any]:
        return {"accuracy": self.accuracy, "correct": self.correct, "total": self.total}


class Confusion(NamedTuple):
    word: str
    predicted: str
    tokens: int


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One trial's decisions, as parallel sequences with an entry for each test token.

    Attributes:
        ranks: The true word's candidate position: 1 if it won, 0 if the model lacks it.
        deficits: How far the true word's score fell below the winner's; infinite at rank 0.
        confidences: Those of the winners, if the models were calibrated.
    """

    trial: Trial
    utterances: tuple[Utterance, ...]
    folds: tuple[str, ...]
    predicted: tuple[str, ...]
    ranks: Ints
    deficits: Floats
    confidences: Floats | None = None

    def __repr__(self) -> str:
        return f"<Result of {self.trial.name}, {self.trial.condition}: {self.correct}/{self.total}>"

    @property
    def is_right(self) -> np.ndarray:
        return self.ranks == 1

    @property
    def correct(self) -> int:
        return int(self.is_right.sum())

    @property
    def total(self) -> int:
        return len(self.ranks)

    @property
    def accuracy(self) -> float:
        """From 0 to 1, pooled over all test tokens."""
        return self.correct / self.total

    @cached_property
    def clusters(self) -> Ints:
        return statistics.clusters_of([utterance.speaker for utterance in self.utterances])

    @property
    def unit(self) -> str:
        """What intervals and tests treat as independent: "speaker", or failing that "token"."""
        return "speaker" if len({u.speaker for u in self.utterances}) > 1 else "token"

    @cached_property
    def interval(self) -> tuple[float, float]:
        """A 95% interval for the accuracy."""
        return statistics.accuracy_interval(self.is_right, self.clusters)

    @property
    def groups(self) -> list[str]:
        """The word group of each token."""
        groups = _LETTER_GROUPS if are_english_letters(u.word for u in self.utterances) else {}
        return [groups.get(u.word.upper(), "the rest") for u in self.utterances]

    def by_fold(self) -> dict[str, Tally]:
        return self._tallies(self.folds)

    def by_speaker(self) -> dict[str, Tally]:
        """Empty if speakers are unknown."""
        return dict(sorted(self._tallies([u.speaker for u in self.utterances]).items()))

    def by_word(self) -> dict[str, Tally]:
        return dict(sorted(self._tallies([u.word for u in self.utterances]).items()))

    def by_group(self) -> dict[str, Tally]:
        """The E-set, M and N, and the rest. Empty unless the vocabulary has such letters."""
        groups = self.groups
        return {} if set(groups) == {"the rest"} else dict(sorted(self._tallies(groups).items()))

    def errors_by_position(self) -> list[float]:
        """The share of tokens whose word is not among the best 1, 2, ... candidates."""
        ranks = np.where(self.ranks > 0, self.ranks, np.inf)
        return [float((ranks > top).mean()) for top in range(1, CANDIDATE_POSITIONS + 1)]

    def confusions(self) -> list[Confusion]:
        """Every kind of error, the commonest first."""
        pairs = zip((u.word for u in self.utterances), self.predicted, strict=True)
        counts = Counter(pair for pair in pairs if pair[0] != pair[1])
        return [Confusion(*p, n) for p, n in sorted(counts.items(), key=lambda c: (-c[1], c[0]))]

    @property
    def words(self) -> list[str]:
        """Every word that was said or recognised, sorted: the axes of `confusion_matrix`."""
        return sorted({*(utterance.word for utterance in self.utterances), *self.predicted})

    def confusion_matrix(self) -> Ints:
        """Token counts, (words, words). Rows are what was said, and columns what was recognised."""
        places = {word: place for place, word in enumerate(self.words)}
        matrix = np.zeros((len(places), len(places)), np.int64)
        for utterance, predicted in zip(self.utterances, self.predicted, strict=True):
            matrix[places[utterance.word], places[predicted]] += 1
        return matrix

    def rows(self) -> list[dict[str, Any]]:
        """A plain dictionary for each test token, with the columns of decisions.csv."""
        trial = {"system": self.trial.name, "condition": self.trial.condition}
        return [
            {
                **trial,
                "fold": self.folds[row],
                "path": str(utterance.path),
                "start": utterance.start_s,
                "end": utterance.end_s,
                "speaker": utterance.speaker,
                "word": utterance.word,
                "predicted": self.predicted[row],
                "correct": rank == 1,
                "rank": rank,
                "deficit": float(self.deficits[row]) if rank else None,
                "confidence": None if self.confidences is None else float(self.confidences[row]),
            }
            for row, (utterance, rank) in enumerate(
                zip(self.utterances, self.ranks.tolist(), strict=True)
            )
        ]

    def untrained_words(self) -> list[str]:
        """Words that were tested by a model which lacked them. Their tokens count as errors."""
        return sorted({self.utterances[row].word for row in np.flatnonzero(self.ranks == 0)})

    def confidence_figures(self) -> dict[str, float]:
        """Calibration error on known words and, given unknown ones too, the equal error rate."""
        is_known = self.ranks > 0
        if self.confidences is None or not is_known.any():
            return {}
        known, unknown = self.confidences[is_known], self.confidences[~is_known]
        figures = {
            "calibration_error": statistics.calibration_error(known, self.is_right[is_known])
        }
        if len(unknown):
            figures["equal_error_rate"] = equal_error(known, unknown)[0]
        return figures

    def to_json(self) -> dict[str, Any]:
        tallies = {
            "folds": self.by_fold(),
            "speakers": self.by_speaker(),
            "groups": self.by_group(),
        }
        return {
            "system": self.trial.name,
            "condition": self.trial.condition,
            **Tally(self.correct, self.total).to_json(),
            "interval": list(self.interval),
            "interval_unit": self.unit,
            **{key: {k: v.to_json() for k, v in each.items()} for key, each in tallies.items()},
            "errors_by_position": self.errors_by_position(),
            "confusions": [confusion._asdict() for confusion in self.confusions()],
            "untrained_words": self.untrained_words(),
            **self.confidence_figures(),
        }

    def _tallies(self, keys: Sequence[str | None]) -> dict[str, Tally]:
        totals = Counter(keys)
        correct = Counter(key for key, right in zip(keys, self.is_right, strict=True) if right)
        return {key: Tally(correct[key], total) for key, total in totals.items() if key is not None}
