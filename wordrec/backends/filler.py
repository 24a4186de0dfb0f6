"""Learning from negatives: a filler model of the sounds that are none of the words."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, resized
from wordrec.backends import Backend, Hmm, Hybrid, Model, PairwiseNetwork
from wordrec.backends.hmm.clustering import k_means

_MOST_CLUSTERS = 16
_NEGATIVES_PER_CLUSTER = 10
_OUTLINE_FRAMES = 4


class Filler(NamedTuple):
    """A second model of the same back-end, whose `word_count` words are clusters of negatives."""

    model: Model
    word_count: int


def fit_with_filler(
    backend: Backend, tokens: Sequence[Sequence[Floats]], negatives: Sequence[Floats]
) -> tuple[Model, Filler | None]:
    """A hybrid's filler is an output of its own network. Pairwise networks only compare words."""
    if isinstance(backend, Hybrid):
        return backend.fit(tokens, negatives), None
    if not negatives or isinstance(backend, PairwiseNetwork):
        return backend.fit(tokens), None
    outlines = np.array([resized(frames, _OUTLINE_FRAMES).ravel() for frames in negatives])
    outlines = (outlines - outlines.mean(axis=0)) / np.maximum(outlines.std(axis=0), 1e-9)
    count = min(_MOST_CLUSTERS, len(negatives) // _NEGATIVES_PER_CLUSTER)
    clusters = k_means(outlines, count, np.random.default_rng(0))
    members = (np.flatnonzero(clusters == each).tolist() for each in np.unique(clusters))
    groups = [[negatives[row] for row in rows] for rows in members]
    if isinstance(backend, Hmm) and backend.covariance == "tied":
        # Their ratio needs both under one covariance, which a few takes could not estimate anyway.
        both = backend.fit([*tokens, *groups])
        numbers = np.arange(len(tokens) + len(groups))
        words, filler = map(both.only_words, np.split(numbers, [len(tokens)]))
        return words, Filler(filler, len(groups))
    model = backend.fit(tokens)
    if isinstance(backend, Hmm):  # the clusters need not be told apart
        backend = replace(backend, mmi_iterations=0)
    return model, Filler(backend.fit(groups), len(groups))
