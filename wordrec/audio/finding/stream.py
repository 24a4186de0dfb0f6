"""Finding the sounds in a stream of any length, as it arrives."""

from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding import bands
from wordrec.audio.finding.bands import CLICK_FRAMES, HOP_MS, band_energies, held, runs_of
from wordrec.audio.finding.voicing import has_voice
from wordrec.audio.framing import sample_count
from wordrec.errors import SettingError

DEFAULT_PAUSE_MS = 300.0
SHORTEST_PAUSE_MS = 100
LONGEST_PAUSE_MS = 2000
LONGEST_WORD_S = 3.0
TOO_LONG = f"it lasts over {LONGEST_WORD_S:g} s"

# Counts of frames, which are HOP_MS apart. Work is done in steps of one size, however the audio
# arrives, so the size of the chunks cannot change a result.
_STEP_FRAMES = 3
_FLOOR_FRAMES = 200
_MARGIN_FRAMES = 40
# A weak onset can lie this far ahead of the first frames that are clearly above the floor.
_ONSET_FRAMES = 60
# A weak sound that lasts this long is a fricative.
_FRICATIVE_FRAMES = 10

# Ratios of power. A sound is held at _CORE times the floor somewhere. It lasts while it is _EDGE
# times the floor and within _RANGE of its own peaks, so that a room's echo does not prolong it.
_CORE = 10 ** (7 / 10)
_EDGE = 10 ** (3.5 / 10)
_RANGE = 10 ** (-25 / 10)
_WHOLE_RANGE = 10 ** (-45 / 10)
_BURST = 10 ** (3.5 / 10)
# What is this much weaker than a sound, this soon after it, is its echo or a breath.
_ECHO = 10 ** (-30 / 10)
_ECHO_FRAMES = 100
# A band that a codec has emptied holds only rounding errors, this far below the strongest.
_EMPTY_BAND = 1e-6
_DIGITAL_SILENCE = 1e-20


class Sound(NamedTuple):
    """A stretch of a stream that may be a word.

    Attributes:
        samples: The sound with background on each side, (samples,).
        offset: How many samples of the stream came before `samples`.
        span: Where the sound itself lies in `samples`.
        fault: Why it cannot be a word, or None if it may be one.
        stands_out: It is louder than what is round it. A keyword within speech is not.
    """

    samples: Floats
    offset: int
    span: slice
    fault: str | None
    stands_out: bool = True

    def times_s(self, rate_hz: int) -> tuple[float, float]:
        """When the sound begins and ends, counted from the start of the stream."""
        return (self.offset + self.span.start) / rate_hz, (self.offset + self.span.stop) / rate_hz


class _Found(NamedTuple):
    """A sound's first frame, the frames after it and after its pause, and whether it is over."""

    first: int
    stop: int
    pause_stop: int
    is_over: bool


class Segmenter:
    """Cuts a stream at its pauses, in constant memory.

    The noise floor of each band comes from the last two seconds (minimum statistics).
    Frames stay open to review until their sound is over, and are judged against the higher
    of the floor then and the floor now. So a step in the noise, up or down, is no sound, and a
    word is found even if its background is heard only after it.

    Unless it `needs_voice`, a whisper or a click of the tongue may be a word too.
    """

    def __init__(
        self,
        rate_hz: int,
        min_pause_ms: float = DEFAULT_PAUSE_MS,
        longest_s: float = LONGEST_WORD_S,
        needs_voice: bool = True,
    ) -> None:
        check_pause(min_pause_ms)
        self._rate_hz = rate_hz
        self._longest_s = longest_s
        self._needs_voice = needs_voice
        self._held_frames = CLICK_FRAMES if needs_voice else CLICK_FRAMES // 2
        self._hop = sample_count(HOP_MS, rate_hz)
        self._overlap = sample_count(bands.FRAME_MS, rate_hz) - self._hop
        self._pause_frames = round(min_pause_ms / HOP_MS)
        longest_frames = round(1000 * longest_s / HOP_MS)
        self._most_open_frames = longest_frames + _FLOOR_FRAMES + self._pause_frames

        # Frames are counted from the start of the stream. These three begin at `_first_kept`.
        self._samples: Floats = np.empty(0, np.float32)
        self._energies = band_energies(self._samples, rate_hz)[:0]
        self._floors = self._energies.copy()
        self._first_kept = 0
        # Frames from this one on may yet be part of a sound.
        self._first_open = 0

        # The frame after the last sound, and that sound's peak energy.
        self._last_stop: int | None = None
        self._last_peak = 0.0
        self._is_in_sound = False

    @property
    def is_in_sound(self) -> bool:
        """Whether a sound has begun that `feed` has not yet returned."""
        return self._is_in_sound

    def feed(self, samples: Floats) -> list[Sound]:
        """The sounds that have ended, given more float32 samples of shape (samples,)."""
        step = _STEP_FRAMES * self._hop
        sounds = []
        while len(samples):
            begin = len(self._energies) * self._hop
            lacking = begin + step + self._overlap - len(self._samples)
            self._samples = np.concatenate([self._samples, samples[:lacking]], dtype=np.float32)
            if len(samples) >= lacking:
                self._measure(self._samples[begin:])
                sounds += self._ended_sounds(is_final=False)
                self._forget()
            samples = samples[lacking:]
        return sounds

    def finish(self) -> list[Sound]:
        """The sounds that the end of the stream has cut short of their pause."""
        rest = self._samples[len(self._energies) * self._hop :]
        if len(rest) >= self._hop + self._overlap:
            self._measure(rest)
        sounds = self._ended_sounds(is_final=True)
        if self._last_stop is None and 0 < self._now < _FLOOR_FRAMES:
            # So short a stream may be one closely trimmed word, with no background to measure.
            self._floors[:] = np.maximum(self._energies.min(axis=0), _DIGITAL_SILENCE)
            sounds = self._ended_sounds(is_final=True)
        return sounds

    @property
    def _now(self) -> int:
        """How many frames of the stream have been measured."""
        return self._first_kept + len(self._energies)

    def _measure(self, samples: Floats) -> None:
        """Add the energies and the floors of the frames in `samples`."""
        energies = band_energies(samples - samples.mean(), self._rate_hz)
        self._energies = np.concatenate([self._energies, energies])
        floor = _noise_floor(self._energies[-_FLOOR_FRAMES:])
        self._floors = np.concatenate([self._floors, [floor] * len(energies)])
        if self._now <= _FLOOR_FRAMES:
            # A stream may open with a word, and then its first floors are speech.
            self._floors[:] = floor

    def _forget(self) -> None:
        """Drop the frames that neither a sound's margin nor the floor can need."""
        self._first_open = max(self._first_open, self._now - self._most_open_frames)
        first_needed = min(self._first_open - _MARGIN_FRAMES, self._now - _FLOOR_FRAMES)
        spare = first_needed - self._first_kept
        if spare > 0:
            self._samples = self._samples[spare * self._hop :]
            self._energies = self._energies[spare:]
            self._floors = self._floors[spare:]
            self._first_kept = first_needed

    def _ended_sounds(self, *, is_final: bool) -> list[Sound]:
        sounds = []
        self._is_in_sound = False
        while self._now - self._first_open > CLICK_FRAMES:
            origin = self._first_open
            energies = self._energies[origin - self._first_kept :]
            floors = np.maximum(self._floors[origin - self._first_kept :], self._floors[-1])
            totals = energies.sum(axis=1)
            is_echo = self._is_echo(totals)
            found = _first_sound(energies, floors, is_echo, self._held_frames, self._pause_frames)
            if found is None:
                if self._now >= _FLOOR_FRAMES:
                    self._first_open = max(origin, self._now - _ONSET_FRAMES)
                break
            if not (found.is_over or is_final):
                self._is_in_sound = True
                break

            stop = origin + found.stop
            pause_stop = origin + found.pause_stop
            sounds.append(self._sound(origin + found.first, stop, pause_stop))
            self._last_stop = stop
            self._last_peak = held(totals[found.first : found.stop], self._held_frames).max()
            self._first_open = min(pause_stop, self._now)
        return sounds

    def _is_echo(self, totals: Floats) -> np.ndarray:
        """Which of the open frames, given their total energies, are the last sound's echo."""
        is_echo = totals < self._last_peak * _ECHO
        echo_stop = (self._last_stop or 0) + _ECHO_FRAMES
        is_echo[max(0, echo_stop - self._first_open) :] = False
        return is_echo

    def _sound(self, first: int, stop: int, pause_stop: int) -> Sound:
        """The frames from `first` up to `stop`, with a margin on each side."""
        begin = max(first - _MARGIN_FRAMES, self._first_kept)
        if self._last_stop is not None:
            # The first half of a short pause holds the echo of the sound before.
            begin = max(begin, (self._last_stop + first) // 2)
        end = min(pause_stop, stop + _MARGIN_FRAMES)

        hop = self._hop
        kept = self._first_kept
        samples = self._samples[(begin - kept) * hop : (end - kept) * hop].copy()
        span = slice((first - begin) * hop, min((stop - begin) * hop + self._overlap, len(samples)))

        fault = None
        if (stop - first) * HOP_MS > 1000 * self._longest_s:
            fault = TOO_LONG
        elif self._needs_voice and not has_voice(samples[span], self._rate_hz):
            fault = "there is no voice in it"
        return Sound(samples, offset=begin * hop, span=span, fault=fault)


def check_pause(min_pause_ms: float) -> None:
    if not SHORTEST_PAUSE_MS <= min_pause_ms <= LONGEST_PAUSE_MS:
        raise SettingError(
            f"min_pause_ms must be from {SHORTEST_PAUSE_MS} to {LONGEST_PAUSE_MS}, "
            f"not {min_pause_ms}"
        )


def _noise_floor(energies: Floats) -> Floats:
    """The background's energy in each band, from (frames, bands)."""
    levels = energies
    stretch_count = len(energies) // bands.QUIET_FRAMES
    if stretch_count:
        latest = energies[-stretch_count * bands.QUIET_FRAMES :]
        levels = latest.reshape(stretch_count, bands.QUIET_FRAMES, -1).mean(axis=1)
    levels = np.sort(levels, axis=0)
    lower_quartile = levels[len(levels) // 4]
    floor = np.minimum(lower_quartile, bands.DEEPEST_HOLE * levels[0])
    return np.maximum(floor, max(floor.max() * _EMPTY_BAND, _DIGITAL_SILENCE))


def _ratios(energies: Floats, levels: Floats) -> Floats:
    """Each frame's ratio to `levels`, as a mean over the bands and over three frames."""
    return np.convolve((energies / levels).mean(axis=1), [1 / 3] * 3, "same")


def _first_sound(
    energies: Floats, floors: Floats, is_echo: np.ndarray, held_frames: int, pause_frames: int
) -> _Found | None:
    """None if nothing in `energies`, (frames, bands), is a syllable."""
    is_core = held(_ratios(energies, floors) * ~is_echo, held_frames) > _CORE
    if not is_core.any():
        return None
    peaks = held(energies, held_frames).max(axis=0)
    faintest = np.maximum(peaks * _RANGE, peaks.max() * _WHOLE_RANGE)
    excess = _ratios(energies, np.maximum(floors * _EDGE, faintest))

    runs = runs_of(excess > 1)
    is_syllable = [
        bool(is_core[begin : max(begin, end - held_frames)].any()) for begin, end in runs
    ]
    if not any(is_syllable):
        return None
    return _joined(runs, is_syllable, excess, pause_frames)


def _joined(
    runs: list[list[int]], is_syllable: list[bool], excess: Floats, pause_frames: int
) -> _Found:
    """The first syllable, with the syllables and consonants that no pause parts from it."""

    def is_consonant(run: int, gap: int) -> bool:
        if gap >= pause_frames:
            return False
        begin, end = runs[run]
        is_burst = gap <= bands.BURST_GAP_FRAMES and excess[begin:end].max() > _BURST
        return is_burst or end - begin >= _FRICATIVE_FRAMES

    # A weak sound's gap is measured from a syllable, or crackling noise would join up without end.
    core = is_syllable.index(True)
    syllable_first, syllable_stop = runs[core]
    first = syllable_first
    for run in reversed(range(core)):
        begin, end = runs[run]
        if is_consonant(run, gap=syllable_first - end):
            first = begin

    stop = syllable_stop
    pause_stop = stop + pause_frames
    for run in range(core + 1, len(runs)):
        begin, end = runs[run]
        if is_syllable[run] and begin < pause_stop:
            stop = end
            syllable_stop = end
            pause_stop = end + pause_frames
        elif is_consonant(run, gap=begin - syllable_stop):
            # A word goes on soon after a consonant or not at all, so the wait is shorter.
            stop = end
            pause_stop = max(pause_stop, end + 2 * pause_frames // 3)

    last_begin, last_end = runs[-1]
    may_go_on = last_end == len(excess) and last_begin < pause_stop
    return _Found(first, stop, pause_stop, is_over=len(excess) >= pause_stop and not may_go_on)
