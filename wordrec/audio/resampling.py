"""Changing the sample rate, and telling how much of the band a recording really uses."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats

_BIN_HZ = 125
_MAX_FRAMES = 48
_SEARCHED_FRACTION = 0.85
# A cliff falls this far within this many bins. A voice's own spectrum slopes more gently.
_CLIFF_DB = 15.0
_CLIFF_BINS = 5
# A floor is dead at the noise of dithered 16-bit samples, or this far below the strongest bin.
_QUANTISATION_DB = -92.0
_DEAD_DB = 80.0
# A loud vowel can fall this far to a quiet room. So such a floor is dead only if the background
# also falls there, as it does behind a filter.
_MAYBE_DEAD_DB = 72.0
_BACKGROUND_CLIFF_DB = 20.0
# Where a band ends, relative to the floor beyond it and to the level before the cliff.
_ABOVE_FLOOR_DB = 6.0
_BELOW_CLIFF_DB = 30.0


class _Cliff(NamedTuple):
    """The last bin of a spectrum that holds signal, and the first of the floor beyond it."""

    edge_bin: int
    floor_bin: int


def resample(samples: Floats, from_hz: float, to_hz: float) -> Floats:
    """Resample shape (samples,) to float32 with soxr's high-quality filter."""
    samples = np.ascontiguousarray(samples, dtype=np.float32)
    if from_hz == to_hz:
        return samples
    import soxr

    return soxr.resample(samples, from_hz, to_hz)


class StreamResampler:
    """`resample` for a stream. It holds back 20 to 120 ms, unless the rates are equal."""

    def __init__(self, from_hz: int, to_hz: int) -> None:
        self._stream = None
        if from_hz != to_hz:
            import soxr

            self._stream = soxr.ResampleStream(from_hz, to_hz, 1)

    def feed(self, samples: Floats, is_last: bool = False) -> Floats:
        samples = np.ascontiguousarray(samples, dtype=np.float32)
        return self._stream.resample_chunk(samples, is_last) if self._stream else samples

    def finish(self) -> Floats:
        return self.feed(np.empty(0, np.float32), is_last=True)


def bandwidth_hz(samples: Floats, rate_hz: float) -> float:
    """The highest frequency that holds signal, to about 125 Hz.

    That is half the rate, unless the mean spectrum of `samples` (shape (samples,), full scale 1)
    falls off a cliff to a dead floor, as it does after upsampling or a codec's low-pass filter.
    Noise that was added afterwards hides the cliff.
    """
    width = 2 * round(rate_hz / _BIN_HZ / 2)
    count = len(samples) // width
    if count == 0 or width < 8 * _CLIFF_BINS:
        return rate_hz / 2
    frames = samples[: count * width].reshape(count, width)
    by_energy = np.argsort(np.einsum("ij,ij->i", frames, frames))
    level_db = _level_db(frames[by_energy[-_MAX_FRAMES:]])
    cliff = _find_cliff(level_db)
    if cliff is None:
        return rate_hz / 2

    dead_db = max(_QUANTISATION_DB, level_db.max() - _DEAD_DB)
    if np.median(level_db[cliff.floor_bin :]) > dead_db:
        quiet_db = _level_db(frames[by_energy[: min(count // 2 + 1, _MAX_FRAMES)]])
        within_db = np.median(quiet_db[cliff.edge_bin // 2 : cliff.edge_bin + 1])
        beyond_db = np.median(quiet_db[cliff.floor_bin :])
        if within_db - beyond_db < _BACKGROUND_CLIFF_DB:
            return rate_hz / 2
    return float(cliff.edge_bin * rate_hz / width)


def _find_cliff(level_db: Floats) -> _Cliff | None:
    """The first steep fall of a spectrum to a floor that may be dead."""
    # The strongest level at or above each bin: it only falls, so dips between formants vanish.
    ceiling_db = np.maximum.accumulate(level_db[::-1])[::-1]
    before_db = ceiling_db[:-_CLIFF_BINS]
    after_db = ceiling_db[_CLIFF_BINS:]
    floor_db = max(ceiling_db[-_CLIFF_BINS], ceiling_db[0] - _DEAD_DB)
    highest_floor_db = max(_QUANTISATION_DB, ceiling_db[0] - _MAYBE_DEAD_DB)
    is_floor = after_db <= min(highest_floor_db, floor_db + _ABOVE_FLOOR_DB)
    tops = np.flatnonzero(is_floor & (before_db - after_db >= _CLIFF_DB))
    if not len(tops):
        return None
    edge_db = max(floor_db + _ABOVE_FLOOR_DB, before_db[tops[0]] - _BELOW_CLIFF_DB)
    edge_bin = int(np.count_nonzero(ceiling_db > edge_db)) - 1
    return _Cliff(edge_bin, floor_bin=int(tops[0]) + _CLIFF_BINS)


def _level_db(frames: Floats) -> Floats:
    """The mean power spectrum of `frames`."""
    spectra = np.fft.rfft(frames * _window(frames.shape[1]))
    level_db = 10 * np.log10((spectra.real**2 + spectra.imag**2).mean(axis=0) + 1e-30)
    # Near half the rate every converter's filter falls, and short resampling filters leave images.
    return level_db[: round(_SEARCHED_FRACTION * len(level_db))]


@lru_cache(maxsize=8)
def _window(width: int) -> Floats:
    """Sidelobes under the 16-bit floor, and unit energy, so white noise reads as its variance."""
    window = np.kaiser(width, 11)
    return window / np.linalg.norm(window)
