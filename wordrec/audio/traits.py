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
_BANDS = 24
# Within 8 kHz audio, so that recordings of mixed rates compare.
_LOWEST_HZ = 100
_HIGHEST_HZ = 3800
_LOWEST_PITCH_HZ = 70
_HIGHEST_PITCH_HZ = 400
_PITCH_BAND_HZ = 1500
_PITCH_FRAMES = 8
_SLICES = 6
_LONGEST_GAP_FRAMES = 20
# Turns the bands' levels into cepstra. The low ones follow the word, and the high ones the voice.
_COSINES = np.cos(np.pi * np.outer(np.arange(_BANDS) + 0.5, np.arange(20)) / _BANDS) / _BANDS
_SHAPE_CEPSTRA = slice(1, 9)
_VOICE_CEPSTRA = slice(8, None)


class Traits(NamedTuple):
    """`shape` has unit length, and `movement_db` is how far the spectrum moves to make it."""

    shape: Floats
    voice: Floats
    movement_db: float


def traits_of(recording: Recording) -> Traits:
    """The traits of the loudest sound in the recording's first ten seconds."""
    power, bin_hz = _power_spectra(recording)
    bands = (power @ _mel_bank(bin_hz, power.shape[1])).astype(np.float64) + 1e-14
    energy = bands.sum(axis=1)
    level_db = 10 * np.log10(energy)
    peak_db = level_db.max()
    floor_db = np.percentile(level_db[level_db > peak_db - 90], 10)
    is_loud = level_db > np.clip(floor_db + 6, peak_db - 25, peak_db - 12)
    word = bands[_strongest_stretch(is_loud, energy)]

    movement = _movement(word)
    norm = float(np.linalg.norm(movement))

    mean_cepstra = 10 * np.log10(word.mean(axis=0)) @ _COSINES
    pitch_hz = _pitch_hz(power[np.argsort(energy)[-_PITCH_FRAMES:]], bin_hz)
    # The weights give each cue about the same variance between speakers.
    cues = [3.2 * np.log2(pitch_hz), 0.1 * mean_cepstra[0], 0.1 * max(floor_db, peak_db - 60)]
    return Traits(
        shape=movement / (norm + 1e-9),
        voice=np.append(mean_cepstra[_VOICE_CEPSTRA], cues),
        movement_db=norm / np.sqrt(_SLICES),
    )


def _power_spectra(recording: Recording) -> tuple[Floats, float]:
    """(frames, bins) up to _HIGHEST_HZ, and the width of a bin in Hz."""
    rate_hz = recording.rate_hz
    length = round(_FRAME_S * rate_hz)
    size = round(1.6 * length)
    samples = recording.samples[: _MOST_SECONDS * rate_hz]
    frames = frames_of(samples, length, rate_hz // _FRAMES_PER_S)
    # Plain numpy, since loading the compiled loops would take longer than all of this.
    spectra = np.fft.rfft(frames * np.hanning(length).astype(np.float32), size, norm="forward")
    bin_count = round(_HIGHEST_HZ * size / rate_hz) + 1
    return np.square(np.abs(spectra[:, :bin_count])), rate_hz / size


def _strongest_stretch(is_loud: np.ndarray, energy: Floats) -> slice:
    """The stretch of loud frames, with short gaps, that has the most energy."""
    loud = np.flatnonzero(is_loud)
    stretches = np.split(loud, np.flatnonzero(np.diff(loud) > _LONGEST_GAP_FRAMES) + 1)
    strongest = max(stretches, key=lambda frames: energy[frames].sum())
    return slice(strongest[0], strongest[-1] + 1)


def _movement(word: Floats) -> Floats:
    """How the cepstra of a few slices of `word`, (frames, bands), differ from their mean."""
    mean = word.mean(axis=0)
    # The floor follows the mean spectrum, so that a microphone's response cancels out.
    floored = word + 0.02 * mean + 1e-4 * mean.mean()
    cepstra = 10 * np.log10(floored) @ _COSINES[:, _SHAPE_CEPSTRA]
    slices = _sliced(cepstra, word.sum(axis=1) ** 0.25)
    return (slices - slices.mean(axis=0)).ravel()


@lru_cache(maxsize=8)
def _mel_bank(bin_hz: float, bins: int) -> Floats:
    edges = np.linspace(np.log1p(_LOWEST_HZ / 700), np.log1p(_HIGHEST_HZ / 700), _BANDS + 2)
    mels = np.log1p(np.arange(bins) * bin_hz / 700)[:, None]
    return np.maximum(0, 1 - np.abs(mels - edges[1:-1]) / (edges[1] - edges[0])).astype(np.float32)


def _sliced(frames: Floats, weights: Floats) -> Floats:
    """Means over stretches of equal weight, which depend little on where the word was cut."""
    ends = np.cumsum(weights) * _SLICES / weights.sum()
    starts = np.append(0, ends[:-1])
    slice_starts = np.arange(_SLICES)[:, None]
    overlaps = np.minimum(ends, slice_starts + 1) - np.maximum(starts, slice_starts)
    return np.maximum(overlaps, 0) @ frames


def _pitch_hz(power: Floats, bin_hz: float) -> float:
    """The median over frames of the autocorrelation's peak."""
    size = 512
    correlation = np.fft.irfft(np.sqrt(power[:, : round(_PITCH_BAND_HZ / bin_hz)]), size)
    shortest = int(size * bin_hz / _HIGHEST_PITCH_HZ)
    longest = int(size * bin_hz / _LOWEST_PITCH_HZ)
    lags = shortest + correlation[:, shortest:longest].argmax(axis=1)
    return float(np.median(size * bin_hz / lags))
