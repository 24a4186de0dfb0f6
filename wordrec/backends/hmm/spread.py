"""The overall mean and variance of the training frames, which set the scale for all else."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats


class Spread(NamedTuple):
    """The mean and variance of each dimension over all training frames.

    `scatter` is their sum of products about the mean, kept only for a tied covariance. It does not
    depend on the alignment, so no pass of training has to add up products.
    """

    mean: Floats
    variance: Floats
    scatter: Floats | None = None

    @classmethod
    def of(cls, groups: Sequence[Sequence[Floats]], *, tied: bool = False) -> "Spread":
        """From groups of (frames, dimensions) sequences. Only one group is copied at a time."""
        frame_counts = [sum(map(len, sequences)) for sequences in groups]
        moments = [_moments(sequences) for sequences in groups]
        means = np.array([group.mean for group in moments])
        variances = np.array([group.variance for group in moments])
        mean = np.average(means, axis=0, weights=frame_counts)
        variance = np.average(variances + (means - mean) ** 2, axis=0, weights=frame_counts)

        # A constant feature has no scale of its own, and any will do.
        is_constant = variance <= np.maximum((1e-6 * mean) ** 2, 1e-30)
        variance = np.where(is_constant, np.maximum(mean**2, 1.0), variance)
        if not tied:
            return cls(mean, variance)

        scatter = np.zeros((len(mean), len(mean)))
        for sequences in groups:
            centred = np.concatenate(sequences) - mean
            scatter += centred.T @ centred
        return cls(mean, variance, scatter)


def _moments(sequences: Sequence[Floats]) -> Spread:
    frames = np.concatenate(sequences, dtype=np.float64)
    mean = np.full(len(frames), 1 / len(frames)) @ frames
    frames -= mean
    return Spread(mean, variance=np.einsum("ij,ij->j", frames, frames) / len(frames))
