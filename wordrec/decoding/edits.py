"""The fewest substitutions, deletions and insertions that turn one string into another."""

from collections.abc import Hashable, Sequence

import numpy as np


def aligned(
    said: Sequence[Hashable], heard: Sequence[Hashable]
) -> list[tuple[int | None, int | None]]:
    """Pairs of places in the two strings, in order. None stands opposite a lost or added word.

    Where alignments tie, the choice is jiwer's, so that the three counts agree with it.
    """
    first = 0
    rows = len(said)
    columns = len(heard)
    while first < min(rows, columns) and said[first] == heard[first]:
        first += 1
    pairs: list[tuple[int | None, int | None]] = []
    while first < min(rows, columns) and said[rows - 1] == heard[columns - 1]:
        rows = rows - 1
        columns = columns - 1
        pairs.append((rows, columns))
    distances = _distances(said[first:rows], heard[first:columns])
    row = rows - first
    column = columns - first
    while row or column:
        if row and distances[row, column] > distances[row - 1, column]:
            row -= 1
            pairs.append((first + row, None))
        elif not row or distances[row, column - 1] < distances[row - 1, column - 1]:
            column -= 1
            pairs.append((None, first + column))
        else:
            row = row - 1
            column = column - 1
            pairs.append((first + row, first + column))
    return [*((place, place) for place in range(first)), *reversed(pairs)]


def _distances(said: Sequence[Hashable], heard: Sequence[Hashable]) -> np.ndarray:
    numbers = {word: number for number, word in enumerate(heard)}
    others = np.array([numbers[word] for word in heard])
    steps = np.arange(len(heard) + 1)
    table = np.empty((len(said) + 1, len(steps)), np.min_scalar_type(-len(said) - len(steps) - 1))
    table[0] = steps
    for row, word in enumerate(said, 1):
        above = table[row - 1]
        line = table[row]
        line[0] = row
        line[1:] = np.minimum(above[1:] + 1, above[:-1] + (others != numbers.get(word, -1)))
        line[:] = np.minimum.accumulate(line - steps) + steps
    return table
