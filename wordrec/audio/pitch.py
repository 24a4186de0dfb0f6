"""Tracking the fundamental frequency of a voice.

Each frame is scored by YIN's normalised difference function (de Cheveigné and Kawahara, 2002), and
a Viterbi search takes the smoothest good path through those scores. librosa's pYIN, which the tests
compare it with, is too slow to run on every token of an experiment.

A model with pitch features was trained on the tracks that these constants give. Changing one
changes the scores of stored models.
"""

from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import kernel, vector_kernel
from wordrec.audio.resampling import resample

HOP_MS = 10.0
_LOWEST_HZ = 55
_HIGHEST_HZ = 500
# Above the first harmonics there are only formants and friction, so the band ends at 1 kHz. It is
# then sampled finely again, since a period is measured in samples.
_BAND_RATE_HZ = 2000
_RATE_HZ = 8000
_WINDOW_MS = 25.0
# In units of the difference function: for moving by an octave, and for each frame an octave lower,
# which settles the tie between a period and its multiples.
_JUMP_COST = 1.0
_LOW_COST = 0.05
# Voicing falls from 1 to 0 between these differences, and between these levels below the peak.
_DIFFERENCES = (0.15, 0.55)
_BELOW_PEAK_DB = (35.0, 45.0)


class PitchTrack(NamedTuple):
    """For frames centred every `HOP_MS` from time 0: a frequency, and voicing from 0 to 1.

    An unvoiced frame has a frequency too, which means nothing.
    """

    frequencies_hz: Floats
    voicing: Floats


def track_pitch(samples: Floats, rate_hz: int) -> PitchTrack:
    """The pitch of mono `samples`, (samples,). There is at least one frame."""
    low = resample(resample(samples, rate_hz, _BAND_RATE_HZ), _BAND_RATE_HZ, _RATE_HZ)
    hop = round(HOP_MS * _RATE_HZ / 1000)
    window = round(_WINDOW_MS * _RATE_HZ / 1000)
    shortest_lag = _RATE_HZ // _HIGHEST_HZ
    longest_lag = _RATE_HZ // _LOWEST_HZ
    frame_count = 1 + len(low) // hop
    margin = window + longest_lag
    padded = np.pad(low, margin)
    differences, powers = _differences(padded, margin, frame_count, hop, window, longest_lag + 2)

    below_peak_db = 10 * np.log10((powers.max() + 1e-30) / (powers + 1e-30))
    loudness = np.interp(below_peak_db, _BELOW_PEAK_DB, (1, 0))
    octaves = np.log2(np.arange(shortest_lag, longest_lag + 1))
    costs = np.minimum(differences[:, shortest_lag:-1], 1) + _LOW_COST * octaves
    lags = shortest_lag + _cheapest_path(costs * loudness[:, None], _JUMP_COST * octaves)

    periodicity = np.interp(differences[np.arange(frame_count), lags], _DIFFERENCES, (1, 0))
    return PitchTrack(_RATE_HZ / _refined(lags, differences), loudness * periodicity)


def _refined(lags: Ints, differences: Floats) -> Floats:
    """Each frame's lag, moved to the minimum of a parabola through it and its neighbours."""
    frames = np.arange(len(lags))
    before = differences[frames, lags - 1]
    at = differences[frames, lags]
    after = differences[frames, lags + 1]
    shifts = (before - after) / np.maximum(2 * (before - 2 * at + after), 1e-9)
    return np.clip(shifts, -1, 1) + lags


def semitones_of(track: PitchTrack) -> Floats:
    """Each frame's semitones above 1 Hz, interpolated where it is unvoiced, or 0 if all are."""
    frames = np.arange(len(track.voicing))
    is_voiced = track.voicing > 0.5
    if not is_voiced.any():
        return np.zeros(len(frames))
    return np.interp(frames, frames[is_voiced], 12 * np.log2(track.frequencies_hz[is_voiced]))


@vector_kernel
def _differences(
    padded: Floats, margin: int, count: int, hop: int, window: int, lag_count: int
) -> tuple[Floats, Floats]:
    """YIN's eq. 8, (frames, lags); and each frame's mean difference, which serves as its power."""
    result = np.ones((count, lag_count))
    powers = np.zeros(count)
    for frame in range(count):
        total = 0.0
        for lag in range(1, lag_count):
            # The two stretches lie either side of the frame's centre, whatever the lag.
            start = margin + frame * hop - (window + lag) // 2
            early = padded[start : start + window]
            late = padded[start + lag : start + lag + window]
            difference = np.float32(0)
            for place in range(window):
                step = early[place] - late[place]
                difference += step * step
            total += float(difference)
            if total > 0:
                result[frame, lag] = difference * lag / total
        powers[frame] = total / lag_count
    return result, powers


@kernel
def _cheapest_path(costs: Floats, positions: Floats) -> Ints:
    """A column of `costs` for each row. A move costs the distance between ascending `positions`.

    Such a distance lets two sweeps find every column's best predecessor.
    """
    count, width = costs.shape
    sources = np.empty((count, width), np.int32)
    totals = np.zeros(width)
    for frame in range(count):
        for column in range(width):
            sources[frame, column] = column
        for direction in (1, -1):
            for step in range(1, width):
                column = step if direction == 1 else width - 1 - step
                other = column - direction
                moved = totals[other] + abs(positions[column] - positions[other])
                if moved < totals[column]:
                    totals[column] = moved
                    sources[frame, column] = sources[frame, other]
        for column in range(width):
            totals[column] += costs[frame, column]

    path = np.empty(count, np.int64)
    path[count - 1] = np.argmin(totals)
    for frame in range(count - 1, 0, -1):
        path[frame - 1] = sources[frame, path[frame]]
    return path
