"""Splitting a state's frames into mixture components."""

import numpy as np

from wordrec._support.arrays import Floats, Ints

_ITERATIONS = 8


def k_means(points: Floats, count: int, generator: np.random.Generator) -> Ints:
    """The cluster of each point: Lloyd's iterations from k-means++ seeds.

    There are fewer than `count` clusters if the points are too alike. scikit-learn's KMeans
    takes longer to import than a small vocabulary takes to train.
    """
    if count <= 1:
        return np.zeros(len(points), np.int64)
    seeds = [points[generator.integers(len(points))]]
    distances = np.square(points - seeds[0]).sum(axis=1, dtype=np.float64)
    while len(seeds) < count and distances.sum() > 0:
        seeds.append(
            points[
                np.searchsorted(
                    distances.cumsum(), generator.random() * distances.sum() * (1 - 1e-9)
                )
            ]
        )
        distances = np.minimum(distances, np.square(points - seeds[-1]).sum(axis=1))
    centres = np.array(seeds)
    for _ in range(_ITERATIONS):
        labels = (points @ centres.T - 0.5 * np.square(centres).sum(axis=1)).argmax(axis=1)
        members = (labels == np.arange(len(centres))[:, None]).astype(points.dtype)
        centres = members @ points / np.maximum(members.sum(axis=1, keepdims=True), 1)
    return labels
