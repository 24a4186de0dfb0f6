"""Which tokens a calibration holds out, to stand for new speech and for unknown words."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Ints
from wordrec.pipeline.examples import takes_of

FOLDS = 4
# Each round trains another model. They go on until they have scored enough tokens, and a large
# one is thinned out.
_ENOUGH_SCORED = 450
_MOST_IN_A_ROUND = 2000
# A vocabulary smaller than this cannot spare a word to play the unknown one.
LEAST_SPARING_WORDS = 4


class Round(NamedTuple):
    """A mask of the tokens to train on, and the rows to score."""

    kept: np.ndarray
    rows: Ints


def held_out_rounds(labels: Ints, speakers: Sequence[str | None]) -> Iterator[Round]:
    """Each holds out a quarter of the speakers (or of each word's takes), and of the words."""
    folds = _held_out_folds(labels, speakers)
    spares_words = labels.max() + 1 >= LEAST_SPARING_WORDS
    scored = 0
    for round_number in range(FOLDS):
        # With one take of everything, all of it has to be trained on, and only words are held out.
        is_held_out = folds == round_number % (folds.max() + 1)
        kept = ~is_held_out if folds.max() else np.ones(len(labels), bool)
        if spares_words:
            without_spared = kept & (labels % FOLDS != round_number)
            kept = without_spared if without_spared.any() else kept
        elif round_number > folds.max():
            return
        rows = np.flatnonzero(is_held_out)
        # By word, or the step could fall in with the corpus's order and miss whole words.
        by_word = rows[np.argsort(labels[rows], kind="stable")]
        rows = np.sort(by_word[:: len(rows) // _MOST_IN_A_ROUND + 1])
        scored += len(rows)
        yield Round(kept, rows)
        if scored >= _ENOUGH_SCORED:
            return


def _held_out_folds(labels: Ints, speakers: Sequence[str | None]) -> Ints:
    if None not in speakers:
        numbers = np.unique(np.array(speakers), return_inverse=True)[1]
        # Holding out speakers only works if they share words.
        if len(set(zip(numbers.tolist(), labels.tolist(), strict=True))) >= 2 * (labels.max() + 1):
            return numbers % FOLDS
    return takes_of(labels) % FOLDS
