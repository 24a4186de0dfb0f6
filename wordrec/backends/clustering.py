"""k-means clustering: of frames into mixture components, and of negatives into classes."""

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import vector_kernel

_ITERATIONS = 8


def k_means(points: Floats, count: int, generator: "np.random.Generator") -> Ints:
    """The cluster of each of (points, dimensions): Lloyd's iterations from k-means++ seeds.

    There are fewer than `count` clusters if the points are too alike. scikit-learn's KMeans
    takes longer to import than a small vocabulary takes to train.
    """
    if count <= 1:
        return np.zeros(len(points), np.int64)
    points = np.ascontiguousarray(points)
    return _lloyd(points, _seeds(points, count, generator))


def _seeds(points: Floats, count: int, generator: "np.random.Generator") -> Floats:
    """Each is drawn in proportion to its squared distance from the nearest earlier seed."""
    rows = [int(generator.integers(len(points)))]
    squared_distances = np.full(len(points), np.inf)
    while len(rows) < count:
        gaps = points - points[rows[-1]]
        squared_distances = np.minimum(squared_distances, np.einsum("ij,ij->i", gaps, gaps))
        total = squared_distances.sum()
        if total == 0:
            break
        # Just short of the total, so that rounding cannot carry the draw beyond the last point.
        draw = generator.random() * total * (1 - 1e-9)
        rows.append(int(squared_distances.cumsum().searchsorted(draw)))
    return points[rows]


def _lloyd(points: Floats, centres: Floats) -> Ints:
    # Points begin in a spare cluster, after the real ones.
    spare = len(centres)
    labels = np.full(len(points), spare)
    counts = np.zeros(spare + 1, np.int64)
    sums = np.zeros((spare + 1, points.shape[1]))
    columns = np.ascontiguousarray(points.T)
    for _ in range(_ITERATIONS):
        # Minus half the squared distance, without the term that all the centres share.
        fits = centres @ columns
        fits -= 0.5 * np.vecdot(centres, centres)[:, None]
        if _reassign(points, fits, labels, sums, counts) == 0:
            break
        centres = (sums[:spare] / np.maximum(counts[:spare, None], 1)).astype(points.dtype)
    return labels


@vector_kernel
def _reassign(points: Floats, fits: Floats, labels: Ints, sums: Floats, counts: Ints) -> int:
    """Give each point to the cluster that fits it best, and count those that changed."""
    moved = 0
    for row in range(len(points)):
        old = labels[row]
        new = 0
        best = fits[0, row]
        for cluster in range(1, len(fits)):
            if fits[cluster, row] > best:
                new = cluster
                best = fits[cluster, row]
        if new != old:
            labels[row] = new
            moved += 1
            counts[old] -= 1
            counts[new] += 1
            for column in range(points.shape[1]):
                sums[old, column] -= points[row, column]
            for column in range(points.shape[1]):
                sums[new, column] += points[row, column]
    return moved
