"""Whether stretches of one voice say the same thing, judged without a trained model."""

from collections.abc import Sequence

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.framing import fft_size_for, sample_count, spectrogram, window

# Over 80% of a speaker's takes of one word lie within this `distance`, and under 10% of two words.
ALIKE = 7.0

_FRAME_MS = 25.0
_HOP_MS = 10.0
_BANDS = 20
_BAND_HZ = (100, 7600)
_CEPSTRA = 12
# What lies this far below a sound's mean power is background, which every sound shares.
_FLOOR = 10 ** (-20 / 10)
_OUTLINE_FRAMES = 32
# The mel scale is linear below about this, and logarithmic above.
_MEL_CORNER_HZ = 700


def mel_powers(samples: Floats, rate_hz: int) -> Floats:
    """Power in triangular mel bands, (frames, bands), from (samples,)."""
    length = sample_count(_FRAME_MS, rate_hz)
    power = spectrogram(samples, window("hann", length), sample_count(_HOP_MS, rate_hz))

    bins_hz = np.fft.rfftfreq(fft_size_for(length), 1 / rate_hz)
    bins_mel = np.log1p(bins_hz / _MEL_CORNER_HZ)[:, None]
    lowest_mel, highest_mel = np.log1p(np.minimum(_BAND_HZ, rate_hz / 2) / _MEL_CORNER_HZ)
    edges_mel, spacing_mel = np.linspace(lowest_mel, highest_mel, _BANDS + 2, retstep=True)
    triangles = np.maximum(0, 1 - np.abs(bins_mel - edges_mel[1:-1]) / spacing_mel)
    return power @ triangles


def outline(parts: Sequence[Floats]) -> Floats:
    """The mel cepstra of `parts` from `mel_powers`, run together: (32, cepstra).

    Neither the level nor the duration changes it.
    """
    powers = np.concatenate([part / (part.mean() + 1e-30) for part in parts])
    levels_db = 10 * np.log10(powers + _FLOOR)

    orders = np.arange(1, _CEPSTRA + 1)
    cosines = np.cos(np.pi * np.outer(np.arange(_BANDS) + 0.5, orders) / _BANDS)
    # The lifter favours formants over the spectrum's tilt, which changes with effort.
    cepstra = levels_db @ cosines * np.sqrt(2 * orders) / _BANDS

    # A frame counts by its loudness, so that a room's echo and a weak edge take up little time.
    times = np.cumsum((powers.mean(axis=1) + _FLOOR) ** 0.25)
    wanted = np.linspace(times[0], times[-1], _OUTLINE_FRAMES)
    return np.stack([np.interp(wanted, times, column) for column in cepstra.T], axis=1)


def distance(first: Floats, second: Floats) -> float:
    """The mean distance between the frames of two outlines.

    They are aligned by dynamic time warping, in the symmetric form with slopes from 1/2 to 2
    (Sakoe and Chiba, 1978).
    """
    local = np.linalg.norm(first[:, None] - second, axis=2)
    # A step reaches back up to two rows and two columns.
    local = np.pad(local, ((2, 0), (2, 0)))
    total = np.full_like(local, np.inf)
    total[1, 1] = 0
    for row in range(2, len(local)):
        here = local[row, 2:]
        diagonal = total[row - 1, 1:-1] + here
        across = total[row - 1, :-2] + 2 * local[row, 1:-1]
        down = total[row - 2, 1:-1] + 2 * local[row - 1, 2:]
        total[row, 2:] = np.minimum(diagonal, np.minimum(across, down)) + here
    return float(total[-1, -1]) / (2 * _OUTLINE_FRAMES)
