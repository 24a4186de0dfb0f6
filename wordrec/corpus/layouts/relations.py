"""How the values of two fields of the same paths relate to each other."""

from collections import Counter
from collections.abc import Iterator
from statistics import median

from wordrec.corpus.layouts.fields import Field, Values


def equivalent(a: Field, b: Field) -> bool:
    return len(a.counts) == len(b.counts) and a.determines(b) and b.determines(a)


def nearly_equal(coarse: Field, fine: Field) -> bool:
    return len(fine.counts) <= 1.25 * len(coarse.counts)


def refines(fine: Field, coarse: Field) -> bool:
    return fine.determines(coarse) and not coarse.determines(fine)


def crossing(a: Field, b: Field) -> float:
    """The fraction of the combinations of their values that occur."""
    pairs = {pair for pair in zip(a.values, b.values, strict=True) if None not in pair}
    return len(pairs) / (len(a.counts) * len(b.counts))


def mostly_divides(coarse: Field, fine: Field) -> bool:
    pairs = {pair for pair in zip(coarse.values, fine.values, strict=True) if None not in pair}
    return median(Counter(value for value, _ in pairs).values()) > 1


def swap_places(word: Field, other: Field) -> bool:
    shared = [value for value in word.counts.keys() & other.counts.keys() if not value.isdecimal()]
    return 2 * len(shared) >= len(word.counts) and not equivalent(word, other) and other.repeats


def coarser(word: Field) -> Iterator[Values]:
    """The labels cut short at either end, in each way that merges many of them."""
    cuts = [
        cut for n in (1, 2, 3) for cut in (slice(n), slice(-n, None), slice(-n), slice(n, None))
    ]
    seen = set()
    for cut in cuts:
        short = {value: value[cut] for value in word.counts}
        first = {piece: value for value, piece in short.items()}
        grouping = tuple(first[piece] for piece in short.values())
        if 1 < len(first) <= 0.7 * len(short) and grouping not in seen:
            seen.add(grouping)
            yield [None if value is None else short[value] for value in word.values]
