"""Cosine bases on a warped axis (Nossair, Silsbee and Zahorian, 1995, eq. 3 to 8)."""

import numpy as np

from wordrec._support.arrays import Floats

_STEPS_PER_FRAME = 32


def warped_cosines(edges: Floats, count: int) -> Floats:
    """The integrals of cos(pi i u) du over cells whose edges lie at u = `edges`, from 0 to 1.

    Returns (cells, count). Integrating each cell exactly makes a constant input give its own
    value as the first term and zero for the others, however few the cells are.
    """
    integrals = edges[:, None] * np.sinc(np.outer(edges, np.arange(count)))
    return np.diff(integrals, axis=0).astype(np.float32)


def bilinear(angles: Floats, alpha: float) -> Floats:
    """Eq. 6: where the bilinear warp moves angular frequencies between 0 and pi."""
    return angles + 2 * np.arctan2(alpha * np.sin(angles), 1 - alpha * np.cos(angles))


def time_basis(frames: int, count: int, beta: float) -> Floats:
    """(frames, count), on a time axis that is the running integral of a Kaiser window."""
    steps = frames * _STEPS_PER_FRAME
    times = 2 * (np.arange(steps) + 0.5) / steps - 1
    weights = np.i0(beta * np.sqrt(1 - times**2)).reshape(frames, -1).sum(axis=1)
    return warped_cosines(np.concatenate([[0], np.cumsum(weights)]) / weights.sum(), count)
