"""The fewest substitutions, deletions and insertions that turn one string into another."""

from collections.abc import Hashable, Sequence

import numpy as np

# A place in what was said, and one in what was heard.
Pair = tuple[int | None, int | None]


def aligned(said: Sequence[Hashable], heard: Sequence[Hashable]) -> list[Pair]:
    """Pairs of places in the two strings, in order. None stands opposite a lost or added word.

    Where alignments tie, the choice is jiwer's, so that the three counts agree with it. That
    begins by pairing off the words that the strings have in common at either end.
    """
    shorter = min(len(said), len(heard))
    prefix = 0
    while prefix < shorter and said[prefix] == heard[prefix]:
        prefix += 1
    suffix = 0
    while prefix + suffix < shorter and said[-1 - suffix] == heard[-1 - suffix]:
        suffix += 1
    said_stop = len(said) - suffix
    heard_stop = len(heard) - suffix

    distances = _distances(said[prefix:said_stop], heard[prefix:heard_stop])
    pairs: list[Pair] = [(place, place) for place in range(prefix)]
    pairs += _trace_back(distances, prefix)
    pairs += [(said_stop + place, heard_stop + place) for place in range(suffix)]
    return pairs


def _distances(said: Sequence[Hashable], heard: Sequence[Hashable]) -> np.ndarray:
    """The edit distance between every two beginnings of the strings: (said + 1, heard + 1)."""
    numbers = {word: number for number, word in enumerate(heard)}
    heard_numbers = np.array([numbers[word] for word in heard])
    columns = np.arange(len(heard) + 1)
    # Long transcripts make a large table, so it has the smallest signed type that will do.
    dtype = np.min_scalar_type(-len(said) - len(columns) - 1)
    table = np.empty((len(said) + 1, len(columns)), dtype)
    table[0] = columns
    for row, word in enumerate(said, 1):
        above = table[row - 1]
        line = table[row]
        is_substitution = heard_numbers != numbers.get(word, -1)
        line[0] = row
        line[1:] = np.minimum(above[1:] + 1, above[:-1] + is_substitution)
        # An insertion costs 1 for each column, so a running minimum finds the best run of them.
        line[:] = np.minimum.accumulate(line - columns) + columns
    return table


def _trace_back(distances: np.ndarray, first: int) -> list[Pair]:
    """The cheapest way through the table, in order, with places counted from `first`."""
    row = distances.shape[0] - 1
    column = distances.shape[1] - 1
    pairs: list[Pair] = []
    while row or column:
        if row and distances[row, column] > distances[row - 1, column]:
            row -= 1
            pairs.append((first + row, None))
        elif not row or distances[row, column - 1] < distances[row - 1, column - 1]:
            column -= 1
            pairs.append((None, first + column))
        else:
            row -= 1
            column -= 1
            pairs.append((first + row, first + column))
    return pairs[::-1]
