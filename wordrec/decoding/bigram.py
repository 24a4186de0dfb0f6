"""How likely each word is after another, from transcripts."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from wordrec._support.arrays import Ints
from wordrec.decoding.network import END, START, Network, NetworkBuilder

# Taken from each pair's count, and shared among all words. It is more than suits the training
# text, because users say names and numbers that are not in it.
_DISCOUNT = 0.9
# However often a word was heard, this share of what follows it is left to all words.
_LEAST_BACKOFF = 0.1


def count_pairs(transcripts: Iterable[Sequence[int]], word_count: int) -> Ints:
    """Rows of a word, the next, and their count. `word_count` stands for either end of a string.

    A transcript that recurs counts once: that a prompt was read by many says nothing of language.
    """
    distinct = set(map(tuple, transcripts))
    counts = Counter(p for words in distinct for p in pairwise([word_count, *words, word_count]))
    return np.array([(*pair, count) for pair, count in sorted(counts.items())], np.int64)


def bigram_network(pairs: Ints, word_count: int) -> Network:
    """Interpolated Kneser-Ney smoothing (Chen and Goodman, 1999), so any string can be said.

    A pair that was seen has its own arc. The others pass through one shared node, which keeps the
    network's size in proportion to the text's.
    """
    before, after, counts = pairs.T
    size = word_count + 1
    contexts = np.bincount(after, minlength=size) + 1
    alone = contexts / contexts.sum()
    totals = np.maximum(np.bincount(before, counts, size), 1)
    own = (1 - _LEAST_BACKOFF) * (counts - _DISCOUNT) / totals[before]
    backoffs = 1 - np.bincount(before, own, size)

    builder = NetworkBuilder()
    hub, nodes = builder.node(), [builder.node(word) for word in range(word_count)]
    sources, targets = [*nodes, START], [*nodes, END]
    for word in range(size):
        builder.arc(sources[word], hub, np.log(backoffs[word]))
        builder.arc(hub, targets[word], np.log(alone[word]))
    logs = np.log(own + backoffs[before] * alone[after])
    for first, second, log_probability in zip(before, after, logs, strict=True):
        builder.arc(sources[first], targets[second], log_probability)
    return builder.build()
