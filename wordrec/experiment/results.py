"""What one trial found: a decision for every token, and the figures that follow."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.corpus import Utterance
from wordrec.corpus.columns import OTHER_WORDS, Column, letter_sets
from wordrec.corpus.utterances import natural_key
from wordrec.experiment import statistics
from wordrec.experiment.costs import Cost
from wordrec.experiment.groups import Group, GroupComparison, TokenCounts
from wordrec.experiment.trials import Trial
from wordrec.experiment.word_errors import NO_WORD, StringTally, WordErrors
from wordrec.pipeline.calibration.margins import Margins
from wordrec.pipeline.calibration.threshold import equal_error

CANDIDATE_POSITIONS = 5
DECISION_COLUMNS = (
    *("system", "condition", "fold", "path", "start", "end", "speaker", "word"),
    *("predicted", "correct", "rank", "deficit", "confidence"),
)


class Tally(NamedTuple):
    correct: int
    total: int

    @property
    def accuracy(self) -> float:
        return self.correct / self.total

    @property
    def figure(self) -> float:
        """What tables and charts show."""
        return self.accuracy

    def to_json(self) -> dict[str, Any]:
        return {"accuracy": self.accuracy, "correct": self.correct, "total": self.total}


Tallied = dict[str, Tally | StringTally]


class Standing(NamedTuple):
    """One token's entry in `Result.ranks` and in `Result.deficits`."""

    rank: int
    deficit: float


def standing_of(
    said: str, texts: Sequence[str], scores: Sequence[float], is_known: bool
) -> Standing:
    """Where `said` comes among `texts`, which are best first.

    `is_known` says that the model has all its words, and so could have found it.
    """
    if said in texts:
        place = texts.index(said)
        return Standing(place + 1, scores[0] - scores[place])
    return Standing(CANDIDATE_POSITIONS + 1 if is_known else 0, np.inf)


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
        cost: In an experiment, the size of a fold's model and its processor times.
        tuned: If the trial was tuned, the settings that each fold chose, in the folds' order.
        max_pauses_ms: In an experiment, the `endpoints.max_pause_ms` that each token's fold learnt.
        columns: For each column that results are broken down `by`, each token's value in it.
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
    columns: Mapping[str, Column] = field(default_factory=dict)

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
        return WordErrors(self._labels, self.predicted)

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
        return list(zip(self._labels, self.predicted, strict=True))

    @cached_property
    def clusters(self) -> Ints:
        """For each token, the number of its `unit`."""
        return statistics.clusters_of(self._speakers)

    @property
    def unit(self) -> str:
        """What intervals and tests treat as independent: "speaker", or failing that "token"."""
        return "speaker" if statistics.has_speakers(self._speakers) else "token"

    @cached_property
    def interval(self) -> tuple[float, float]:
        """A 95% interval for the accuracy."""
        return statistics.accuracy_interval(self.is_right, self.clusters)

    @property
    def groups(self) -> list[str]:
        """The letter set of each token."""
        return letter_sets(self._labels)

    @cached_property
    def by(self) -> dict[str, dict[str, Group]]:
        """For each of `columns`, and each of its values, the figures of those tokens."""
        return {
            column: {name: self._counts.group(mask) for name, mask in self._members(column).items()}
            for column in self.columns
        }

    @cached_property
    def by_comparisons(self) -> dict[str, list[GroupComparison]]:
        """For each of `columns`, the tests between its groups."""
        return {column: self._counts.comparisons(self._members(column)) for column in self.columns}

    def _members(self, column: str) -> dict[str, np.ndarray]:
        cells = self.columns[column]
        names = sorted({cell for cell in cells if cell is not None}, key=natural_key)
        of_tokens = np.array(cells, object)
        return {name: of_tokens == name for name in names}

    @cached_property
    def _counts(self) -> TokenCounts:
        words = self.word_errors.words if self.word_errors else np.ones(self.total, int)
        return TokenCounts(self.errors, words, self.clusters, self.word_errors is not None)

    def by_fold(self) -> Tallied:
        return self._tallies(self.folds)

    def by_speaker(self) -> Tallied:
        """Empty if speakers are unknown."""
        return dict(sorted(self._tallies(self._speakers).items()))

    def by_word(self) -> Tallied:
        totals = Counter(said for said, _ in self.pairs)
        if self.word_errors:
            del totals[NO_WORD]  # an insertion is no word's error
        correct = Counter(said for said, heard in self.pairs if said == heard)
        return {word: Tally(correct[word], total) for word, total in sorted(totals.items())}

    def by_group(self) -> Tallied:
        """The E-set, M and N, and the rest. Empty unless the vocabulary has such letters."""
        groups = self.groups
        if set(groups) == {OTHER_WORDS}:
            return {}
        return dict(sorted(self._tallies(groups).items()))

    def errors_by_position(self) -> list[float]:
        """The fraction of tokens whose word is not among the best 1, 2, ... candidates."""
        ranks = np.where(self.ranks > 0, self.ranks, np.inf)
        return [float((ranks > top).mean()) for top in range(1, CANDIDATE_POSITIONS + 1)]

    def confusions(self) -> list[Confusion]:
        """Every kind of error, the commonest first."""
        counts = Counter((said, heard) for said, heard in self.pairs if said != heard)
        confusions = [Confusion(said, heard, tokens) for (said, heard), tokens in counts.items()]
        return sorted(confusions, key=lambda confusion: (-confusion.tokens, confusion))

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
        """A plain dictionary for each test token, with the columns of decisions.csv.

        `word` is the label and `predicted` the decision. `rank` is the label's position among the
        candidates: 0 if the model lacks that word, and 6 for a string that is not among the best
        five. `deficit` is the winner's score per frame minus the label's, and is empty in the file
        in both those cases. `start` and `end` are in seconds, and empty for a whole recording. The
        columns of `by` come last, with `corpus_` before a name that is taken.

        In the file, a label that a spreadsheet would run as a formula gets a leading apostrophe.
        """
        trial = {"system": self.trial.name, "condition": self.trial.condition}
        columns = self.further_columns()
        return [
            trial | self._decision(token) | {name: cells[token] for name, cells in columns.items()}
            for token in range(self.total)
        ]

    def further_columns(self) -> dict[str, Column]:
        """The `columns` that decisions.csv lacks, under headings that it does not use itself."""
        return {
            f"corpus_{name}" if name in DECISION_COLUMNS else name: cells
            for name, cells in self.columns.items()
            if name not in ("speaker", "word")
        }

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
            rate, _ = equal_error(known, unknown)
            figures["equal_error_rate"] = rate
        return figures

    def to_json(self) -> dict[str, Any]:
        record: dict[str, Any] = {"system": self.trial.name, "condition": self.trial.condition}
        record |= self.tally.to_json()
        if self.word_errors:
            record["wer_interval"] = list(self.figure_interval)
        record |= {
            "interval": list(self.interval),
            "interval_unit": self.unit,
            "folds": _tallies_json(self.by_fold()),
            "speakers": _tallies_json(self.by_speaker()),
            "groups": _tallies_json(self.by_group()),
            "errors_by_position": self.errors_by_position(),
            "confusions": [confusion._asdict() for confusion in self.confusions()],
            "untrained_words": self.untrained_words(),
        }
        record |= self.confidence_figures()
        record |= self.sizes()
        if self.tuned is not None:
            record["tuned"] = list(self.tuned)
        record["test_speaker_data"] = list(self.trial.test_speaker_data)
        if self.columns:
            record["by"] = {column: _tallies_json(groups) for column, groups in self.by.items()}
            record["by_comparisons"] = {
                column: [comparison.to_json() for comparison in comparisons]
                for column, comparisons in self.by_comparisons.items()
            }
        return record

    def sizes(self) -> dict[str, int]:
        """The `dimensions` of the features and the `parameters` of a fold's model, if known."""
        if self.cost is None:
            return {}
        return {
            "dimensions": round(self.cost.dimensions),
            "parameters": round(self.cost.parameters),
        }

    @property
    def _labels(self) -> list[str]:
        return [utterance.word for utterance in self.utterances]

    @property
    def _speakers(self) -> list[str | None]:
        return [utterance.speaker for utterance in self.utterances]

    def _decision(self, token: int) -> dict[str, Any]:
        utterance = self.utterances[token]
        rank = int(self.ranks[token])
        deficit = float(self.deficits[token])
        return {
            "fold": self.folds[token],
            "path": str(utterance.path),
            "start": utterance.start_s,
            "end": utterance.end_s,
            "speaker": utterance.speaker,
            "word": utterance.word,
            "predicted": self.predicted[token],
            "correct": rank == 1,
            "rank": rank,
            "deficit": deficit if math.isfinite(deficit) else None,
            "confidence": None if self.confidences is None else float(self.confidences[token]),
        }

    def _tallies(self, keys: Sequence[str | None]) -> Tallied:
        """A tally for each distinct key, given each token's. A token with None is in no tally."""
        totals = Counter(key for key in keys if key is not None)
        if self.word_errors:
            key_array = np.array(keys, object)
            return {key: self.word_errors.tally(key_array == key) for key in totals}
        correct = Counter(key for key, right in zip(keys, self.is_right, strict=True) if right)
        return {key: Tally(correct[key], total) for key, total in totals.items()}


def _tallies_json(tallies: Mapping[str, Tally | StringTally | Group]) -> dict[str, Any]:
    return {key: tally.to_json() for key, tally in tallies.items()}
