"""Pitch features for tone, after those of Kaldi (Ghahremani and others, 2014)."""

import numpy as np

from wordrec._support.arrays import Floats, resized
from wordrec.audio.pitch import HOP_MS, semitones_of, track_pitch
from wordrec.features.base import Extractor
from wordrec.features.segment import Segment

_COLUMNS = 3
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
    voicing = track.voicing
    # The slight weight of every frame gives a long pause a register too.
    weights = voicing + 1e-3
    window = np.ones(2 * round(_REGISTER_MS / HOP_MS) + 1)
    register = _filtered(weights * semitones, window) / _filtered(weights, window)
    reach = round(_SLOPE_MS / HOP_MS)
    ramp = np.arange(-reach, reach + 1)
    slopes = _filtered(semitones, ramp / (ramp @ ramp), "edge") * 100 / HOP_MS
    moves = np.tanh(np.column_stack([semitones - register, slopes]) / _SCALES)
    taper = np.hanning(2 * round(_VOICING_MS / HOP_MS) + 1)
    smooth = _filtered(voicing, taper / taper.sum(), "edge")
    return (_WEIGHT * np.column_stack([moves, smooth])).astype(np.float32)


def pitch_columns(extractor: Extractor) -> int:
    return _COLUMNS * (_POINTS_OF_SEGMENT if isinstance(extractor, Segment) else 1)


def with_pitch(frames: Floats, extractor: Extractor, samples: Floats, rate_hz: int) -> Floats:
    """An extractor's `frames` of `samples`, followed by `pitch_columns` more."""
    count = len(frames) * pitch_columns(extractor) // _COLUMNS
    pitch = resized(pitch_features(samples, rate_hz), count)
    return np.hstack([frames, pitch.reshape(len(frames), -1)])


def _filtered(values: Floats, taps: Floats, ends: str = "constant") -> Floats:
    return np.correlate(np.pad(values, len(taps) // 2, ends), taps, "valid")  # type: ignore[call-overload]
