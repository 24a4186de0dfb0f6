"""Splitting a state's frames into mixture components."""

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import vector_kernel

_ITERATIONS = 8


def k_means(points: Floats, count: int, generator: "np.random.Generator") -> Ints:
    """The cluster of each point: Lloyd's iterations from k-means++ seeds.

    There are fewer than `count` clusters if the points are too alike. scikit-learn's KMeans
    takes longer to import than a small vocabulary takes to train.
    """
    if count <= 1:
        return np.zeros(len(points), np.int64)
    points = np.ascontiguousarray(points)
    seeds = [int(generator.integers(len(points)))]
    distances = np.full(len(points), np.inf)
    while len(seeds) < count:
        gaps = points - points[seeds[-1]]
        distances = np.minimum(distances, np.einsum("ij,ij->i", gaps, gaps))
        if not (total := distances.sum()):
            break
        seeds.append(int(distances.cumsum().searchsorted(generator.random() * total * (1 - 1e-9))))
    return _lloyd(points, points[seeds])


@vector_kernel
def _move(points: Floats, fits: Floats, labels: Ints, sums: Floats, counts: Ints) -> int:
    """Give each point to the cluster that fits it best, and count those that changed."""
    moved = 0
    for row in range(len(points)):
        old = labels[row]
        new = 0
        best = fits[0, row]
        for cluster in range(1, len(fits)):
            new, best = (cluster, fits[cluster, row]) if fits[cluster, row] > best else (new, best)
        if new != old:
            labels[row] = new
            moved = moved + 1
            counts[old] -= 1
            counts[new] += 1
            for column in range(points.shape[1]):
                sums[old, column] -= points[row, column]
            for column in range(points.shape[1]):
                sums[new, column] += points[row, column]
    return moved


def _lloyd(points: Floats, centres: Floats) -> Ints:
    # Points begin in a spare cluster, after the real ones.
    count = len(centres)
    columns = np.ascontiguousarray(points.T)
    labels = np.full(len(points), count)
    counts = np.zeros(count + 1, np.int64)
    sums = np.zeros((count + 1, points.shape[1]))
    for _ in range(_ITERATIONS):
        fits = centres @ columns
        fits -= 0.5 * np.vecdot(centres, centres)[:, None]
        if not _move(points, fits, labels, sums, counts):
            break
        centres = (sums[:-1] / np.maximum(counts[:-1, None], 1)).astype(points.dtype)
    return labels
