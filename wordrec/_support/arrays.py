"""The array types that the signatures use, and three small functions of arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Arrays = dict[str, NDArray[Any]]


def resized(frames: Floats, count: int) -> Floats:
    """Interpolate (frames, dimensions) linearly to `count` frames. One frame is the middle one."""
    last = len(frames) - 1
    positions = np.linspace(0, last, count) if count > 1 else np.array([last / 2])
    before = positions.astype(np.intp)
    after = np.minimum(before + 1, last)
    fraction = (positions - before).astype(frames.dtype)[:, None]
    return frames[before] * (1 - fraction) + frames[after] * fraction


def logistic(values: ArrayLike) -> Floats:
    """As scipy.special.expit, which takes longer to import than a word takes to recognise."""
    return np.exp(-np.logaddexp(0, np.negative(values)))


def log_odds(probabilities: ArrayLike) -> Floats:
    """The inverse of `logistic`, which stays finite."""
    inside = np.clip(np.asarray(probabilities, np.float64), 1e-15, 1 - 1e-15)
    return np.log(inside) - np.log1p(-inside)
