"""Sorting negatives, the sounds that are none of the words, into the classes of a filler model."""

from collections.abc import Sequence

import numpy as np

from wordrec._support.arrays import Floats, resized
from wordrec.backends.clustering import k_means

_MOST_CLUSTERS = 16
_NEGATIVES_PER_CLUSTER = 10
_OUTLINE_FRAMES = 4


def filler_classes(negatives: Sequence[Floats]) -> list[list[Floats]]:
    """Groups of (frames, dimensions) sequences whose rough outlines in time are alike."""
    outlines = np.array([resized(frames, _OUTLINE_FRAMES).ravel() for frames in negatives])
    outlines = (outlines - outlines.mean(axis=0)) / np.maximum(outlines.std(axis=0), 1e-9)
    count = min(_MOST_CLUSTERS, len(negatives) // _NEGATIVES_PER_CLUSTER)
    clusters = k_means(outlines, count, np.random.default_rng(0))

    classes = []
    for cluster in np.unique(clusters):
        members = np.flatnonzero(clusters == cluster).tolist()
        classes.append([negatives[member] for member in members])
    return classes
