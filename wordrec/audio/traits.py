"""A recording as two vectors: one that the word decides, and one that the speaker does.

Its *shape* is how the spectrum moves in time. Its *voice* is what lasts: the fine detail of the
mean spectrum, the pitch and the levels, which speakers and their microphones change.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.framing import frames_of
from wordrec.audio.recording import Recording

_FRAME_S = 0.04
_FRAMES_PER_S = 80
_MOST_SECONDS = 10
_BANDS, _BAND_HZ = 24, (100, 3800)  # Within 8 kHz audio, so that mixed rates compare.
_PITCH_HZ = (70, 400)
_PITCH_BAND_HZ = 1500
_SLICES = 6
_LONGEST_GAP_FRAMES = 20
_COSINES = np.cos(np.pi * np.outer(np.arange(_BANDS) + 0.5, np.arange(20)) / _BANDS) / _BANDS


class Traits(NamedTuple):
    shape: Floats
    voice: Floats
    movement_db: float


def traits_of(recording: Recording) -> Traits:
    rate_hz = recording.rate_hz
    length = round(_FRAME_S * rate_hz)
    size = round(1.6 * length)
    samples = recording.samples[: _MOST_SECONDS * rate_hz]
    frames = frames_of(samples, length, rate_hz // _FRAMES_PER_S)
    # Plain numpy, since loading the compiled loops would take longer than all of this.
    spectra = np.fft.rfft(frames * np.hanning(length).astype(np.float32), size, norm="forward")
    power = np.square(np.abs(spectra[:, : round(_BAND_HZ[1] * size / rate_hz) + 1]))
    bands = (power @ _mel_bank(rate_hz / size, power.shape[1])).astype(np.float64) + 1e-14
    energy = bands.sum(axis=1)
    level_db = 10 * np.log10(energy)
    peak_db = level_db.max()
    floor_db = np.percentile(level_db[level_db > peak_db - 90], 10)

    loud = np.flatnonzero(level_db > np.clip(floor_db + 6, peak_db - 25, peak_db - 12))
    runs = np.split(loud, np.flatnonzero(np.diff(loud) > _LONGEST_GAP_FRAMES) + 1)
    run = max(runs, key=lambda rows: energy[rows].sum())
    word = bands[run[0] : run[-1] + 1]
    mean = word.mean(axis=0)
    # The floor follows the mean spectrum, so that a microphone's response cancels out.
    cepstra = 10 * np.log10(word + 0.02 * mean + 1e-4 * mean.mean()) @ _COSINES[:, 1:9]
    slices = _sliced(cepstra, word.sum(axis=1) ** 0.25)
    shape = (slices - slices.mean(axis=0)).ravel()
    norm = float(np.linalg.norm(shape))

    lasting = 10 * np.log10(mean) @ _COSINES
    pitch_hz = _pitch_hz(power[np.argsort(energy)[-8:]], rate_hz / size)
    # The weights give each cue about the same variance between speakers.
    cues = [3.2 * np.log2(pitch_hz), 0.1 * lasting[0], 0.1 * max(floor_db, peak_db - 60)]
    return Traits(shape / (norm + 1e-9), np.append(lasting[8:], cues), norm / np.sqrt(_SLICES))


@lru_cache(maxsize=8)
def _mel_bank(bin_hz: float, bins: int) -> Floats:
    edges = np.linspace(np.log1p(_BAND_HZ[0] / 700), np.log1p(_BAND_HZ[1] / 700), _BANDS + 2)
    mels = np.log1p(np.arange(bins) * bin_hz / 700)[:, None]
    return np.maximum(0, 1 - np.abs(mels - edges[1:-1]) / (edges[1] - edges[0])).astype(np.float32)


def _sliced(frames: Floats, weights: Floats) -> Floats:
    """Means over stretches of equal weight, which depend little on where the word was cut."""
    ends = np.cumsum(weights) * _SLICES / weights.sum()
    starts = np.append(0, ends[:-1])
    first = np.arange(_SLICES)[:, None]
    return np.maximum(np.minimum(ends, first + 1) - np.maximum(starts, first), 0) @ frames


def _pitch_hz(power: Floats, bin_hz: float) -> float:
    """The median over frames of the autocorrelation's peak."""
    size = 512
    correlation = np.fft.irfft(np.sqrt(power[:, : round(_PITCH_BAND_HZ / bin_hz)]), size)
    longest, shortest = (int(size * bin_hz / hz) for hz in _PITCH_HZ)
    lags = shortest + correlation[:, shortest:longest].argmax(axis=1)
    return float(np.median(size * bin_hz / lags))
