"""How far a stretch of a stream stands out from the sound round it.

Times are counts of samples from the start of the stream, so that no comparison turns on rounding.
"""

import math
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints

# A command has this many times the power, 10 dB, of anything round it.
PROMINENCE = 10.0
BLOCK_S, SMOOTHING_BLOCKS = 0.01, 9
# Steady noise stays within this factor of its least power.
STEADY = 3.0
# A word is compared with this time before it, and with this part of the pause after it. The first
# part of the pause is left to its echo.
JUST_BEFORE_S, _PAUSE_FRACTIONS = 0.7, (0.4, 0.75)
# A command must also stand out from the speech within this time before it, unless that was as
# brief as a word.
HISTORY_S, BRIEF_S = 3.2, 0.6
# A path may stop short of a weak consonant, so the second pass also hears this much on each side:
# within speech, over talk, and in quiet, where the endpointer can be trusted.
TIGHT_MARGIN_S, MARGIN_S, QUIET_MARGIN_S = 0.02, 0.1, 0.3
# It is quiet if nothing but steady noise comes within 25 dB of the word.
FAINT_FRACTION = 10**-2.5


class Envelope(NamedTuple):
    """Smoothed power at `times`, less its least value, `floor`. So steady noise is left out."""

    above: Floats
    floor: float
    times: Ints

    @classmethod
    def of(cls, powers: Floats, block: int, now: int) -> "Envelope":
        """`powers` are those of the last whole blocks before `now`."""
        times = (now // block + np.arange(-len(powers), 0)) * block + block // 2
        padded = np.pad(powers, SMOOTHING_BLOCKS // 2, "edge")
        powers = np.convolve(padded, np.ones(SMOOTHING_BLOCKS), "valid")
        return cls(powers - powers.min(), powers.min(), times)

    def between(self, start: float, end: float) -> Floats:
        return self.above[slice(*np.searchsorted(self.times, [start, end]))]

    def peak(self, start: float, end: float) -> float:
        return float(self.between(start, end).max(initial=0))

    def extent(self, start: float, end: float, level: float) -> int:
        """From the first moment above `level` between those times to the last, or else 0."""
        loud = self.times[np.flatnonzero(self.between(start, end) >= level)]
        return int(np.ptp(loud)) if len(loud) else 0

    def is_steady(self, peak: float) -> bool:
        return peak <= (STEADY - 1) * self.floor

    def loudest_sound(self, start: float, end: float) -> tuple[int, int] | None:
        """The ends of the sound round the peak between those times, if it lies between them too."""
        peak, is_inside = self.peak(start, end), (self.times >= start) & (self.times <= end)
        at = self.times[(is_inside & (self.above == peak)).argmax()]
        quiet = self.times[is_inside & (PROMINENCE * self.above < peak)]
        before, after = quiet[quiet < at], quiet[quiet > at]
        return (int(before[-1]), int(after[0])) if len(before) and len(after) else None


class Prominence:
    """Judges the words of one stream, each from `start` to `end`, by the sound round them.

    The previous command is not counted. Nor is an isolated word that came well before, or one
    missed command would bring on the next.
    """

    def __init__(self, rate_hz: int, min_pause_ms: float) -> None:
        self._rate_hz, self._just_before = rate_hz, round(JUST_BEFORE_S * rate_hz)
        self.echo, self.wait = (round(n * min_pause_ms * rate_hz / 1000) for n in _PAUSE_FRACTIONS)
        self._command_end = self._isolated_end = -math.inf

    def is_isolated(self, envelope: Envelope, start: int, end: int) -> bool:
        since = self._earliest(start, self._just_before)
        before, peak, after = self._peaks(envelope, since, start, end)
        return peak > PROMINENCE * max(before, after)

    def follows_sentence(self, envelope: Envelope, start: int, end: int) -> bool:
        since = self._earliest(start, round(HISTORY_S * self._rate_hz))
        if self._isolated_end < (until := start - self._just_before):
            since = max(since, self._isolated_end + self.echo)
        level = envelope.peak(start, end) / PROMINENCE
        return envelope.extent(since, until, level) >= round(BRIEF_S * self._rate_hz)

    def note_isolated(self, end: int, is_command: bool) -> None:
        self._isolated_end = end
        if is_command:
            self._command_end = end

    def with_margins(
        self, envelope: Envelope, start: int, end: int, is_isolated: bool, least: int
    ) -> tuple[int, int]:
        """The word's ends, moved out as far as the sound beside it allows, or by `least`."""
        since = self._earliest(start, self._just_before)
        # In a sentence, what came before was its previous word and no command.
        heard_since = since if is_isolated else start - self._just_before
        before, peak, after = self._peaks(envelope, heard_since, start, end)

        def margin(beside: float) -> int:
            margin_s = MARGIN_S if peak > PROMINENCE * beside else TIGHT_MARGIN_S
            if envelope.is_steady(beside) or beside < FAINT_FRACTION * peak:
                margin_s = QUIET_MARGIN_S
            return max(round(margin_s * self._rate_hz), least)

        return int(max(start - margin(before), since)), end + min(margin(after), self.wait)

    def _earliest(self, start: int, reach: int) -> float:
        if self._command_end >= start:
            return start - reach
        # Without a pause between them, the two are words of one sentence.
        return max(start - reach, min(self._command_end + self.echo, start - self.wait))

    def _peaks(
        self, envelope: Envelope, since: float, start: int, end: int
    ) -> tuple[float, float, float]:
        """The peak powers before the word, within it, and after it."""
        margin = min(round(MARGIN_S * self._rate_hz), self.echo)
        after = envelope.peak(end + self.echo, end + self.wait)
        return envelope.peak(since, start - margin), envelope.peak(start, end), after
