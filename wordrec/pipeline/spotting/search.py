"""The search for candidates: each word's HMM against a filler, free to start at any frame.

The method is that of Rose and Paul (1990). Times are counts of frames, which are FRAME_S apart.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import kernel, vector_kernel
from wordrec.audio.finding.stream import DEFAULT_PAUSE_MS
from wordrec.pipeline.spotting.prominence import is_quiet, measure_rivalry

FRAME_S = 0.02
# Frames come this far behind their powers, since the encoder waits for later audio.
LAG_FRAMES = 7
# Work is done in steps of one size, however the audio arrives, so the chunks change no result.
STEP_FRAMES = 4
# A path earns this for each frame, so it grows while its states score nearly as well as the filler.
REWARD = 1.0
# It earns no more than this for a quiet frame, so that it ends where the word does.
QUIET_REWARD = -0.2
# A path lasts between these multiples of its word's usual length, and may also cover the margins
# that the word was trained with.
_FASTEST, _SLOWEST = 0.4, 1.6
_MARGINS_S = 0.3
# Two paths are the same sound if they overlap by more than this.
OVERLAP_FRAMES = 5
NO_PATH = -1e30
# A command must begin within this time of the end of a wake word.
AWAKE_S = 4.0

# The columns of a path that the search remembers. Its wait is the time since it ended.
_SCORE, _WORD, _LENGTH, _WAIT = range(4)


class Candidate(NamedTuple):
    """Where a word may lie. The last three are from `measure_rivalry`."""

    word: int
    start: int
    end: int
    score: float
    before: float
    after: float
    talk: float

    @property
    def rivalry(self) -> tuple[float, float, float]:
        return self.before, self.after, self.talk


def longest_word_s(durations_s: Sequence[float]) -> float:
    """No word of these usual lengths is expected to take longer, with its margins."""
    return _SLOWEST * max(durations_s) + _MARGINS_S


class KeywordSearch:
    """Follows one stream. A candidate is a path that nothing betters for the length of a pause.

    Attributes:
        states: Each place's state. A chain repeats or skips states, to suit its word's length.
        offsets: Word w's chain is `states[offsets[w] : offsets[w + 1]]`.
    """

    def __init__(
        self, lengths: Ints, durations_s: Sequence[float], min_pause_ms: float = DEFAULT_PAUSE_MS
    ) -> None:
        usual_s = np.array(durations_s)
        places = np.clip(lengths, _FASTEST * usual_s / FRAME_S, (usual_s + _MARGINS_S) / FRAME_S)
        chains = [
            first + np.arange(count) * length // count
            for first, length, count in zip(
                np.cumsum(lengths) - lengths, lengths, places.round().astype(int), strict=True
            )
        ]
        self.states = np.concatenate(chains).astype(np.uint32)
        self.offsets = np.cumsum([0, *map(len, chains)])
        self.longest_frames = math.ceil(longest_word_s(durations_s) / FRAME_S)
        # The lag and a step take up part of a pause, and the search waits for the rest.
        self.wait_frames = max(round(min_pause_ms / 1000 / FRAME_S) - LAG_FRAMES - STEP_FRAMES, 1)

        self._totals = np.full(len(self.states), NO_PATH, np.float32)
        self._ages = np.zeros(len(self.states), np.int32)
        self._best, self._last = np.array([[NO_PATH, 0, 0, 0]] * 2)

    def advance(
        self, scores: Floats, fillers: Floats, powers: Floats, first: int, is_last: bool
    ) -> list[Candidate]:
        """The candidates that further frames settle, with their times as places in `powers`.

        Args:
            scores: (frames, states).
            fillers: (frames,).
            powers: Of these frames, from place `first` on, and of those round them. Candidates
                that stand alone are made faint in it.
            first: See `powers`.
            is_last: The stream ends with these frames.
        """
        found = np.empty((len(scores), len(Candidate._fields)))
        count = _search(
            (scores, fillers, powers, first, is_last),
            (self.states, self.offsets, self.longest_frames, self.wait_frames),
            (self._totals, self._ages, self._best, self._last),
            found,
        )
        return [Candidate(*map(int, row[:3]), *row[3:]) for row in found[:count].tolist()]


@kernel
def _search(
    heard: tuple[Floats, Floats, Floats, int, bool],
    chains: tuple[Ints, Ints, int, int],
    paths: tuple[Floats, Ints, Floats, Floats],
    found: Floats,
) -> int:
    scores, fillers, powers, first, is_last = heard
    states, offsets, longest, wait = chains
    totals, ages, best, last = paths
    arriving = np.empty_like(totals), np.empty_like(ages)
    count = 0
    for row in range(len(scores)):
        frame = first + row
        known = powers[: frame + 1 + LAG_FRAMES]
        most = QUIET_REWARD if is_quiet(known, frame) else -NO_PATH
        _move(offsets, longest, totals, ages, arriving)
        _earn(scores[row], states, np.float32(REWARD - fillers[row]), np.float32(most), totals)
        _note_best(offsets, totals, ages, best, last)

        if best[_SCORE] > NO_PATH / 2 and (
            (is_last and row == len(scores) - 1) or _is_settled(best, totals, ages, longest, wait)
        ):
            end = frame + 1 - int(best[_WAIT])
            start = end - int(best[_LENGTH])
            found[count, 0], found[count, 1], found[count, 2] = best[_WORD], start, end
            found[count, 3] = best[_SCORE]
            count += measure_rivalry(known[: end + wait + LAG_FRAMES], start, end, found[count, 4:])
            last[:] = best
            best[_SCORE] = NO_PATH
    return count


@vector_kernel
def _move(
    offsets: Ints, longest: int, totals: Floats, ages: Ints, arriving: tuple[Floats, Ints]
) -> None:
    """Each place keeps its path or takes the one before it, at no cost. Ages count frames."""
    arriving_totals, arriving_ages = arriving
    for place in range(len(totals)):
        totals[place] = totals[place] if ages[place] < longest else np.float32(NO_PATH)
    for place in range(len(totals) - 1):
        arriving_totals[place + 1] = totals[place]
        arriving_ages[place + 1] = ages[place]
    for first in offsets[:-1]:
        arriving_totals[first] = 0
        arriving_ages[first] = 0
    for place in range(len(totals)):
        moves = arriving_totals[place] > totals[place]
        ages[place] = min((arriving_ages[place] if moves else ages[place]) + 1, longest)
        totals[place] = max(arriving_totals[place], totals[place])


@vector_kernel
def _earn(scores: Floats, states: Ints, offset: float, most: float, totals: Floats) -> None:
    for place in range(len(totals)):
        totals[place] += min(scores[states[place]] + offset, most)


@kernel
def _note_best(offsets: Ints, totals: Floats, ages: Ints, best: Floats, last: Floats) -> None:
    """Keep the best whole path since the last candidate. One that overlaps that must beat it."""
    best[_WAIT] += 1
    last[_WAIT] += 1
    for word in range(len(offsets) - 1):
        score, age = totals[offsets[word + 1] - 1], ages[offsets[word + 1] - 1]
        is_new = age <= last[_WAIT] + OVERLAP_FRAMES or score > last[_SCORE]
        if is_new and score > best[_SCORE]:
            best[_SCORE], best[_WORD], best[_LENGTH], best[_WAIT] = score, word, age, 0


@kernel
def _is_settled(best: Floats, totals: Floats, ages: Ints, longest: int, wait: int) -> bool:
    """Not while a better path over the same sound is under way, as in the pause of a phrase."""
    if best[_WAIT] < wait:
        return False
    if best[_LENGTH] + best[_WAIT] >= longest + wait:
        return True
    for place in range(len(totals)):
        if totals[place] > best[_SCORE] and ages[place] > best[_WAIT] + OVERLAP_FRAMES:
            return False
    return True
