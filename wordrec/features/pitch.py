"""Pitch features for tone, after those of Kaldi (Ghahremani and others, 2014)."""

from typing import Literal

import numpy as np

from wordrec._support.arrays import Floats, resized
from wordrec.audio.pitch import HOP_MS, semitones_of, track_pitch
from wordrec.features.base import Extractor

_COLUMNS = 3

# Stored models depend on the constants below, so a change needs a setting and a migration.

# The register is the mean pitch within this time either way, which takes in all of a short word.
_REGISTER_MS = 750.0
_SLOPE_MS = 150.0
# Voicing that is only ever 0 or 1 would split a state's Gaussians to no purpose.
_VOICING_MS = 60.0
# The features' range. It matters only to DTW, where they must hold their own among many others.
_WEIGHT = 3.0
# Voices differ far more in the size of a rise than in its direction, so sizes beyond these are
# compressed: in semitones, and in semitones per 100 ms. That also tames an error of an octave.
_SCALES = (1.5, 0.75)
# An extractor that gives one vector for a word gets the features at this many times, side by side.
_POINTS_OF_SEGMENT = 5


def pitch_features(samples: Floats, rate_hz: int) -> Floats:
    """(frames, 3) every 10 ms: log pitch above the register, its slope, and voicing from 0 to 3.

    The first two run from -3 to 3, and are 0 if there is no voice.
    """
    track = track_pitch(samples, rate_hz)
    semitones = semitones_of(track)
    heights = semitones - _register(semitones, track.voicing)
    compressed = np.tanh(np.column_stack([heights, _slopes(semitones)]) / _SCALES)
    features = np.column_stack([compressed, _smoothed(track.voicing)])
    return (_WEIGHT * features).astype(np.float32)


def pitch_columns(extractor: Extractor) -> int:
    """How many columns `with_pitch` appends."""
    return _COLUMNS * _points_per_vector(extractor)


def with_pitch(frames: Floats, extractor: Extractor, samples: Floats, rate_hz: int) -> Floats:
    """An extractor's `frames` of `samples`, followed by `pitch_columns` more."""
    point_count = len(frames) * _points_per_vector(extractor)
    pitch = resized(pitch_features(samples, rate_hz), point_count)
    return np.hstack([frames, pitch.reshape(len(frames), -1)])


def _points_per_vector(extractor: Extractor) -> int:
    return 1 if extractor.segment_ms is None else _POINTS_OF_SEGMENT


def _register(semitones: Floats, voicing: Floats) -> Floats:
    """The mean pitch round each frame, in which the voiced frames count most."""
    # The slight weight of every frame gives a long pause a register too.
    weights = voicing + 1e-3
    window = np.ones(2 * round(_REGISTER_MS / HOP_MS) + 1)
    weighted_sums = _filtered(weights * semitones, window, "constant")
    return weighted_sums / _filtered(weights, window, "constant")


def _slopes(semitones: Floats) -> Floats:
    """By least squares, in semitones per 100 ms."""
    reach = round(_SLOPE_MS / HOP_MS)
    ramp = np.arange(-reach, reach + 1)
    return _filtered(semitones, ramp / (ramp @ ramp), "edge") * 100 / HOP_MS


def _smoothed(voicing: Floats) -> Floats:
    taper = np.hanning(2 * round(_VOICING_MS / HOP_MS) + 1)
    return _filtered(voicing, taper / taper.sum(), "edge")


def _filtered(values: Floats, taps: Floats, padding: Literal["constant", "edge"]) -> Floats:
    """With the taps centred on each value. Beyond the ends lie zeros, or copies of the edge."""
    return np.correlate(np.pad(values, len(taps) // 2, padding), taps, "valid")
