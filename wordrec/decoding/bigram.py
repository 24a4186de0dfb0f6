"""How likely each word is after another, from transcripts."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.decoding.network import END, START, Network, NetworkBuilder

# Taken from each pair's count, and shared among all words. It is more than suits the training
# text, because users say names and numbers that are not in it.
_DISCOUNT = 0.9
# However often a word was heard, this fraction of what follows it is left to other words.
_LEAST_BACKOFF = 0.2
# Passing through similar words blurs the preferences, and this power restores them.
_SHARPENING = 1.5
# Of what is left to other words, this fraction goes to all of them, similar or not.
_ANY_WORD_FRACTION = 0.1


def count_pairs(transcripts: Iterable[Sequence[int]], word_count: int) -> Ints:
    """Rows of a word, the next, and their count. `word_count` stands for either end of a string.

    A transcript that recurs counts once: that a prompt was read by many says nothing of language.
    """
    counts = Counter[tuple[int, int]]()
    for words in {tuple(transcript) for transcript in transcripts}:
        counts.update(pairwise([word_count, *words, word_count]))
    rows = [(word, following, count) for (word, following), count in sorted(counts.items())]
    return np.array(rows, np.int64)


def bigram(pairs: Ints, word_count: int) -> Floats:
    """P(column after row), (word_count + 1, word_count + 1). All are above 0.

    Absolute discounting, which falls back on what follows similar words: those that share
    followers with this one (Essen and Steinbiss, 1992). So letters lead to letters, and digits to
    digits, though most such pairs were never seen.

    With F and R the counts and their transpose, each with normalised rows, F R F passes from a word
    to its followers, back to the words that precede those, and on to their followers. Its ratio to
    the unigram is then sharpened.
    """
    counts = np.zeros((word_count + 1, word_count + 1))
    np.add.at(counts, (pairs[:, 0], pairs[:, 1]), pairs[:, 2])

    # As Kneser and Ney (1995) count it: by how many different words each one follows.
    unigram = _normalised(np.count_nonzero(counts, axis=0) + 1.0)
    forwards = _normalised(counts)
    blurred = forwards @ _normalised(counts.T) @ forwards
    similar = _normalised(unigram * (blurred / unigram) ** _SHARPENING)
    fallback = _normalised((1 - _ANY_WORD_FRACTION) * similar + _ANY_WORD_FRACTION * unigram)

    discounted = (1 - _LEAST_BACKOFF) * forwards * (1 - _DISCOUNT / np.maximum(counts, 1))
    backoff = 1 - discounted.sum(axis=1, keepdims=True)
    return discounted + backoff * fallback


def _normalised(counts: Floats) -> Floats:
    """A row of zeros stays so."""
    return counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1e-300)


def bigram_network(pairs: Ints, word_count: int) -> Network:
    """Any word may follow any other, as likely as the `bigram` of `count_pairs` makes it."""
    builder = NetworkBuilder()
    log_probabilities = np.log(bigram(pairs, word_count))
    nodes = [builder.node(word) for word in range(word_count)]
    for source, row in zip([*nodes, START], log_probabilities.tolist(), strict=True):
        for target, log_probability in zip([*nodes, END], row, strict=True):
            builder.arc(source, target, log_probability)
    return builder.build()
