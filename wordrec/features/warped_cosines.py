"""Cosine bases on warped axes of frequency and time.

They are those of Nossair, Silsbee and Zahorian (1995, eq. 3 to 8).
"""

import numpy as np

from wordrec._support.arrays import Floats

# The Kaiser window is integrated over a frame in this many steps.
_STEPS_PER_FRAME = 32


def warped_cosines(edges: Floats, count: int) -> Floats:
    """The integrals of cos(pi i u) du over cells whose edges lie at u = `edges`, from 0 to 1.

    Returns (cells, count). Integrating each cell exactly makes a constant input give its own
    value as the first term and zero for the others, however few the cells are.
    """
    integrals = edges[:, None] * np.sinc(np.outer(edges, np.arange(count)))
    return np.diff(integrals, axis=0).astype(np.float32)


def frequency_basis(edge_angles: Floats, count: int, alpha: float) -> Floats:
    """(cells, count), on a frequency axis with the bilinear warp of eq. 6.

    The cells' edges are angular frequencies, which rise within the range from 0 to pi.
    """
    shifts = 2 * np.arctan2(alpha * np.sin(edge_angles), 1 - alpha * np.cos(edge_angles))
    warped = edge_angles + shifts
    return warped_cosines((warped - warped[0]) / (warped[-1] - warped[0]), count)


def time_basis(frames: int, count: int, beta: float) -> Floats:
    """(frames, count), on a time axis that is the running integral of a Kaiser window."""
    steps = frames * _STEPS_PER_FRAME
    times = 2 * (np.arange(steps) + 0.5) / steps - 1
    kaiser = np.i0(beta * np.sqrt(1 - times**2))
    frame_widths = kaiser.reshape(frames, -1).sum(axis=1)
    edges = np.concatenate([[0], np.cumsum(frame_widths)]) / frame_widths.sum()
    return warped_cosines(edges, count)
