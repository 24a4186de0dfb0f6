"""How the values of two fields of the same paths relate to each other."""

from collections import Counter
from collections.abc import Iterator
from statistics import median

from wordrec.corpus.layouts.inference.fields import Field, Values


def are_equivalent(a: Field, b: Field) -> bool:
    """Whether they group the files alike, as a word and its number do."""
    return len(a.counts) == len(b.counts) and a.determines(b) and b.determines(a)


def is_nearly_as_fine(coarse: Field, fine: Field) -> bool:
    return len(fine.counts) <= 1.25 * len(coarse.counts)


def refines(fine: Field, coarse: Field) -> bool:
    """As a speaker does a dialect."""
    return fine.determines(coarse) and not coarse.determines(fine)


def are_crossed(a: Field, b: Field) -> bool:
    """Whether most combinations of their values occur, as those of words and speakers do."""
    return len(a.pairs_with(b)) / (len(a.counts) * len(b.counts)) > 0.8


def mostly_divides(fine: Field, coarse: Field) -> bool:
    """Whether the typical value of `coarse` occurs with several values of `fine`."""
    partner_counts = Counter(value for value, _ in coarse.pairs_with(fine))
    return median(partner_counts.values()) > 1


def swap_places(word: Field, other: Field) -> bool:
    """Whether the words are found in the other field too, as with `ann_yes` and `yes_bob`."""
    shared = [value for value in word.counts if value in other.counts and not value.isdecimal()]
    is_mostly_shared = 2 * len(shared) >= len(word.counts)
    return is_mostly_shared and other.repeats and not are_equivalent(word, other)


def coarser_labels(field: Field) -> Iterator[Values]:
    """Its values cut short at either end, in each way that merges many of them."""
    groupings = set()
    for length in (1, 2, 3):
        # Keep the start, keep the end, drop the end, drop the start.
        for cut in (slice(length), slice(-length, None), slice(-length), slice(length, None)):
            shortened = {value: value[cut] for value in field.counts}
            representative = {short: value for value, short in shortened.items()}
            grouping = tuple(representative[short] for short in shortened.values())
            if 1 < len(representative) <= 0.7 * len(shortened) and grouping not in groupings:
                groupings.add(grouping)
                yield [None if value is None else shortened[value] for value in field.values]
