"""Bringing features to the scale on which a network works."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Floats
from wordrec._support.compiled import vector_kernel
from wordrec.backends.base import check_width, stored
from wordrec.backends.hmm.statistics import Spread

# Energies are scaled alike in every channel, so that warping can move them between channels.
_ENERGY_CENTRE_DB = -15.0
_ENERGY_SCALE_DB = 15.0
# So much of the word's mean spectrum is subtracted, against microphone colour. The mean is
# weighted towards the loud frames, so that it does not depend on how much background there is.
MEAN_FRACTION = 0.5
WEIGHTING_DB = 40.0
FARTHEST = 1e3


class Scaling(NamedTuple):
    """What brings features to about zero mean and unit variance."""

    centre: Floats
    scale: Floats

    @classmethod
    def of(cls, tokens: Sequence[Sequence[Floats]], are_energies: bool) -> "Scaling":
        if are_energies:
            ones = np.ones(tokens[0][0].shape[1], np.float32)
            return cls(_ENERGY_CENTRE_DB * ones, _ENERGY_SCALE_DB * ones)
        spread = Spread.of(tokens)
        return cls(spread.mean.astype(np.float32), np.sqrt(spread.variance).astype(np.float32))

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Scaling":
        centre = stored(arrays, "centre", None).astype(np.float32)
        scale = stored(arrays, "scale", len(centre)).astype(np.float32)
        if (scale <= 0).any():
            raise ValueError("its scales are impossible")
        return cls(centre, scale)

    def apply(self, frames: Floats, are_energies: bool) -> Floats:
        check_width(frames, len(self.centre))
        frames = np.ascontiguousarray(frames, np.float32)
        return _scaled(frames, self.centre, self.scale, are_energies)

    def energies_db(self, scaled: Floats) -> Floats:
        """Undoes `apply` on energies, but for the gain: the loudest frame's mean is 0 dB."""
        frames = scaled * self.scale + self.centre
        weights = 10 ** (frames.mean(axis=1) / np.float32(WEIGHTING_DB))
        colour = weights @ frames / weights.sum()
        return frames + MEAN_FRACTION / (1 - MEAN_FRACTION) * (colour - colour.mean())


@vector_kernel
def _scaled(frames: Floats, centre: Floats, scale: Floats, are_energies: bool) -> Floats:
    count, width = frames.shape
    shift = centre.astype(np.float32)
    if are_energies:
        levels_db = np.empty(count, np.float32)
        colour = np.zeros(width, np.float32)
        for frame in range(count):
            total = np.float32(0)
            for channel in range(width):
                total += frames[frame, channel]
            levels_db[frame] = total / width
        weights = np.exp((levels_db - levels_db.max()) * np.float32(np.log(10) / WEIGHTING_DB))
        weights /= weights.sum()
        for frame in range(count):
            for channel in range(width):
                colour[channel] += weights[frame] * frames[frame, channel]
        shift += np.float32(MEAN_FRACTION) * (colour - colour.mean()) + levels_db.max()
    result = np.empty((count, width), np.float32)
    farthest = np.float32(FARTHEST)
    for frame in range(count):
        for channel in range(width):
            value = (frames[frame, channel] - shift[channel]) / scale[channel]
            result[frame, channel] = min(max(value, -farthest), farthest)
    return result
