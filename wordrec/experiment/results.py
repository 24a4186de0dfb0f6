"""What one trial found: a decision for every token, and the figures that follow."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.corpus import Utterance
from wordrec.corpus.utterances import are_english_letters
from wordrec.experiment import statistics
from wordrec.experiment.trials import Trial
from wordrec.experiment.word_errors import NO_WORD, StringTally, WordErrors
from wordrec.pipeline.calibration.margins import Margins
from wordrec.pipeline.calibration.threshold import equal_error

CANDIDATE_POSITIONS = 5
_LETTER_GROUPS = {**dict.fromkeys("BCDEGPTVZ", "E-set"), "M": "M and N", "N": "M and N"}


class Tally(NamedTuple):
    correct: int
    total: int

    @property
    def accuracy(self) -> float:
        return self.correct / self.total

    @property
    def figure(self) -> float:
        return self.accuracy

    def to_json(self) -> dict[str, Any]:
        return {"accuracy": self.accuracy, "correct": self.correct, "total": self.total}


Tallied = dict[str, Tally | StringTally]


class Cost(NamedTuple):
    """Times are processor times.

    Attributes:
        dimensions: Of the features that the back-ends are given, over all streams.
        training_s: For one fold, from its features.
        features_ms, scoring_ms: For one test token.
    """

    dimensions: float
    parameters: float
    training_s: float
    features_ms: float
    scoring_ms: float

    @classmethod
    def of_folds(cls, folds: Floats) -> Self:
        """From (folds, fields): median sizes, and least times, as a worker's first fold is slow."""
        return cls(*np.median(folds[:, :2], axis=0).tolist(), *folds[:, 2:].min(axis=0).tolist())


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
        lacking_words: None for isolated words. For strings, the words that were tested on a model
            which lacked them. A token is then a whole string, and one that is not among the five
            best has rank 6 and an infinite deficit.
        margins: For isolated words in an experiment, each one's lead over its best rival.
        tuned: If the trial was tuned, the settings that each fold chose, in the folds' order.
        max_pauses_ms: In an experiment, the `endpoints.max_pause_ms` that each token's fold learnt.
    """

    trial: Trial
    utterances: tuple[Utterance, ...]
    folds: tuple[str, ...]
    predicted: tuple[str, ...]
    ranks: Ints
    deficits: Floats
    confidences: Floats | None = None
    lacking_words: tuple[str, ...] | None = None
    margins: Margins | None = None
    cost: Cost | None = None
    tuned: tuple[dict[str, Any], ...] | None = None
    max_pauses_ms: Floats | None = None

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
    def word_errors(self) -> WordErrors | None:
        """For strings: each one's alignment and counts."""
        if self.lacking_words is None:
            return None
        return WordErrors((utterance.word for utterance in self.utterances), self.predicted)

    @property
    def tally(self) -> Tally | StringTally:
        return self.word_errors.tally() if self.word_errors else Tally(self.correct, self.total)

    @property
    def errors(self) -> Ints:
        """The number of wrong words in each token, by which results are ranked and tested."""
        return self.word_errors.errors if self.word_errors else (~self.is_right).astype(int)

    @property
    def wer(self) -> float:
        """The word error rate, from 0. For isolated words it is 1 less the accuracy."""
        return self.word_errors.tally().wer if self.word_errors else 1 - self.accuracy

    @property
    def measure(self) -> str:
        """The name of `tally.figure`, which tables and charts show."""
        return "Word error rate" if self.word_errors else "Accuracy"

    @cached_property
    def figure_interval(self) -> tuple[float, float]:
        """A 95% interval for `tally.figure`."""
        if self.word_errors is None:
            return self.interval
        return statistics.error_rate_interval(self.errors, self.word_errors.words, self.clusters)

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        """Each word that was said, and what it was taken for."""
        if self.word_errors:
            return [pair for pairs in self.word_errors.pairs for pair in pairs]
        return list(zip((u.word for u in self.utterances), self.predicted, strict=True))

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

    def by_fold(self) -> Tallied:
        return self._tallies(self.folds)

    def by_speaker(self) -> Tallied:
        """Empty if speakers are unknown."""
        return dict(sorted(self._tallies([u.speaker for u in self.utterances]).items()))

    def by_word(self) -> Tallied:
        totals = Counter(said for said, _ in self.pairs if said != NO_WORD or not self.word_errors)
        correct = Counter(said for said, heard in self.pairs if said == heard)
        return {word: Tally(correct[word], total) for word, total in sorted(totals.items())}

    def by_group(self) -> Tallied:
        """The E-set, M and N, and the rest. Empty unless the vocabulary has such letters."""
        groups = self.groups
        return {} if set(groups) == {"the rest"} else dict(sorted(self._tallies(groups).items()))

    def errors_by_position(self) -> list[float]:
        """The fraction of tokens whose word is not among the best 1, 2, ... candidates."""
        ranks = np.where(self.ranks > 0, self.ranks, np.inf)
        return [float((ranks > top).mean()) for top in range(1, CANDIDATE_POSITIONS + 1)]

    def confusions(self) -> list[Confusion]:
        """Every kind of error, the commonest first."""
        counts = Counter(pair for pair in self.pairs if pair[0] != pair[1])
        return [Confusion(*p, n) for p, n in sorted(counts.items(), key=lambda c: (-c[1], c[0]))]

    @property
    def words(self) -> list[str]:
        """Every word that was said or recognised, sorted: the axes of `confusion_matrix`."""
        return sorted({word for pair in self.pairs for word in pair})

    def confusion_matrix(self) -> Ints:
        """Token counts, (words, words). Rows are what was said, and columns what was recognised."""
        places = {word: place for place, word in enumerate(self.words)}
        matrix = np.zeros((len(places), len(places)), np.int64)
        for said, predicted in self.pairs:
            matrix[places[said], places[predicted]] += 1
        return matrix

    def rows(self) -> list[dict[str, Any]]:
        """A plain dictionary for each test token, with the columns of decisions.csv."""
        trial = {"system": self.trial.name, "condition": self.trial.condition}
        ranks = self.ranks.tolist()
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
                "deficit": float(self.deficits[row]) if np.isfinite(self.deficits[row]) else None,
                "confidence": None if self.confidences is None else float(self.confidences[row]),
            }
            for row, (utterance, rank) in enumerate(zip(self.utterances, ranks, strict=True))
        ]

    def untrained_words(self) -> list[str]:
        """Words that were tested by a model which lacked them. Their tokens count as errors."""
        if self.lacking_words is not None:
            return list(self.lacking_words)
        return sorted({self.utterances[row].word for row in np.flatnonzero(self.ranks == 0)})

    def confidence_figures(self) -> dict[str, float]:
        """Calibration error on known words and, given unknown ones too, the equal error rate."""
        is_known = self.ranks > 0
        if self.confidences is None or not is_known.any():
            return {}
        known = self.confidences[is_known]
        unknown = self.confidences[~is_known]
        error = statistics.calibration_error(known, self.is_right[is_known])
        figures = {"calibration_error": error}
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
            **self.tally.to_json(),
            **({"wer_interval": list(self.figure_interval)} if self.word_errors else {}),
            "interval": list(self.interval),
            "interval_unit": self.unit,
            **{key: {k: v.to_json() for k, v in each.items()} for key, each in tallies.items()},
            "errors_by_position": self.errors_by_position(),
            "confusions": [confusion._asdict() for confusion in self.confusions()],
            "untrained_words": self.untrained_words(),
            **self.confidence_figures(),
            **self.sizes(),
            **({} if self.tuned is None else {"tuned": list(self.tuned)}),
        }

    def sizes(self) -> dict[str, int]:
        """The `dimensions` of the features and the `parameters` of a fold's model, if known."""
        if self.cost is None:
            return {}
        return {name: round(getattr(self.cost, name)) for name in ("dimensions", "parameters")}

    def _tallies(self, keys: Sequence[str | None]) -> Tallied:
        totals = Counter(keys)
        if self.word_errors:
            owners = np.array(keys, object)
            return {key: self.word_errors.tally(owners == key) for key in totals if key is not None}
        correct = Counter(key for key, right in zip(keys, self.is_right, strict=True) if right)
        return {key: Tally(correct[key], total) for key, total in totals.items() if key is not None}
