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
    seeds, distances = [int(generator.integers(len(points)))], np.full(len(points), 1e300)
    while len(seeds) < count and (total := _approach(points, seeds[-1], distances)) > 0:
        drawn = generator.random() * total * (1 - 1e-9)
        seeds.append(int(distances.cumsum().searchsorted(drawn)))
    return _lloyd(points, points[seeds])


@vector_kernel
def _approach(points: Floats, seed: int, distances: Floats) -> float:
    """Lower each squared distance to that from the point `seed`, and give their sum."""
    total = 0.0
    for row in range(len(points)):
        own = np.float32(0)
        for column in range(points.shape[1]):
            own += (points[row, column] - points[seed, column]) ** 2
        distances[row] = min(distances[row], own)
        total += distances[row]
    return total


@vector_kernel
def _move(points: Floats, fits: Floats, labels: Ints, sums: Floats, counts: Ints) -> int:
    """Give each point to the cluster that fits it best, and count those that changed."""
    moved = 0
    for row in range(len(points)):
        old, new, best = labels[row], 0, fits[0, row]
        for cluster in range(1, len(fits)):
            new, best = (cluster, fits[cluster, row]) if fits[cluster, row] > best else (new, best)
        if new != old:
            labels[row], moved = new, moved + 1
            counts[old] -= 1
            counts[new] += 1
            for column in range(points.shape[1]):
                sums[old, column] -= points[row, column]
            for column in range(points.shape[1]):
                sums[new, column] += points[row, column]
    return moved


def _lloyd(points: Floats, centres: Floats) -> Ints:
    # Points begin in a spare cluster, after the real ones.
    count, columns = len(centres), np.ascontiguousarray(points.T)
    labels, counts = np.full(len(points), count), np.zeros(count + 1, np.int64)
    sums = np.zeros((count + 1, points.shape[1]))
    for _ in range(_ITERATIONS):
        fits = centres @ columns
        fits -= 0.5 * np.vecdot(centres, centres)[:, None]
        if not _move(points, fits, labels, sums, counts):
            break
        centres = (sums[:-1] / np.maximum(counts[:-1, None], 1)).astype(points.dtype)
    return labels
