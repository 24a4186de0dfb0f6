"""The frames of a window that slides along a stream, from an extractor that can follow one."""

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.features.base import Extractor, FrameStream
from wordrec.settings import is_built_in


class RecentFrames:
    """Each frame is computed once, however many windows hold it. Times are counts of samples."""

    def __init__(self, extractor: Extractor, rate_hz: int) -> None:
        self._extractor = extractor
        self._rate_hz = rate_hz
        self._stream: FrameStream | None = None
        self._origin = self._fed_until = self._frame_count = 0
        self._frames: Floats = np.empty(0, np.float32)

    @classmethod
    def of(cls, extractor: Extractor, rate_hz: int) -> "RecentFrames | None":
        # A plugin may inherit a stream, and yet give other frames.
        can_follow = is_built_in(type(extractor)) and extractor.stream(rate_hz)
        return cls(extractor, rate_hz) if can_follow else None

    def within(self, window: Floats, begin: int, is_last: bool) -> tuple[Floats, slice]:
        """The frames so far of a window that begins at `begin`, and the samples that they cover.

        Windows may be skipped, as they are in silence. After too long a gap, it starts afresh.
        """
        stream = self._stream
        if stream is None or self._origin + stream.steps * stream.hop < begin:
            stream = self._extractor.stream(self._rate_hz)
            assert stream is not None
            self._origin = self._fed_until = begin
            self._frame_count = 0
        new = stream.feed(window[self._fed_until - begin :], is_last)
        frames = np.concatenate([self._frames, new]) if self._frame_count else new
        self._stream = None if is_last else stream
        self._fed_until = begin + len(window)
        self._frame_count += len(new)

        first = min(-((self._origin - begin) // stream.hop), self._frame_count)
        self._frames = frames[len(frames) - (self._frame_count - first) :]
        start = self._origin + first * stream.hop - begin
        return self._frames, slice(
            start, start + (len(self._frames) - 1) * stream.hop + stream.span
        )
