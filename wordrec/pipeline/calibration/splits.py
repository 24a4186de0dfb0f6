"""The one way to hold training data out: grouped by speaker, by recording, or in time."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Ints
from wordrec.pipeline.augmentation import takes_of
from wordrec.pipeline.training_set import TrainingSet

FOLDS = 3
# Each round trains another model, so rounds stop once this many words have been held out.
_ENOUGH_WORDS = 450
_MOST_SCORED_WORDS = 1000
_NEVER_HELD_OUT = -1


class Round(NamedTuple):
    """What a model is trained on, and the rows that are then scored: words, and negatives."""

    training: TrainingSet
    rows: Ints
    negatives: Ints


def held_out_rounds(data: TrainingSet) -> Iterator[Round]:
    """Each holds out one fold of the typical takes. With one of every word there is none."""
    typical = data.typical
    folds, scored = folds_of(typical), 0
    for fold in range(FOLDS):
        tests = typical.rows[folds == fold].tolist()
        training = data.select(np.setdiff1d(data.rows, tests))
        known = set(typical.select(typical.rows[folds != fold]).words)
        rows = np.array([row for row in tests if known.intersection(data.transcripts[row])], int)
        if not len(rows):
            continue
        words = sum(len(data.transcripts[row]) for row in rows)
        # Even steps could fall in with the corpus's order, and miss whole words.
        most = len(rows) * _MOST_SCORED_WORDS // words
        drawn = np.random.default_rng(0).permutation(rows)[:most]
        yield Round(training, np.sort(drawn), np.intersect1d(tests, data.negatives))
        scored += words
        # Embedded training takes long even on a few strings.
        if scored >= _ENOUGH_WORDS or data.has_strings:
            return


def folds_of(data: TrainingSet) -> Ints:
    """The fold of each of the set's rows, by the coarsest grouping that can be held out.

    That is by speaker, or else by recording, or else by stretches of time that do not overlap.
    Speakers are dealt in turn. The rest go in runs, since neighbours are often the same voice.
    No name plays a part, of a word or of a speaker.
    """
    rows, is_negative = data.rows.tolist(), np.isin(data.rows, data.negatives)
    recordings, speakers = data.recordings[rows], [data.speakers[row] for row in rows]
    # Each isolated word is divided by itself, so that every fold has some of its takes.
    words = numbered([() if data.has_strings else data.transcripts[row] for row in rows])
    # So is each long recording of negatives, which may be the only one of its kind of sound.
    is_long = is_negative & (np.bincount(recordings)[recordings] > FOLDS)
    by_recording = runs(recordings, np.where(is_negative, -1, words) + 1)
    by_time = runs(_stretches(data), np.where(is_long, len(rows) + recordings, words))
    is_named = np.array([speaker is not None for speaker in speakers])
    by_speaker = by_recording.copy()
    by_speaker[is_named] = numbered([each for each in speakers if each is not None]) % FOLDS

    folds, tokens = by_time.copy(), data.tokens
    places = np.searchsorted(data.rows, tokens.rows)
    for grouping in (by_recording, by_speaker):
        pairs = np.unique(tokens.labels * FOLDS + grouping[places])
        if np.mean(np.bincount(pairs // FOLDS)[tokens.labels] > 1) > 0.5:  # most recur in another
            folds[~is_negative] = grouping[~is_negative]
    if is_negative.any():
        if np.bincount(recordings[is_negative]).max() <= is_negative.sum() / FOLDS:
            folds[is_negative] = by_speaker[is_negative]
        if np.ptp(folds[is_negative]) == 0:  # a held-out model needs a filler like the whole one's
            folds[is_negative] = _NEVER_HELD_OUT
    return folds


def numbered(keys: Sequence[Hashable]) -> Ints:
    """Equal keys get equal numbers, in the order in which they first come."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


def runs(groups: Ints, strata: Ints) -> Ints:
    """Folds that cut each stratum's groups into runs. A group is in its first member's."""
    _, first, members = np.unique(groups, return_index=True, return_inverse=True)
    own = strata[first]
    return (takes_of(own) * FOLDS // np.bincount(own)[own])[members]


def _stretches(data: TrainingSet) -> Ints:
    """A number for each row, in order of time. Rows that overlap in a recording have the same."""
    recordings, times_s = data.recordings[data.rows].tolist(), data.times_s[data.rows].tolist()
    numbers, number, reach = np.empty(len(recordings), np.int64), -1, (-1, 0.0)
    for place in sorted(range(len(numbers)), key=lambda n: (recordings[n], times_s[n])):
        start_s, end_s = times_s[place]
        number += (recordings[place], start_s) >= reach
        numbers[place], reach = number, max(reach, (recordings[place], end_s))
    return numbers
