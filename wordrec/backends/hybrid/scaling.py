"""Bringing features to the scale on which a network works."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Floats
from wordrec._support.compiled import vector_kernel
from wordrec.backends.base import check_width, stored, stored_number
from wordrec.backends.hmm.spread import Spread

# Energies are scaled alike in every channel, so that warping can move them between channels.
_ENERGY_CENTRE_DB = -15.0
_ENERGY_SCALE_DB = 15.0


class Scaling(NamedTuple):
    """What brings features to about zero mean and unit variance. A model file holds all of it.

    Attributes:
        centre: Subtracted from each frame: (dimensions,).
        scale: What the frame is then divided by: (dimensions,).
        mean_fraction: Energies also lose so much of the word's mean spectrum, against the
            microphone's colour.
        weighting_db: In that mean, a frame that is this much quieter counts a tenth as much, so
            that the amount of background does not matter.
        farthest: No scaled value lies further from 0.
    """

    centre: Floats
    scale: Floats
    mean_fraction: float = 0.5
    weighting_db: float = 40.0
    farthest: float = 1e3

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
        return cls(
            centre,
            scale,
            mean_fraction=stored_number(arrays, "mean_fraction", 0, 0.99),
            weighting_db=stored_number(arrays, "weighting_db", 1, 1e3),
            farthest=stored_number(arrays, "farthest", 1, 1e6),
        )

    def arrays(self) -> Arrays:
        return {name: np.atleast_1d(value) for name, value in self._asdict().items()}

    def apply(self, frames: Floats, are_energies: bool) -> Floats:
        """Scaled (frames, dimensions). Energies also lose their loudest frame's level."""
        check_width(frames, len(self.centre))
        frames = np.ascontiguousarray(frames, np.float32)
        return _scaled(
            frames,
            self.centre,
            self.scale,
            are_energies,
            self.mean_fraction,
            self.weighting_db,
            self.farthest,
        )

    def energies_db(self, scaled: Floats) -> Floats:
        """Undoes `apply` on energies, but for the gain: the loudest frame's mean is 0 dB."""
        frames = scaled * self.scale + self.centre
        weights = 10 ** (frames.mean(axis=1) / np.float32(self.weighting_db))
        colour = weights @ frames / weights.sum()
        return frames + self.mean_fraction / (1 - self.mean_fraction) * (colour - colour.mean())


@vector_kernel
def _scaled(
    frames: Floats,
    centre: Floats,
    scale: Floats,
    are_energies: bool,
    mean_fraction: float,
    weighting_db: float,
    farthest: float,
) -> Floats:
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
        weights = np.exp((levels_db - levels_db.max()) * np.float32(np.log(10) / weighting_db))
        weights /= weights.sum()
        for frame in range(count):
            for channel in range(width):
                colour[channel] += weights[frame] * frames[frame, channel]
        shift += np.float32(mean_fraction) * (colour - colour.mean()) + levels_db.max()

    result = np.empty((count, width), np.float32)
    bound = np.float32(farthest)
    for frame in range(count):
        for channel in range(width):
            value = (frames[frame, channel] - shift[channel]) / scale[channel]
            result[frame, channel] = min(max(value, -bound), bound)
    return result
