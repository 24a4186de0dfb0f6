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
USUAL_LENGTHS = (0.55, 1.8)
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
    return Piece(*sound.times_s(rate_hz), mel_powers(sound.samples[sound.span], rate_hz))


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
        total = fmean([unlikeness(*pair) for pair in pairwise(takes)] or [math.log(ALIKE)])
        total += _joining_cost(takes, label_words) + _pause_cost(takes, pauses_s, label_words)
        # A piece for each word of the label suggests one take, as strongly as being told so.
        is_spelt = len(takes) == 1 and len(pieces) == label_words
        return total - _EXPECTED_GAIN * (is_spelt + (len(takes) == expected_takes))

    return min(groupings, key=cost)


def is_like_any(piece: Piece, others: Sequence[Piece]) -> bool:
    """Whether it lasts about as long as one of those near it, and sounds like that one."""
    shortest, longest = USUAL_LENGTHS
    shape = outline([piece.powers])
    nearest = nsmallest(_MOST_COMPARED, others, key=lambda o: abs(o.start_s - piece.start_s))
    return any(
        shortest <= len(piece.powers) / len(other.powers) <= longest
        and distance(shape, outline([other.powers])) < ALIKE
        for other in nearest
        if other is not piece
    )


def strays(pieces: Sequence[Piece], takes: list[range]) -> list[range]:
    """The takes that are neither built nor sound like most: a remark, or part of a phrase."""
    if len(takes) < LEAST_TO_COMPARE:
        return []
    length_s = {take: pieces[take[-1]].end_s - pieces[take[0]].start_s for take in takes}
    usual_s = median(length_s.values())
    usual_size = median_low(map(len, takes))

    def is_odd(take: range) -> bool:
        ratio = length_s[take] / usual_s
        return ratio > _STRAY_LENGTH or (len(take) < usual_size and ratio < _PART_LENGTH)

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


def _is_possible(takes: list[range], pieces: Sequence[Piece]) -> bool:
    joined = (take for take in takes if len(take) > 1)
    return all(pieces[t[-1]].end_s - pieces[t[0]].start_s <= LONGEST_TAKE_S for t in joined)


def _distances(
    pieces: Sequence[Piece], pairs: list[tuple[range, range]]
) -> dict[tuple[range, range], float]:
    takes = {take for pair in pairs for take in pair}
    outlines = {take: outline([pieces[place].powers for place in take]) for take in takes}
    return {(first, second): distance(outlines[first], outlines[second]) for first, second in pairs}


def _joining_cost(takes: list[range], label_words: int) -> float:
    sizes = [len(take) for take in takes]
    named = min(fmean(sizes), label_words)
    unnamed = fmean(sizes) / named
    cost = _JOINING_COST_WITHIN_LABEL * math.log(named) + _JOINING_COST * math.log(unnamed)
    return cost + (_UNEVEN_COST if len(set(sizes)) > 1 else 0.0)


def _pause_cost(takes: list[range], pauses_s: list[float], label_words: int) -> float:
    within_s = [pauses_s[place] for take in takes for place in take[:-1]]
    between_s = [pauses_s[take[-1]] for take in takes[:-1]]
    if not between_s:
        return _LONG_LONE_COST * max(max(within_s, default=0) - _LONGEST_LONE_S, 0)
    cost = _SHORT_BETWEEN_COST * max(_SHORTEST_BETWEEN_S - min(between_s), 0) / len(between_s)
    if within_s:
        # A pause of any length may part the label's words, if those between takes are longer.
        is_spelt = all(len(take) == label_words for take in takes)
        if not (is_spelt and min(between_s) > _CLEARLY_LONGER * max(within_s)):
            cost += _LONG_WITHIN_COST * max(max(within_s) - _LONGEST_WITHIN_S, 0)
        contrast = float(np.clip(math.log(min(between_s) / max(within_s)), -1, 1))
        # Few pauses can fall into such a pattern by chance.
        cost -= _CONTRAST_GAIN * contrast * len(between_s) / len(takes)
    return cost
