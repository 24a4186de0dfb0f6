"""The frame scores of a recording of any length, which is cut into pieces at its pauses."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.grouping import grouped
from wordrec.audio.finding import bands
from wordrec.audio.framing import sample_count
from wordrec.backends import Scores
from wordrec.decoding.search import Span
from wordrec.pipeline.front_end.clock import loudness
from wordrec.pipeline.streaming.frame_scorer import Frames, FrameScorer

# A piece has its own peak level and mean spectrum, as a training utterance does.
_LONGEST_PIECE_S = 9.0
_SHORTEST_PIECE_S = 3.0
_PAUSE_FRAMES = 30


class Piece(NamedTuple):
    """`samples` are kept only for a model of isolated words, which rescores each word."""

    frames: Frames
    duration_s: float
    has_voice: bool = True
    samples: Floats | None = None


class FrameScores:
    """Frames are counted across the pieces.

    A piece's scores are many times larger than its features, so only the latest are kept.
    """

    def __init__(
        self, scorer: FrameScorer, pieces: Sequence[Piece], rate_hz: int = 0, start_s: float = 0
    ) -> None:
        self._scorer, self.pieces, self.rate_hz = scorer, pieces, rate_hz
        self._first = np.cumsum([0, *(len(piece.frames.loudness) for piece in pieces)])
        self._starts_s = np.cumsum([start_s, *(piece.duration_s for piece in pieces)])
        self._latest: dict[int, Floats] = {}

    @property
    def frame_count(self) -> int:
        return int(self._first[-1])

    @property
    def duration_s(self) -> float:
        return float(self._starts_s[-1] - self._starts_s[0])

    def scores(self, piece: int) -> Floats:
        if piece not in self._latest:
            self._latest = {piece: self._scorer.scores(self.pieces[piece].frames)}
        return self._latest[piece]

    def time_s(self, frame: float) -> float:
        return float(np.interp(frame, self._first, self._starts_s))

    def piece_of(self, span: Span) -> int:
        return int(np.searchsorted(self._first, (span.start + span.stop) // 2, "right")) - 1

    def samples(self, start: float, stop: float) -> Floats:
        """From one frame up to another."""
        parts = []
        first = max(0, int(np.searchsorted(self._first, start, "right")) - 1)
        for number in range(first, min(int(np.searchsorted(self._first, stop)), len(self.pieces))):
            own = self.pieces[number].samples
            assert own is not None
            ends = np.interp([start, stop], self._first[number : number + 2], [0, len(own)])
            parts.append(own[round(ends[0]) : round(ends[1])])
        return np.concatenate(parts)

    def span_scores(self, spans: Sequence[Span]) -> tuple[Scores, Floats]:
        """`FrameScorer.span_scores`. A span across two pieces is judged by its larger part."""
        rows_of = grouped(range(len(spans)), lambda row: self.piece_of(spans[row]))
        parts, order = [], []
        for piece, rows in rows_of.items():
            first, stop = self._first[piece : piece + 2].tolist()
            own = [
                Span(span.word, max(span.start, first) - first, min(span.stop, stop) - first)
                for span in (spans[row] for row in rows)
            ]
            scores, silence = self._scorer.span_scores(self.scores(piece), own)
            parts.append((*scores, silence))
            order += rows
        places = np.argsort(order)
        words, free, silence = (np.concatenate(each)[places] for each in zip(*parts, strict=True))
        return Scores(words, free), silence


def pieces(blocks: Iterable[Floats], rate_hz: int) -> Iterator[Floats]:
    """The samples of `blocks` again: whole if they are few, or in parts that meet in pauses."""
    longest, shortest = round(_LONGEST_PIECE_S * rate_hz), round(_SHORTEST_PIECE_S * rate_hz)
    hop, rest = sample_count(bands.HOP_MS, rate_hz), np.empty(0, np.float32)
    for block in blocks:
        rest = np.concatenate([rest, block]) if len(rest) else block
        while len(rest) > longest + shortest:
            levels = loudness(rest[shortest:longest], rate_hz)
            pause = np.convolve(levels, np.hanning(_PAUSE_FRAMES), "valid").argmin()
            stop = shortest + (int(pause) + _PAUSE_FRAMES // 2 + 1) * hop
            yield rest[:stop]
            rest = rest[stop:]
    yield rest
