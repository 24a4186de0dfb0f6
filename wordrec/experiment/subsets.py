"""Training on part of each fold, for learning curves."""

import random
from collections import Counter
from dataclasses import dataclass

from wordrec._support.wording import counted
from wordrec.audio.transforms.conditions import Condition
from wordrec.corpus import Corpus, Split
from wordrec.corpus.folds import absent_word_notes
from wordrec.errors import DataError, warn
from wordrec.experiment.adapting import first_takes
from wordrec.settings import setting


@dataclass(frozen=True, kw_only=True)
class TrainingCondition(Condition):
    """How much of each fold's training data is used. The test data stays whole."""

    speakers: int | None = setting(
        None, "Train on this many of the fold's speakers, drawn by train.seed.", 1, 10**6
    )
    takes: int | None = setting(
        None, "Train on this many of each speaker's first takes of each word.", 1, 10**6
    )

    @property
    def label(self) -> str:
        parts = [] if super().label == "clean" else [super().label]
        if self.speakers:
            parts.append(counted(self.speakers, "speaker"))
        if self.takes:
            parts.append(counted(self.takes, "take"))
        return ", ".join(parts) or "clean"


def training_subsets(
    corpus: Corpus, splits: list[Split], condition: TrainingCondition
) -> list[Split]:
    """The splits with only as much training data as the condition allows.

    A smaller subset lies inside every larger one, so a curve moves only by what is added.
    """
    if not (condition.speakers or condition.takes):
        return splits
    subsets = splits
    if condition.speakers:
        subsets = _of_some_speakers(corpus, subsets, condition.speakers, condition.seed)
    if condition.takes:
        subsets = _of_first_takes(corpus, subsets, condition.takes)
    notes = absent_word_notes(corpus, subsets)
    if notes != absent_word_notes(corpus, splits):
        warn(f"With {condition.label} in training, some words are missing. {notes[0]}")
    return subsets


def _of_some_speakers(corpus: Corpus, splits: list[Split], count: int, seed: int) -> list[Split]:
    if any(utterance.speaker is None for utterance in corpus):
        raise DataError(
            f"{corpus.source}: train.speakers needs the speaker of every recording. Name them "
            "with --pattern or a manifest's 'speaker' column"
        )
    # Python promises the same numbers from `random` in every version, but not from `shuffle`.
    generator = random.Random(seed)
    shuffled = sorted(corpus.speakers, key=lambda _: generator.random())

    subsets = []
    fewest = count
    for split in splits:
        present = {corpus[row].speaker for row in split.train}
        available = [speaker for speaker in shuffled if speaker in present]
        kept = set(available[:count])
        fewest = min(fewest, len(kept))
        rows = tuple(row for row in split.train if corpus[row].speaker in kept)
        subsets.append(Split(split.name, rows, split.test))
    if fewest < count:
        warn(f"train.speakers is {count}, but a fold has only {fewest} to train on")
    return subsets


def _of_first_takes(corpus: Corpus, splits: list[Split], count: int) -> list[Split]:
    subsets = []
    most = 0
    for split in splits:
        takes = Counter((corpus[row].speaker, corpus[row].word) for row in split.train)
        most = max(most, *takes.values())
        subsets.append(
            Split(split.name, tuple(first_takes(corpus, split.train, count)), split.test)
        )
    if most < count:
        warn(f"train.takes is {count}, but no speaker has more than {most} of a word to train on")
    return subsets
