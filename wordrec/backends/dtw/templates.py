"""Making a few templates from many tokens."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.threads import thread_map
from wordrec.backends.dtw.matching import Matcher, warping_path
from wordrec.backends.dtw.options import DtwOptions

_MOST_ITERATIONS = 20
# Comparing all pairs is quadratic, so clustering and robust training see at most this many tokens.
_MOST_CLUSTERED_TOKENS = 400
_MOST_ROBUST_TOKENS = 20


def make_templates(options: DtwOptions, tokens: Sequence[Sequence[Floats]]) -> list[list[Floats]]:
    """The templates of each word, from `tokens[word]`."""
    if options.training == "cluster":
        return list(thread_map(partial(_clustered, options), tokens))
    if options.training == "robust":
        return [[template] for template in _robust_templates(options, tokens)]
    return [list(word_tokens) for word_tokens in tokens]


def averaged(options: DtwOptions, tokens: Sequence[Floats]) -> Floats:
    """The mean of the tokens, each warped onto the first."""
    total = tokens[0].astype(np.float64)
    for token in tokens[1:]:
        total += token[warping_path(options, test=tokens[0], template=token)]
    return (total / len(tokens)).astype(np.float32)


def _pair_distances(options: DtwOptions, tokens: Sequence[Floats]) -> Floats:
    """(tokens, tokens): the mean of the distances in both directions."""
    matcher = Matcher(options, tokens)
    distances = np.array([matcher.distances(token).templates for token in tokens])
    np.fill_diagonal(distances, 0)
    return (distances + distances.T) / 2


def _robust_templates(options: DtwOptions, tokens: Sequence[Sequence[Floats]]) -> list[Floats]:
    """Robust training (Rabiner and Wilpon, 1980): for each word, the mean of two that agree."""
    candidates = [word_tokens[:_MOST_ROBUST_TOKENS] for word_tokens in tokens]
    distances_by_word = list(thread_map(partial(_pair_distances, options), candidates))
    threshold = options.robust_threshold
    if threshold is None:
        threshold = _median_distance(distances_by_word)

    templates = []
    for word_tokens, distances in zip(candidates, distances_by_word, strict=True):
        agreeing = [word_tokens[row] for row in _first_agreeing(distances, threshold)]
        templates.append(averaged(options, agreeing))
    return templates


def _median_distance(distances_by_word: Sequence[Floats]) -> float:
    """Over all pairs of tokens of the same word."""
    triangles = [table[np.tril_indices(len(table), -1)] for table in distances_by_word]
    distances = np.concatenate(triangles)
    return float(np.median(distances)) if len(distances) else 0.0


def _first_agreeing(distances: Floats, threshold: float) -> tuple[int, ...]:
    """Take tokens in order until one is close to an earlier one. Failing that, the closest two."""
    if len(distances) == 1:
        return (0,)
    pairs = []
    for later in range(1, len(distances)):
        earlier = int(distances[later, :later].argmin())
        if distances[earlier, later] <= threshold:
            return earlier, later
        pairs.append((earlier, later))
    return min(pairs, key=lambda pair: distances[pair])


def _clustered(options: DtwOptions, tokens: Sequence[Floats]) -> list[Floats]:
    """One word's templates, each the mean of a cluster."""
    if len(tokens) <= options.templates:
        return list(tokens)
    count = min(len(tokens), max(_MOST_CLUSTERED_TOKENS, options.templates))
    evenly_spaced = np.linspace(0, len(tokens) - 1, count).round().astype(int)
    tokens = [tokens[row] for row in evenly_spaced]

    templates = []
    for cluster in modified_k_means(_pair_distances(options, tokens), options.templates):
        templates.append(averaged(options, [tokens[row] for row in cluster]))
    return templates


def modified_k_means(distances: Floats, count: int) -> list[Ints]:
    """Up to `count` clusters, each listing its centre first (Wilpon and Rabiner, 1985).

    One at a time, the loosest cluster is split between its two farthest tokens, and all centres
    settle again. A centre is the token nearest to the rest of its cluster.
    """
    clusters = [_centre_first(distances, np.arange(len(distances)))]
    for _ in range(count - 1):
        spreads = [distances[cluster[0], cluster].sum() for cluster in clusters]
        loosest = clusters[np.argmax(spreads)]
        within = distances[np.ix_(loosest, loosest)]
        if within.max() == 0:
            break
        first, second = np.unravel_index(within.argmax(), within.shape)
        other_centres = [cluster[0] for cluster in clusters if cluster is not loosest]
        clusters = _settled(distances, [*other_centres, int(loosest[first]), int(loosest[second])])
    return clusters


def _settled(distances: Floats, centres: list[int]) -> list[Ints]:
    """The clusters that k-means reaches from these centres."""
    for _ in range(_MOST_ITERATIONS):
        labels = distances[centres].argmin(axis=0)
        clusters = [
            _centre_first(distances, np.flatnonzero(labels == label)) for label in np.unique(labels)
        ]
        new_centres = [cluster[0] for cluster in clusters]
        if new_centres == centres:
            break
        centres = new_centres
    return clusters


def _centre_first(distances: Floats, members: Ints) -> Ints:
    """The members, in order of their total distance from one another."""
    totals = distances[np.ix_(members, members)].sum(axis=1)
    return members[totals.argsort(kind="stable")]
