"""How far a stretch of a stream stands out from the sound round it."""

import math
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats

# A command has this many times the power, 10 dB, of anything round it.
PROMINENCE = 10.0
_BLOCK_S, _SMOOTHING_BLOCKS = 0.01, 9
# Steady noise stays within this factor of its least power.
_STEADY = 3.0
# A word is compared with this time before it, and with this part of the pause after it. The first
# part of the pause is left to its echo.
_JUST_BEFORE_S, _PAUSE_FRACTIONS = 0.7, (0.4, 0.75)
# A command must also stand out from the speech within this time before it, unless that was as
# brief as a word.
HISTORY_S, _LONGEST_WORD_S = 3.2, 0.6
# A path may stop short of a weak consonant, so the second pass also hears this much on each side:
# within speech, over talk, and in quiet, where the endpointer can be trusted.
_TIGHT_MARGIN_S, MARGIN_S, _QUIET_MARGIN_S = 0.02, 0.1, 0.3
# It is quiet if nothing but steady noise comes within 25 dB of the word.
_FAINT_FRACTION = 10**-2.5


class Envelope(NamedTuple):
    """Smoothed power at `times_s`, less its least value, `floor`. So steady noise is left out."""

    above: Floats
    floor: float
    times_s: Floats

    @classmethod
    def of(cls, samples: Floats, rate_hz: int, offset: int) -> "Envelope":
        """`samples` come after `offset` others. The variance of a block leaves rumble out."""
        block = round(_BLOCK_S * rate_hz)
        first = len(samples) % block
        powers = np.pad(
            samples[first:].reshape(-1, block).var(axis=1), _SMOOTHING_BLOCKS // 2, "edge"
        )
        powers = np.convolve(powers, np.ones(_SMOOTHING_BLOCKS), "valid")
        times_s = (offset + first + (np.arange(len(powers)) + 0.5) * block) / rate_hz
        return cls(powers - powers.min(), powers.min(), times_s)

    def between(self, start_s: float, end_s: float) -> Floats:
        return self.above[slice(*np.searchsorted(self.times_s, [start_s, end_s]))]

    def peak(self, start_s: float, end_s: float) -> float:
        return float(self.between(start_s, end_s).max(initial=0))

    def extent_s(self, start_s: float, end_s: float, level: float) -> float:
        """From the first moment above `level` between those times to the last, or else 0."""
        loud = np.flatnonzero(self.between(start_s, end_s) >= level)
        return float(np.ptp(loud)) * _BLOCK_S if len(loud) else 0.0

    def is_steady(self, peak: float) -> bool:
        return peak <= (_STEADY - 1) * self.floor

    def loudest_sound(self, start_s: float, end_s: float) -> tuple[float, float]:
        """The ends of the sound round the peak between those times, or infinity if unseen."""
        peak = self.peak(start_s, end_s)
        at_s = self.times_s[(self.times_s >= start_s) & (self.above == peak)].min(initial=np.inf)
        quiet_s = self.times_s[PROMINENCE * self.above < peak]
        before_s, after_s = quiet_s[quiet_s < at_s], quiet_s[quiet_s > at_s]
        return before_s.max(initial=-np.inf), after_s.min(initial=np.inf)


class Prominence:
    """Judges the words of one stream, each from `start_s` to `end_s`, by the sound round them.

    The previous command is not counted. Nor is an isolated word that came well before, or one
    missed command would bring on the next.
    """

    def __init__(self, min_pause_ms: float) -> None:
        self._echo_s, self.wait_s = (each * min_pause_ms / 1000 for each in _PAUSE_FRACTIONS)
        self._command_end_s = self._isolated_end_s = -math.inf

    def is_isolated(self, envelope: Envelope, start_s: float, end_s: float) -> bool:
        from_s = self._earliest_s(start_s, _JUST_BEFORE_S)
        before, peak, after = self._peaks(envelope, from_s, start_s, end_s)
        return peak > PROMINENCE * max(before, after)

    def follows_sentence(self, envelope: Envelope, start_s: float, end_s: float) -> bool:
        from_s, to_s = self._earliest_s(start_s, HISTORY_S), start_s - _JUST_BEFORE_S
        if self._isolated_end_s < to_s:
            from_s = max(from_s, self._isolated_end_s + self._echo_s)
        level = envelope.peak(start_s, end_s) / PROMINENCE
        return envelope.extent_s(from_s, to_s, level) >= _LONGEST_WORD_S

    def note_isolated(self, end_s: float, is_command: bool) -> None:
        self._isolated_end_s = end_s
        if is_command:
            self._command_end_s = end_s

    def with_margins(
        self, envelope: Envelope, start_s: float, end_s: float, is_isolated: bool, least_s: float
    ) -> tuple[float, float]:
        """The word's ends, moved out as far as the sound beside it allows, or by `least_s`."""
        from_s = self._earliest_s(start_s, _JUST_BEFORE_S)
        # In a sentence, what came before was its previous word and no command.
        heard_from_s = from_s if is_isolated else start_s - _JUST_BEFORE_S
        before, peak, after = self._peaks(envelope, heard_from_s, start_s, end_s)

        def margin_s(beside: float) -> float:
            if envelope.is_steady(beside) or beside < _FAINT_FRACTION * peak:
                return max(_QUIET_MARGIN_S, least_s)
            return max(MARGIN_S if peak > PROMINENCE * beside else _TIGHT_MARGIN_S, least_s)

        return max(start_s - margin_s(before), from_s), end_s + min(margin_s(after), self.wait_s)

    def _earliest_s(self, start_s: float, before_s: float) -> float:
        if self._command_end_s >= start_s:
            return start_s - before_s
        # Without a pause between them, the two are words of one sentence.
        pause_from_s = min(self._command_end_s + self._echo_s, start_s - self.wait_s)
        return max(start_s - before_s, pause_from_s)

    def _peaks(
        self, envelope: Envelope, from_s: float, start_s: float, end_s: float
    ) -> tuple[float, float, float]:
        """The peak powers before the word, within it, and after it."""
        return (
            envelope.peak(from_s, start_s - min(MARGIN_S, self._echo_s)),
            envelope.peak(start_s, end_s),
            envelope.peak(end_s + self._echo_s, end_s + self.wait_s),
        )
