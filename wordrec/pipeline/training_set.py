"""What a model learns from: audio, transcripts and speakers."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.wording import counted
from wordrec.audio.transforms.reverb_noise import BackgroundTalk
from wordrec.corpus import Utterance
from wordrec.corpus.tokens import Audio
from wordrec.corpus.utterances import is_synthetic
from wordrec.errors import DataError, warn
from wordrec.pipeline.front_end.extraction import FeatureSource

Transcript = tuple[str, ...]

# Nobody says words faster than this, so the transcript or the recording is at fault.
_SHORTEST_WORD_S = 0.08


class WordTokens(NamedTuple):
    """For each word that is said: its utterance's row, and its number in the vocabulary."""

    rows: Ints
    labels: Ints


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """An isolated word is a transcript of length one, and a negative's transcript is empty.

    Attributes:
        audio: Gives the features of any rows.
        recordings: A number for each row's recording, in which it lies at `times_s`, (rows, 2).
        is_correction: For each row, whether it is a clip that a listener got wrong.
        has_strings: Word boundaries are unknown, so it takes embedded training.
        rows: Those that belong to the set, ascending. A subset keeps the numbers of its rows.
        talk: Puts other speech, which is in no row, behind a word.
    """

    audio: FeatureSource
    transcripts: Sequence[Transcript]
    speakers: Sequence[str | None]
    recordings: Ints
    times_s: Floats
    is_correction: np.ndarray
    has_strings: bool
    rows: Ints
    talk: BackgroundTalk | None = None

    @classmethod
    def of(
        cls,
        audio: FeatureSource,
        items: Sequence[Audio],
        transcripts: Sequence[Transcript],
        speakers: Sequence[str | None],
        has_strings: bool = False,
    ) -> Self:
        """`items` are the paths, utterances or arrays whose features `audio` gives."""
        first_rows: dict[str, int] = {}
        recordings = np.arange(len(items))
        times_s = np.tile([0, math.inf], (len(items), 1))
        for row, item in enumerate(items):
            if isinstance(item, Utterance):
                times_s[row] = item.start_s or 0, item.end_s or math.inf
            source = item.path if isinstance(item, Utterance) else item
            if isinstance(source, str | os.PathLike):
                recordings[row] = first_rows.setdefault(os.fspath(source), row)
        rows = np.arange(len(items))
        corrections = np.array([isinstance(i, Utterance) and i.is_correction for i in items], bool)
        return cls(
            audio, transcripts, speakers, recordings, times_s, corrections, has_strings, rows
        )

    def select(self, rows: Ints | Sequence[int]) -> Self:
        return replace(self, rows=np.asarray(rows, np.int64))

    @cached_property
    def words(self) -> tuple[str, ...]:
        """The vocabulary, sorted."""
        return tuple(sorted({word for row in self.rows.tolist() for word in self.transcripts[row]}))

    @cached_property
    def labels(self) -> dict[int, list[int]]:
        """By row, the numbers of the words of each utterance that has any."""
        numbers = {word: number for number, word in enumerate(self.words)}
        return {
            row: [numbers[word] for word in self.transcripts[row]]
            for row in self.rows.tolist()
            if self.transcripts[row]
        }

    @cached_property
    def tokens(self) -> WordTokens:
        rows = [row for row, numbers in self.labels.items() for _ in numbers]
        labels = [number for numbers in self.labels.values() for number in numbers]
        return WordTokens(np.array(rows, np.int64), np.array(labels, np.int64))

    @cached_property
    def negatives(self) -> Ints:
        return np.setdiff1d(self.rows, self.tokens.rows)

    @cached_property
    def is_synthetic(self) -> np.ndarray:
        """For every row, in the set or not."""
        return np.array(list(map(is_synthetic, self.speakers)), bool)

    @property
    def synthetic_tokens(self) -> tuple[int, ...]:
        """For each word, how often a synthetic voice says it."""
        rows, labels = self.tokens
        counts = np.bincount(labels[self.is_synthetic[rows]], minlength=len(self.words))
        return tuple(counts.tolist())

    @cached_property
    def typical(self) -> Self:
        """The negatives, and the takes that show how each word is usually said.

        Only these are held out and measured. They are a word's recorded takes, or failing those its
        synthetic ones, or else its corrections, which are the hardest. A word that was learnt from
        a person would win that person's other words, so the synthetic takes come first until every
        word has been recorded.
        """
        if self.has_strings or len(self.words) == 1:
            return self
        rows, labels = self.tokens
        is_recorded = ~(self.is_synthetic | self.is_correction)[rows]
        has_all_recorded = len(set(labels[is_recorded].tolist())) == len(self.words)
        ranks = np.select([self.is_correction[rows], is_recorded == has_all_recorded], [2, 0], 1)
        best = np.full(len(self.words), 2)
        np.minimum.at(best, labels, ranks)
        return self.select(np.setdiff1d(self.rows, rows[ranks > best[labels]]))


def transcripts_of(
    audio: Sequence[Audio], labels: Sequence[str], sequences: bool = False
) -> tuple[list[Transcript], bool]:
    """Each label's words, and whether any label is known to be a string."""
    are_strings = [
        sequences or (isinstance(item, Utterance) and item.is_sequence) for item in audio
    ]
    transcripts = [
        tuple(label.split()) if is_string else (label,)
        for label, is_string in zip(labels, are_strings, strict=True)
    ]
    return transcripts, any(are_strings)


def alignable_rows(
    names: Sequence[str], transcripts: Sequence[Transcript], durations_s: Sequence[float]
) -> list[int]:
    """The strings that can be trained on. The rest are named."""
    faults = {}
    strings = zip(names, transcripts, durations_s, strict=True)
    for row, (name, words, length_s) in enumerate(strings):
        if not words:
            faults[row] = f"\n  {name}: its transcript is empty"
        elif length_s < _SHORTEST_WORD_S * len(words):
            faults[row] = f"\n  {name}: {length_s:.2f} s cannot hold {counted(len(words), 'word')}"
    message = f"{len(faults)} of {len(names)} recordings cannot be aligned with their transcripts"
    if len(faults) == len(names):
        raise DataError(f"{message}:{''.join(faults.values())}")
    if faults:
        warn(f"{message}, and are not trained on:{''.join(faults.values())}")
    return [row for row in range(len(names)) if row not in faults]
