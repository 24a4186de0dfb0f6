"""Keeping a corpus's own test split out of training, and scoring on nothing else.

A corpus that is all test split, or has none, is used whole for both.
"""

from collections.abc import Sequence

from wordrec._support.wording import counted
from wordrec.corpus.utterances import Corpus, Utterance
from wordrec.errors import warn


def training_part(corpus: Corpus) -> Corpus:
    """The utterances that a model is trained on. A warning counts the rest."""
    rows = training_rows(corpus)
    note_left_out(corpus, rows)
    return corpus.select(rows)


def training_rows(audio: Sequence[object]) -> list[int]:
    """The rows that anything may be fitted to."""
    rows = [
        row
        for row, source in enumerate(audio)
        if not (isinstance(source, Utterance) and source.split == "test")
    ]
    return rows if rows else list(range(len(audio)))


def note_left_out(utterances: Sequence[object], rows: Sequence[int]) -> None:
    """Warn if `rows`, from `training_rows`, are not all of them."""
    if len(rows) < len(utterances):
        warn(
            f"Leaving out the corpus's test split, {len(utterances) - len(rows):,} of "
            f"{counted(len(utterances), 'recording')}, for `wordrec score`. --all-splits "
            "(all_splits=True in Python) trains on it too"
        )


def scored_part(corpus: Corpus) -> Corpus:
    """The utterances that a saved model is tested on. A warning counts the rest."""
    part = corpus.select([utterance.split == "test" for utterance in corpus])
    if len(part) == 0:
        return corpus
    if len(part) < len(corpus):
        warn(
            f"Scoring only the corpus's test split, {len(part):,} of "
            f"{counted(len(corpus), 'recording')}. --all-splits scores the rest too"
        )
    return part
