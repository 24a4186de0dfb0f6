"""Finding where the word begins and ends."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wordrec._arrays import Floats
from wordrec.audio.framing import fft_size_for, frames_of, power_spectra, sample_count, window
from wordrec.settings import Settings, setting

FRAME_MS = 20.0
HOP_MS = 10.0
_BAND_EDGES_HZ = (100, 400, 800, 1300, 2000, 2900, 3900, 5500, 7600)

# The background in a band is the level that this share of the frames stay under. It is held
# between the quietest stretch of _NOISE_FRAMES and _DEEPEST_HOLE times that stretch's power.
_BACKGROUND_SHARE = 0.3
_NOISE_FRAMES = 10
_DEEPEST_HOLE = 10.0
# A click covers at most this many frames once they overlap and are smoothed.
_CLICK_FRAMES = 6
# So short a sound this close to the word is the release of a stop, and belongs to it.
_BURST_GAP_FRAMES = 10
# Unless the background is this far below the word, so many times more of it are needed.
_QUIET_RATIO = 10 ** (-20 / 10)
_LOUD_BACKGROUND_FACTOR = 1.6
# Frames this far below the loudest are padding, and say nothing about the background.
_DIGITAL_SILENCE = 1e-9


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
        hop, frame = sample_count(HOP_MS, rate_hz), sample_count(FRAME_MS, rate_hz)
        end = len(samples) if stop == len(live) else (stop - 1) * hop + frame
        return first * hop, end

    def _word_frames(self, energies: Floats, live: np.ndarray) -> tuple[int, int]:
        live_frames = np.flatnonzero(live)
        whole = int(live_frames[0]), int(live_frames[-1]) + 1
        if len(live_frames) <= _NOISE_FRAMES:
            return whole
        # Judged against its own peak, a band keeps a weak fricative but not a vowel's echo.
        faintest = np.tile(_held_peak(energies) * 10 ** (-self.range_db / 10), (len(energies), 1))
        # The bands' ratios are averaged, and a voiced onset fills only the lowest. After the
        # peak, a sound like that is more often an echo.
        faintest[: energies[:, 0].argmax(), 0] /= energies.shape[1]
        least = np.maximum(
            _background(energies[live]) * 10 ** (self.threshold_db / 10),
            faintest,
        )
        first, stop = _strongest_stretch(_excess_db(energies, least), self.max_gap_ms / HOP_MS)
        if stop == first or self._is_trimmed(energies.sum(axis=1), live, slice(first, stop)):
            return whole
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


def band_energies(samples: Floats, rate_hz: int) -> Floats:
    """Energy in each of a few broad bands: (frames, bands), one frame every HOP_MS."""
    length = sample_count(FRAME_MS, rate_hz)
    frames = frames_of(samples, length, sample_count(HOP_MS, rate_hz))
    fft_size = fft_size_for(length)
    power = power_spectra(frames, window("hann", length), fft_size)
    return (power @ _bands(fft_size, rate_hz)).astype(np.float64)


@lru_cache(maxsize=16)
def _bands(fft_size: int, rate_hz: int) -> Floats:
    bins_hz = np.fft.rfftfreq(fft_size, 1 / rate_hz)[:, None]
    edges_hz = np.array(_BAND_EDGES_HZ)
    usable = edges_hz[:-1] < 0.45 * rate_hz
    return ((bins_hz >= edges_hz[:-1]) & (bins_hz < edges_hz[1:]))[:, usable].astype(np.float32)


def _without_lone_clicks(live: np.ndarray) -> np.ndarray:
    """A click far out in digital silence counts as part of that silence."""
    if live.all():
        return live
    starts, stops = np.flatnonzero(np.diff(live, prepend=False, append=False)).reshape(-1, 2).T
    held = stops - starts > _CLICK_FRAMES
    if not held.any():
        return live
    reach, frames = _BURST_GAP_FRAMES + _CLICK_FRAMES, np.arange(len(live))
    return live & (frames >= starts[held][0] - reach) & (frames < stops[held][-1] + reach)


def _background(energies: Floats) -> Floats:
    sums = np.cumsum(energies, axis=0)
    quietest = (sums[_NOISE_FRAMES:] - sums[:-_NOISE_FRAMES]).min(axis=0) / _NOISE_FRAMES
    # Noise suppressors in laptops and phones dig holes just after a word, so the quietest stretch
    # is too low. A percentile is not, but in a trimmed word it is speech, hence the bound.
    rank = int(_BACKGROUND_SHARE * len(energies))
    typical = np.clip(
        np.partition(energies, rank, axis=0)[rank], quietest, _DEEPEST_HOLE * quietest
    )
    # A band that a codec has emptied would otherwise outweigh the rest with its rounding errors.
    return np.maximum(typical, energies.max() * 1e-7)


def _held_peak(levels: Floats) -> Floats:
    """The highest level, along the first axis, that is held for longer than a click lasts."""
    held = levels[_CLICK_FRAMES:]
    for lag in range(_CLICK_FRAMES):
        held = np.minimum(held, levels[lag : lag - _CLICK_FRAMES])
    return held.max(axis=0)


def _excess_db(energies: Floats, least: Floats) -> Floats:
    ratios = (energies / least).mean(axis=1)
    smoothed = np.convolve(np.concatenate([ratios[:1], ratios, ratios[-1:]]), [1 / 3] * 3, "valid")
    return 10 * np.log10(np.maximum(smoothed, 1e-3))


def _strongest_stretch(excess_db: Floats, max_gap: float) -> tuple[int, int]:
    """The loudest run of speech frames, joined with the runs that belong to the same word."""
    peak_db = _held_peak(excess_db)
    if peak_db <= 0:
        return 0, 0
    above_db = np.clip(excess_db, 0, peak_db)
    is_speech = np.concatenate([[False], above_db > 0, [False]])
    edges = np.flatnonzero(is_speech[1:] != is_speech[:-1]).tolist()
    starts, stops = edges[::2], edges[1::2]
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
            syllable = stops[other] - starts[other] > _CLICK_FRAMES
            syllable = syllable and heights[other] > 0.3 * heights[core]
            if syllable or (gap <= _BURST_GAP_FRAMES and heights[other] > 1.0):
                first, stop = min(first, starts[other]), max(stop, stops[other])
            other += direction
    return first, stop
