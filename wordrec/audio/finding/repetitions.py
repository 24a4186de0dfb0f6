"""Grouping the sounds of a recording that says one thing several times.

No one pause parts the takes of every memo: a slow phrase has longer pauses inside than quick words
have between them. So each likely grouping is tried, and the one whose takes are most alike wins.
"""

import math
from collections.abc import Iterator, Sequence
from heapq import nsmallest
from itertools import pairwise
from statistics import fmean, median, median_low
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding.stream import Sound
from wordrec.audio.likeness import ALIKE, distance, mel_powers, outline

LONGEST_TAKE_S = 15.0
_MOST_PIECES = 8
# Comparing each sound with every other would take minutes in a long memo.
_MOST_COMPARED = 16
# Two takes that ran together last over twice as long as one, and a broken one about half as long.
_SHORTEST_USUAL = 0.55
_LONGEST_USUAL = 1.8
# Fewer takes than this do not show what is usual.
LEAST_TO_COMPARE = 3
# Beyond these ratios to the usual length, a take must sound like another to be kept.
_PART_LENGTH = 0.75
_STRAY_LENGTH = 2.2

# A grouping costs the mean log distance between neighbouring takes, and these. They were chosen on
# memos like those of benchmarks/memos.py, by other speakers than it tests.
# For each unit by which the log durations of neighbouring takes differ.
_DURATION_COST = 0.2
# Pairs of takes are as alike as takes are, so joining costs this for each log of a take's pieces.
_JOINING_COST = 0.3
_JOINING_COST_WITHIN_LABEL = 0.15
_UNEVEN_COST = 0.15
# For each log of the ratio of the shortest pause between takes to the longest within one.
_CONTRAST_GAIN = 0.2
# Less than joining in pairs costs, so that ten takes do not pass for the five that were expected.
_EXPECTED_GAIN = 0.15
# Costs for each second by which a pause is unusual. With no second take to confirm it, a pause
# within a take becomes unusual sooner.
_SHORTEST_BETWEEN_S = 0.55
_SHORT_BETWEEN_COST = 2.0
_LONGEST_WITHIN_S = 1.0
_LONG_WITHIN_COST = 0.85
_CLEARLY_LONGER = 1.3
_LONGEST_LONE_S = 0.85
_LONG_LONE_COST = 2.75


class Piece(NamedTuple):
    """A sound between pauses. `powers` are its `mel_powers`."""

    start_s: float
    end_s: float
    powers: Floats


def piece_of(sound: Sound, rate_hz: int) -> Piece:
    start_s, end_s = sound.times_s(rate_hz)
    return Piece(start_s, end_s, mel_powers(sound.samples[sound.span], rate_hz))


def is_usual_length(ratio: float) -> bool:
    """Whether a sound that lasts `ratio` times as long as a take may be another take."""
    return _SHORTEST_USUAL <= ratio <= _LONGEST_USUAL


def group_takes(
    pieces: Sequence[Piece], label_words: int = 1, expected_takes: int | None = None
) -> list[range]:
    """The pieces of each take. The other arguments settle only what the sound leaves in doubt."""
    if not pieces:
        return []
    pauses_s = [after.start_s - before.end_s for before, after in pairwise(pieces)]
    groupings = [takes for takes in _groupings(pauses_s) if _is_possible(takes, pieces)]
    neighbours = {pair for takes in groupings for pair in pairwise(takes)}
    distance_of = _distances(pieces, list(neighbours))

    def spoken_s(take: range) -> float:
        return sum(pieces[place].end_s - pieces[place].start_s for place in take)

    def unlikeness(first: range, second: range) -> float:
        stretch = abs(math.log(spoken_s(first) / spoken_s(second)))
        return math.log(max(distance_of[first, second], 1.0)) + _DURATION_COST * stretch

    def cost(takes: list[range]) -> float:
        if len(takes) > 1:
            total = fmean(unlikeness(first, second) for first, second in pairwise(takes))
        else:  # With nothing to compare, it counts as barely alike.
            total = math.log(ALIKE)
        total += _joining_cost(takes, label_words) + _pause_cost(takes, pauses_s, label_words)

        hints = 0
        if len(takes) == expected_takes:
            hints += 1
        # A piece for each word of the label suggests one take, as strongly as being told so.
        if len(takes) == 1 and len(pieces) == label_words:
            hints += 1
        return total - _EXPECTED_GAIN * hints

    return min(groupings, key=cost)


def is_like_any(piece: Piece, others: Sequence[Piece]) -> bool:
    """Whether it lasts about as long as one of those near it, and sounds like that one."""
    shape = outline([piece.powers])
    nearest = nsmallest(
        _MOST_COMPARED, others, key=lambda other: abs(other.start_s - piece.start_s)
    )
    return any(
        is_usual_length(len(piece.powers) / len(other.powers))
        and distance(shape, outline([other.powers])) < ALIKE
        for other in nearest
        if other is not piece
    )


def strays(pieces: Sequence[Piece], takes: list[range]) -> list[range]:
    """The takes that differ from most in length and in sound: a remark, or part of a phrase."""
    if len(takes) < LEAST_TO_COMPARE:
        return []
    length_s = {take: _length_s(take, pieces) for take in takes}
    usual_s = median(length_s.values())
    usual_piece_count = median_low(map(len, takes))

    def is_odd(take: range) -> bool:
        ratio = length_s[take] / usual_s
        return ratio > _STRAY_LENGTH or (len(take) < usual_piece_count and ratio < _PART_LENGTH)

    usual = [take for take in takes if not is_odd(take)][:_MOST_COMPARED]
    odd = [take for take in takes if is_odd(take)]
    distance_of = _distances(pieces, [(take, other) for take in odd for other in usual])
    return [take for take in odd if all(distance_of[take, other] > ALIKE for other in usual)]


def _groupings(pauses_s: list[float]) -> Iterator[list[range]]:
    """Cut at every pause above some length, or else after each so many pieces. The finest first."""
    count = len(pauses_s) + 1
    for joined_s in [-math.inf, *sorted(set(pauses_s))]:
        starts = [place for place, pause_s in enumerate(pauses_s, 1) if pause_s > joined_s]
        takes = [range(first, stop) for first, stop in pairwise([0, *starts, count])]
        if max(map(len, takes)) > _MOST_PIECES:
            break
        yield takes
    for size in range(2, _MOST_PIECES + 1):
        # A memo may end, or be cut short, in the middle of a take.
        if count >= 2 * size:
            yield [range(first, min(first + size, count)) for first in range(0, count, size)]


def _length_s(take: range, pieces: Sequence[Piece]) -> float:
    """With its pauses."""
    return pieces[take[-1]].end_s - pieces[take[0]].start_s


def _is_possible(takes: list[range], pieces: Sequence[Piece]) -> bool:
    return all(_length_s(take, pieces) <= LONGEST_TAKE_S for take in takes if len(take) > 1)


def _distances(
    pieces: Sequence[Piece], pairs: list[tuple[range, range]]
) -> dict[tuple[range, range], float]:
    takes = {take for pair in pairs for take in pair}
    outlines = {take: outline([pieces[place].powers for place in take]) for take in takes}
    return {(first, second): distance(outlines[first], outlines[second]) for first, second in pairs}


def _joining_cost(takes: list[range], label_words: int) -> float:
    """Joining up to one piece for each word of the label costs less than joining more."""
    piece_counts = [len(take) for take in takes]
    within_label = min(fmean(piece_counts), label_words)
    beyond_label = fmean(piece_counts) / within_label
    cost = _JOINING_COST_WITHIN_LABEL * math.log(within_label)
    cost += _JOINING_COST * math.log(beyond_label)
    if len(set(piece_counts)) > 1:
        cost += _UNEVEN_COST
    return cost


def _pause_cost(takes: list[range], pauses_s: list[float], label_words: int) -> float:
    """How unusual the pauses within the takes and between them are."""
    within_s = [pauses_s[place] for take in takes for place in take[:-1]]
    between_s = [pauses_s[take[-1]] for take in takes[:-1]]
    if not between_s:
        return _LONG_LONE_COST * max(max(within_s, default=0) - _LONGEST_LONE_S, 0)

    cost = _SHORT_BETWEEN_COST * max(_SHORTEST_BETWEEN_S - min(between_s), 0) / len(between_s)
    if within_s:
        # A pause of any length may part the label's words, if those between takes are longer.
        has_piece_per_word = all(len(take) == label_words for take in takes)
        if not (has_piece_per_word and min(between_s) > _CLEARLY_LONGER * max(within_s)):
            cost += _LONG_WITHIN_COST * max(max(within_s) - _LONGEST_WITHIN_S, 0)
        contrast = float(np.clip(math.log(min(between_s) / max(within_s)), -1, 1))
        # Few pauses can fall into such a pattern by chance.
        cost -= _CONTRAST_GAIN * contrast * len(between_s) / len(takes)
    return cost
