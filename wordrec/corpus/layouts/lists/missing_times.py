"""Finding the rows of a manifest that, lacking a start or an end, take in other rows' audio."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wordrec._support.grouping import grouped
from wordrec.corpus.utterances import Utterance


class Overlap(NamedTuple):
    """The index of a row that lacks a time, and of one whose audio it therefore takes in.

    It is not certain if the two may be rival labels for the same audio.
    """

    row: int
    inner_row: int
    is_certain: bool


class _Span(NamedTuple):
    start_s: float
    end_s: float

    def surrounds(self, other: "_Span") -> bool:
        return self != other and self.start_s <= other.start_s and other.end_s <= self.end_s


_WHOLE_RECORDING = _Span(0, math.inf)


def overlaps_from_missing_times(utterances: Sequence[Utterance]) -> Iterator[Overlap]:
    for rows in grouped(range(len(utterances)), lambda row: utterances[row].path).values():
        if len(rows) > 1:
            yield from _in_one_recording({row: utterances[row] for row in rows})


def _in_one_recording(utterances: dict[int, Utterance]) -> Iterator[Overlap]:
    spans = {
        row: _Span(utterance.start_s or 0, utterance.end_s or math.inf)
        for row, utterance in utterances.items()
    }
    # A row that is open at one end and surrounds any other surrounds the one nearest that end.
    first = min(spans, key=lambda row: (spans[row].end_s, -spans[row].start_s))
    last = max(spans, key=lambda row: (spans[row].start_s, -spans[row].end_s))
    has_no_times = spans[first] == spans[last] == _WHOLE_RECORDING

    for row, utterance in utterances.items():
        if utterance.start_s is not None and utterance.end_s is not None:
            continue
        nearest = first if utterance.start_s is None else last
        if has_no_times and utterance.word != utterances[first].word:
            # Two may be rival labels, but more are the words of a long recording.
            yield Overlap(row, first, is_certain=len(spans) > 2)
        elif spans[row].surrounds(spans[nearest]):
            yield Overlap(row, nearest, is_certain=True)
