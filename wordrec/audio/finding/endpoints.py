"""Finding where the word begins and ends."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wordrec._support.arrays import Floats
from wordrec.audio.finding import bands
from wordrec.audio.finding.bands import CLICK_FRAMES, HOP_MS, band_energies, held, runs_of
from wordrec.audio.framing import sample_count
from wordrec.settings import Settings, setting

# The background in a band is the level that this share of the frames stay under.
_BACKGROUND_SHARE = 0.3
# Unless the background is this far below the word, so many times more of it are needed.
_QUIET_RATIO = 10 ** (-20 / 10)
_LOUD_BACKGROUND_FACTOR = 1.6
# Frames this far below the loudest are padding, and say nothing about the background.
_DIGITAL_SILENCE = 1e-9
# A nearly trimmed word has no long stretch of background, so this many frames must do. The least
# of such short means lies under the true level, by about this factor.
_SHORT_QUIET_FRAMES = 4
_SHORT_QUIET_BIAS = 1.5


@dataclass(frozen=True, kw_only=True)
class Endpointer(Settings):
    """Finds the word by its energy above the background, in up to eight bands.

    Judging each band against its own background keeps weak fricatives that the total energy
    would miss.
    """

    enabled: bool = setting(True, "Cut the recording down to the word.")
    threshold_db: float = setting(5.0, "Speech is this far above the background.", 0, 60)
    range_db: float = setting(25.0, "Speech is within this of its bands' own peaks.", 1, 120)
    max_gap_ms: float = setting(250.0, "The longest pause inside a word.", 0, 5000)
    margin_ms: float = setting(30.0, "Kept before and after the word.", 0, 5000)
    min_background_ms: float = setting(
        250.0, "With less background than this, the word counts as already trimmed.", 0, 5000
    )
    refine: bool = setting(False, "Cut such a word too, at each end that is quiet background.")

    def find(self, samples: Floats, rate_hz: int) -> tuple[int, int]:
        """The word's first sample, and the sample after its last."""
        if not self.enabled:
            return 0, len(samples)
        energies = band_energies(samples, rate_hz)
        totals = energies.sum(axis=1)
        live = totals > totals.max() * _DIGITAL_SILENCE
        if not live.any():
            return 0, len(samples)
        first, stop = self._word_frames(energies, _without_lone_clicks(live))
        hop, frame = sample_count(HOP_MS, rate_hz), sample_count(bands.FRAME_MS, rate_hz)
        end = len(samples) if stop == len(live) else (stop - 1) * hop + frame
        return first * hop, end

    def _word_frames(self, energies: Floats, live: np.ndarray) -> tuple[int, int]:
        live_frames = np.flatnonzero(live)
        whole = int(live_frames[0]), int(live_frames[-1]) + 1
        if len(live_frames) <= bands.QUIET_FRAMES:
            return whole
        # Judged against its own peak, a band keeps a weak fricative but not a vowel's echo.
        peaks = held(energies).max(axis=0)
        faintest = np.tile(peaks * 10 ** (-self.range_db / 10), (len(energies), 1))
        # The bands' ratios are averaged, and a voiced onset fills only the lowest. After the
        # peak, a sound like that is more often an echo.
        faintest[: energies[:, 0].argmax(), 0] /= energies.shape[1]
        ratio = 10 ** (self.threshold_db / 10)
        least = np.maximum(_background(energies[live]) * ratio, faintest)
        first, stop = _strongest_stretch(_excess_db(energies, least), self.max_gap_ms / HOP_MS)
        if stop == first or self._is_trimmed(energies.sum(axis=1), live, slice(first, stop)):
            if not self.refine:
                return whole
            least = np.maximum(_short_background(energies[live]) * ratio, faintest)
            first, stop = _without_quiet_ends(energies, least, *whole)
        margin = round(self.margin_ms / HOP_MS)
        return max(whole[0], first - margin), min(whole[1], stop + margin)

    def _is_trimmed(self, totals: Floats, live: np.ndarray, word: slice) -> bool:
        """Whether what lies round the word is too short to be anything but more of the word."""
        outside = live.copy()
        outside[word] = False
        background_ms = HOP_MS * outside.sum()
        if background_ms < max(self.min_background_ms, HOP_MS):
            return True
        # A long vowel or nasal is as steady as noise, but seldom as quiet, and never lasts as long.
        is_quiet = np.median(totals[outside]) < _QUIET_RATIO * totals[word].mean()
        return not is_quiet and background_ms < _LOUD_BACKGROUND_FACTOR * self.min_background_ms


def _without_lone_clicks(live: np.ndarray) -> np.ndarray:
    """A click far out in digital silence counts as part of that silence."""
    if live.all():
        return live
    long = [run for run in runs_of(live) if run[1] - run[0] > CLICK_FRAMES]
    if not long:
        return live
    reach, frames = bands.BURST_GAP_FRAMES + CLICK_FRAMES, np.arange(len(live))
    return live & (frames >= long[0][0] - reach) & (frames < long[-1][1] + reach)


def _background(energies: Floats) -> Floats:
    sums, span = np.cumsum(energies, axis=0), bands.QUIET_FRAMES
    quietest = (sums[span:] - sums[:-span]).min(axis=0) / span
    rank = int(_BACKGROUND_SHARE * len(energies))
    typical = np.partition(energies, rank, axis=0)[rank]
    typical = np.clip(typical, quietest, bands.DEEPEST_HOLE * quietest)
    # A band that a codec has emptied would otherwise outweigh the rest with its rounding errors.
    return np.maximum(typical, energies.max() * 1e-7)


def _short_background(energies: Floats) -> Floats:
    stretches = sliding_window_view(energies, _SHORT_QUIET_FRAMES, axis=0).mean(axis=2)
    return np.maximum(_SHORT_QUIET_BIAS * stretches.min(axis=0), energies.max() * 1e-7)


def _without_quiet_ends(energies: Floats, least: Floats, first: int, stop: int) -> tuple[int, int]:
    """From the first frame of speech to the last: so close to the word, any sound is part of it."""
    speech = first + np.flatnonzero(_excess_db(energies, least)[first:stop] > 0)
    if not len(speech):
        return first, stop
    start, end, totals = int(speech[0]), int(speech[-1]) + 1, energies.sum(axis=1)
    quiet = _QUIET_RATIO * totals[start:end].mean()
    if start > first and np.median(totals[first:start]) < quiet:
        first = start
    if end < stop and np.median(totals[end:stop]) < quiet:
        stop = end
    return first, stop


def _excess_db(energies: Floats, least: Floats) -> Floats:
    ratios = (energies / least).mean(axis=1)
    smoothed = np.convolve(np.concatenate([ratios[:1], ratios, ratios[-1:]]), [1 / 3] * 3, "valid")
    return 10 * np.log10(np.maximum(smoothed, 1e-3))


def _strongest_stretch(excess_db: Floats, max_gap: float) -> tuple[int, int]:
    """The loudest run of speech frames, joined with the runs that belong to the same word."""
    peak_db = held(excess_db).max()
    if peak_db <= 0:
        return 0, 0
    above_db = np.clip(excess_db, 0, peak_db)
    starts, stops = zip(*runs_of(above_db > 0), strict=True)
    heights = np.maximum.reduceat(above_db, starts)

    core = int(np.add.reduceat(above_db, starts).argmax())
    first, stop = starts[core], stops[core]
    for direction in (-1, 1):
        other = core + direction
        while 0 <= other < len(starts):
            gap = first - stops[other] if direction < 0 else starts[other] - stop
            if gap > max_gap:
                break
            # Across a real pause, only another syllable counts: no breath and no click.
            syllable = stops[other] - starts[other] > CLICK_FRAMES
            syllable = syllable and heights[other] > 0.3 * heights[core]
            if syllable or (gap <= bands.BURST_GAP_FRAMES and heights[other] > 1.0):
                first, stop = min(first, starts[other]), max(stop, stops[other])
            other += direction
    return first, stop
