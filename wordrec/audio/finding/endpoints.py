"""Finding where the word begins and ends.

A band's threshold is `threshold_db` above its background or `range_db` below its peak, ignoring
clicks, whichever is higher. A frame is speech if the ratio of energy to threshold, averaged over
the bands and over three frames, exceeds 1. The strongest run of such frames is the word, and
syllables and stop releases near it join it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import kernel
from wordrec.audio.finding import bands
from wordrec.audio.finding.bands import CLICK_FRAMES, HOP_MS, band_energies, runs_of
from wordrec.audio.finding.voicing import has_voice
from wordrec.audio.framing import sample_count
from wordrec.settings import Settings, setting

# The background in a band is the level that this per cent of the frames stay under.
BACKGROUND_PERCENTILE = 30
# A background that is not QUIET_RATIO below the word must last LOUD_BACKGROUND_FACTOR times longer.
QUIET_RATIO = 10 ** (-20 / 10)
LOUD_BACKGROUND_FACTOR = 1.6
# Frames this far below the loudest are padding, and say nothing about the background.
DIGITAL_SILENCE = 1e-9
# A band that a codec has emptied would outweigh the rest with rounding errors, but for this floor.
EMPTY_BAND = 1e-7
# The floor under a ratio of energies before its logarithm is taken.
LEAST_RATIO = 1e-3
# Across a real pause only another syllable counts, and no breath or click. Across a brief one, so
# does the burst of a stop.
SYLLABLE_FRACTION = 0.3
BURST_DB = 1.0
# A nearly trimmed word has no long stretch of background, so this many frames must do. The least
# of such short means lies under the true level, by about this factor.
_SHORT_QUIET_FRAMES = 4
_SHORT_QUIET_BIAS = 1.5
LONGEST_PAUSE_MS = 5000


class _Stretch(NamedTuple):
    """In frames: the first, and the one after the last; and the same of each pause between."""

    first: int
    stop: int
    pauses: Sequence[tuple[int, int]] = ()


@dataclass(frozen=True, kw_only=True)
class Endpointer(Settings):
    """Finds the word by its energy above the background, in up to eight bands.

    Judging each band against its own background keeps weak fricatives that the total energy
    would miss.
    """

    enabled: bool = setting(True, "Cut the recording down to the word.")
    threshold_db: float = setting(5.0, "Speech is this far above the background.", 0, 60)
    range_db: float = setting(25.0, "Speech is within this of its bands' own peaks.", 1, 120)
    max_gap_ms: float = setting(250.0, "Any syllable this near to the word is part of it.", 0, 5000)
    max_pause_ms: float = setting(
        0.0, "So is a voiced one this near: the longest pause in a phrase.", 0, LONGEST_PAUSE_MS
    )
    learn_pauses: bool = setting(True, "Training raises max_pause_ms to suit the takes' pauses.")
    margin_ms: float = setting(30.0, "Kept before and after the word.", 0, 5000)
    min_background_ms: float = setting(
        250.0, "With less background than this, the word counts as already trimmed.", 0, 5000
    )
    refine: bool = setting(False, "Cut such a word too, at each end that is quiet background.")

    def find(self, samples: Floats, rate_hz: int) -> tuple[int, int]:
        """The word's first sample, and the sample after its last."""
        word = self._word(samples, rate_hz)
        if word is None:
            return 0, len(samples)
        span = _samples_of(word.first, word.stop, rate_hz)
        # The samples that fill no frame go with the last frame.
        is_last = span.stop + sample_count(HOP_MS, rate_hz) > len(samples)
        return span.start, len(samples) if is_last else span.stop

    def pauses(self, samples: Floats, rate_hz: int) -> list[range]:
        """The samples of each pause longer than `max_gap_ms` inside the word, in order."""
        word = self._word(samples, rate_hz)
        if word is None:
            return []
        hop = sample_count(HOP_MS, rate_hz)
        return [range(first * hop, stop * hop) for first, stop in word.pauses]

    def _word(self, samples: Floats, rate_hz: int) -> _Stretch | None:
        """With its margins. None if there is no search, or no sound."""
        if not self.enabled:
            return None
        energies = band_energies(samples, rate_hz)
        totals = energies @ np.ones(energies.shape[1])
        is_live = totals > totals.max() * DIGITAL_SILENCE
        if not is_live.any():
            return None
        is_live = _without_lone_clicks(is_live)
        (live_frames,) = is_live.nonzero()
        whole = _Stretch(int(live_frames[0]), int(live_frames[-1]) + 1)
        if len(live_frames) <= bands.QUIET_FRAMES:
            return whole

        live_energies = energies if len(live_frames) == len(is_live) else energies[is_live]
        threshold = 10 ** (self.threshold_db / 10)
        faintest = 10 ** (-self.range_db / 10)
        excess_db = _excess_db(energies, _background(live_energies) * threshold, faintest)
        first, stop, pauses = self._strongest_stretch(excess_db, samples, rate_hz)

        if stop == first or self._is_trimmed(totals, is_live, slice(first, stop)):
            if not self.refine:
                return whole._replace(pauses=pauses)
            excess_db = _excess_db(energies, _short_background(live_energies) * threshold, faintest)
            first, stop = _without_quiet_ends(totals, excess_db, whole.first, whole.stop)

        margin = round(self.margin_ms / HOP_MS)
        return _Stretch(max(whole.first, first - margin), min(whole.stop, stop + margin), pauses)

    def _strongest_stretch(self, excess_db: Floats, samples: Floats, rate_hz: int) -> _Stretch:
        """The loudest run of speech frames, joined with the runs that belong to the same word."""
        limits, heights_db, core = _runs(excess_db)
        if not len(limits):
            return _Stretch(0, 0)
        runs = limits.tolist()

        @cache
        def is_voiced(run: int) -> bool:
            begin, end = runs[run]
            return has_voice(samples[_samples_of(begin, end, rate_hz)], rate_hz)

        first, stop = runs[core]
        pauses = []
        earlier_runs = reversed(range(core))
        later_runs = range(core + 1, len(runs))
        for outwards in (earlier_runs, later_runs):
            for run in outwards:
                begin, end = runs[run]
                gap = max(first - end, begin - stop)
                if gap * HOP_MS > max(self.max_gap_ms, self.max_pause_ms):
                    break
                is_strong = heights_db[run] > SYLLABLE_FRACTION * heights_db[core]
                is_syllable = is_strong and end - begin > CLICK_FRAMES
                if gap * HOP_MS <= self.max_gap_ms:
                    is_burst = gap <= bands.BURST_GAP_FRAMES and heights_db[run] > BURST_DB
                    belongs = is_syllable or is_burst
                else:
                    # The rest of a phrase has a voice, unlike a knock, unless all is whispered.
                    belongs = is_syllable and (is_voiced(run) or not is_voiced(core))
                    if belongs:
                        pauses.append((end, first) if run < core else (stop, begin))
                if belongs:
                    first = min(first, begin)
                    stop = max(stop, end)
        return _Stretch(first, stop, sorted(pauses))

    def _is_trimmed(self, totals: Floats, is_live: np.ndarray, word: slice) -> bool:
        """Whether what lies round the word is too short to be anything but more of the word."""
        is_outside = is_live.copy()
        is_outside[word] = False
        background_ms = HOP_MS * np.count_nonzero(is_outside)
        if background_ms < max(self.min_background_ms, HOP_MS):
            return True
        if background_ms >= LOUD_BACKGROUND_FACTOR * self.min_background_ms:
            return False
        # A long vowel or nasal is as steady as noise, but seldom as quiet, and never lasts as long.
        is_quiet = median(totals[is_outside].tolist()) < QUIET_RATIO * totals[word].mean()
        return not is_quiet


def _samples_of(first: int, stop: int, rate_hz: int) -> slice:
    """The samples that these frames cover."""
    hop = sample_count(HOP_MS, rate_hz)
    return slice(first * hop, (stop - 1) * hop + sample_count(bands.FRAME_MS, rate_hz))


def _without_lone_clicks(is_live: np.ndarray) -> np.ndarray:
    """A click far out in digital silence counts as part of that silence."""
    if is_live.all():
        return is_live
    sounds = [range(first, stop) for first, stop in runs_of(is_live) if stop - first > CLICK_FRAMES]
    if not sounds:
        return is_live
    reach = bands.BURST_GAP_FRAMES + CLICK_FRAMES
    frames = np.arange(len(is_live))
    return is_live & (frames >= sounds[0].start - reach) & (frames < sounds[-1].stop + reach)


def _background(energies: Floats) -> Floats:
    """The background's energy in each band, from (frames, bands)."""
    rank = len(energies) * BACKGROUND_PERCENTILE // 100
    levels = np.partition(energies, rank, axis=0)[rank]
    _limit_to_quietest(levels, energies)
    return levels


@kernel
def _limit_to_quietest(levels: Floats, energies: Floats) -> None:
    """Clamp `levels`, in place, to from 1 to DEEPEST_HOLE times each band's quietest stretch."""
    running_totals = np.empty(len(energies))
    loudest = 0.0
    for band in range(len(levels)):
        total = 0.0
        least = np.inf
        for frame in range(len(energies)):
            total += energies[frame, band]
            loudest = max(loudest, energies[frame, band])
            running_totals[frame] = total
            if frame >= bands.QUIET_FRAMES:
                least = min(least, total - running_totals[frame - bands.QUIET_FRAMES])
        quietest = least / bands.QUIET_FRAMES
        levels[band] = min(max(levels[band], quietest), bands.DEEPEST_HOLE * quietest)
    for band in range(len(levels)):
        levels[band] = max(levels[band], loudest * EMPTY_BAND)


def _short_background(energies: Floats) -> Floats:
    """Like `_background`, for a word that is nearly trimmed."""
    stretches = sliding_window_view(energies, _SHORT_QUIET_FRAMES, axis=0).mean(axis=2)
    return np.maximum(_SHORT_QUIET_BIAS * stretches.min(axis=0), energies.max() * EMPTY_BAND)


def _without_quiet_ends(
    totals: Floats, excess_db: Floats, first: int, stop: int
) -> tuple[int, int]:
    """From the first frame of speech to the last: so close to the word, any sound is part of it."""
    speech = first + np.flatnonzero(excess_db[first:stop] > 0)
    if not len(speech):
        return first, stop
    start = int(speech[0])
    end = int(speech[-1]) + 1
    quiet = QUIET_RATIO * totals[start:end].mean()
    if start > first and np.median(totals[first:start]) < quiet:
        first = start
    if end < stop and np.median(totals[end:stop]) < quiet:
        stop = end
    return first, stop


@kernel
def _held_peak(levels: Floats) -> float:
    """The highest level that is held for longer than a click lasts."""
    peak = -np.inf
    for first in range(len(levels) - CLICK_FRAMES):
        if levels[first] > peak and levels[first + CLICK_FRAMES] > peak:
            held = levels[first]
            for frame in range(first + 1, first + CLICK_FRAMES + 1):
                held = min(held, levels[frame])
            peak = max(peak, held)
    return peak


@kernel
def _excess_db(energies: Floats, floors: Floats, faintest: float) -> Floats:
    """By how much each frame exceeds the bands' `floors`, and `faintest` times their peaks."""
    frame_count, band_count = energies.shape
    loudest_frame = 0  # of the lowest band
    for frame in range(frame_count):
        if energies[frame, 0] > energies[loudest_frame, 0]:
            loudest_frame = frame

    ratio_sums = np.zeros(frame_count)
    for band in range(band_count):
        # Judged against its own peak, a band keeps a weak fricative but not a vowel's echo.
        in_band = energies[:, band]
        faint = _held_peak(in_band) * faintest
        threshold = max(floors[band], faint)
        onset_threshold = max(floors[band], faint / band_count)
        for frame in range(frame_count):
            # The bands' ratios are averaged, and a voiced onset fills only the lowest. After the
            # peak, a sound like that is more often an echo.
            is_onset = band == 0 and frame < loudest_frame
            ratio_sums[frame] += in_band[frame] / (onset_threshold if is_onset else threshold)

    excess_db = np.empty(frame_count)
    for frame in range(frame_count):
        before = ratio_sums[max(frame - 1, 0)]
        after = ratio_sums[min(frame + 1, frame_count - 1)]
        mean_ratio = (before + ratio_sums[frame] + after) / (3 * band_count)
        excess_db[frame] = 10 * np.log10(max(mean_ratio, LEAST_RATIO))
    return excess_db


@kernel
def _runs(excess_db: Floats) -> tuple[Ints, Floats, int]:
    """The runs of speech frames: their limits (runs, 2), their heights in dB, and the strongest.

    The strongest has the greatest area. No frame counts for more than the peak that is held, so
    that a click cannot win.
    """
    peak_db = _held_peak(excess_db)
    limits = np.zeros((len(excess_db), 2), np.int64)
    heights_db = np.zeros(len(excess_db))
    areas = np.zeros(len(excess_db))
    last = -1
    strongest = 0
    for frame in range(len(excess_db)):
        above_db = min(excess_db[frame], peak_db)
        if above_db > 0:
            if last < 0 or limits[last, 1] < frame:
                last += 1
                limits[last, 0] = frame
            limits[last, 1] = frame + 1
            heights_db[last] = max(heights_db[last], above_db)
            areas[last] += above_db
            if areas[last] > areas[strongest]:
                strongest = last
    return limits[: last + 1], heights_db[: last + 1], strongest
