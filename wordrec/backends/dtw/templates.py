"""Making a few templates from many tokens."""

from collections.abc import Sequence

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.threads import thread_map
from wordrec.backends.dtw.distances import References
from wordrec.backends.dtw.model import DtwModel
from wordrec.backends.dtw.options import DtwOptions
from wordrec.backends.dtw.warping import Rules, best_path

_MAX_ITERATIONS = 20
# Comparing all pairs is quadratic, so clustering and robust training see at most this many tokens.
_MAX_CLUSTERED = 400
_MAX_ROBUST = 20


def make_templates(options: DtwOptions, tokens: Sequence[Sequence[Floats]]) -> list[list[Floats]]:
    """The templates of each word."""
    if options.training == "all":
        return [list(word) for word in tokens]
    if options.training == "cluster":
        return list(thread_map(lambda word: _clustered(options, word), tokens))
    tables = list(thread_map(lambda word: _pair_distances(options, word[:_MAX_ROBUST]), tokens))
    threshold = options.robust_threshold
    if threshold is None:
        pairs = np.concatenate([table[np.tril_indices(len(table), -1)] for table in tables])
        threshold = float(np.median(pairs)) if len(pairs) else 0.0
    return [
        [averaged(options, [word[index] for index in first_agreeing(table, threshold)])]
        for word, table in zip(tokens, tables, strict=True)
    ]


def _pair_distances(options: DtwOptions, tokens: Sequence[Floats]) -> Floats:
    model = DtwModel(options, tokens, np.arange(len(tokens)))
    table = np.array([model.distances(token)[0] for token in tokens])
    np.fill_diagonal(table, 0)
    return (table + table.T) / 2


def averaged(options: DtwOptions, tokens: Sequence[Floats]) -> Floats:
    """The mean of the tokens, each warped onto the first."""
    total = tokens[0].astype(np.float64)
    for token in tokens[1:]:
        total += token[best_path(References(options, token).costs(tokens[0]), Rules.of(options))]
    return (total / len(tokens)).astype(np.float32)


def first_agreeing(distances: Floats, threshold: float) -> tuple[int, ...]:
    """Robust training (Rabiner and Wilpon, 1980): take tokens in order until two are close.

    If no two are, the closest two stand in.
    """
    if len(distances) == 1:
        return (0,)
    pairs = [(int(distances[later, :later].argmin()), later) for later in range(1, len(distances))]
    agreeing = (pair for pair in pairs if distances[pair] <= threshold)
    return next(agreeing, min(pairs, key=lambda pair: distances[pair]))


def _clustered(options: DtwOptions, tokens: Sequence[Floats]) -> list[Floats]:
    if len(tokens) <= options.templates:
        return list(tokens)
    kept = np.linspace(0, len(tokens) - 1, min(len(tokens), max(_MAX_CLUSTERED, options.templates)))
    tokens = [tokens[index] for index in kept.round().astype(int)]
    clusters = modified_k_means(_pair_distances(options, tokens), options.templates)
    return [averaged(options, [tokens[index] for index in cluster]) for cluster in clusters]


def modified_k_means(distances: Floats, count: int) -> list[Ints]:
    """Up to `count` clusters, each listing its centre first (Wilpon and Rabiner, 1985).

    One at a time, the loosest cluster is split between its two farthest tokens, and all centres
    settle again. A centre is the token nearest to the rest of its cluster.
    """

    def centre_first(members: Ints) -> Ints:
        return members[distances[np.ix_(members, members)].sum(axis=1).argsort(kind="stable")]

    clusters = [centre_first(np.arange(len(distances)))]
    for _ in range(count - 1):
        loosest = int(np.argmax([distances[cluster[0], cluster].sum() for cluster in clusters]))
        members = clusters[loosest]
        within = distances[np.ix_(members, members)]
        if within.max() == 0:
            break
        centres = [cluster[0] for cluster in clusters if cluster is not members]
        centres += [members[index] for index in np.unravel_index(within.argmax(), within.shape)]
        for _ in range(_MAX_ITERATIONS):
            nearest = distances[centres].argmin(axis=0)
            clusters = [centre_first(np.flatnonzero(nearest == k)) for k in np.unique(nearest)]
            previous = centres
            centres = [cluster[0] for cluster in clusters]
            if centres == previous:
                break
    return clusters
