"""The array types that the signatures use, and a few small functions of arrays and lists."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Arrays = dict[str, NDArray[Any]]
Item = TypeVar("Item")
Key = TypeVar("Key")


def resized(frames: Floats, count: int) -> Floats:
    """Interpolate (frames, dimensions) linearly to `count` frames. One frame is the middle one."""
    last = len(frames) - 1
    positions = np.linspace(0, last, count) if count > 1 else np.array([last / 2])
    before = positions.astype(np.intp)
    fraction = (positions - before).astype(frames.dtype)[:, None]
    return frames[before] * (1 - fraction) + frames[np.minimum(before + 1, last)] * fraction


def logistic(log_odds: ArrayLike) -> Floats:
    """scipy.special takes longer to import than a word takes to recognise."""
    return np.exp(-np.logaddexp(0, np.negative(log_odds)))


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """In their order. A key that no item has gives an empty list."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups
