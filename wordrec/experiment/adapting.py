"""Setting aside the test speakers' first takes, for the model to be adapted with."""

from collections.abc import Sequence
from dataclasses import replace

from wordrec._support.grouping import grouped
from wordrec._support.wording import counted
from wordrec.corpus import Corpus, Split
from wordrec.corpus.folds import in_take_order
from wordrec.errors import DataError, warn


def first_takes(corpus: Corpus, rows: Sequence[int], count: int) -> list[int]:
    """Of these rows, each speaker's first `count` takes of each word, ascending."""
    groups = grouped(rows, lambda row: (corpus[row].speaker, corpus[row].word))
    return sorted(row for takes in groups.values() for row in in_take_order(corpus, takes)[:count])


def with_later_takes(corpus: Corpus, splits: Sequence[Split], count: int) -> list[Split]:
    """The splits that still test something, once they do not test the first `count` takes."""
    if not count:
        return list(splits)
    kept = []
    for split in splits:
        aside = set(first_takes(corpus, split.test, count))
        if test := tuple(row for row in split.test if row not in aside):
            kept.append(replace(split, test=test))
    if not kept:
        raise DataError(
            f"{corpus.source}: speakers.adaptation_takes is {count}, and no test speaker has more "
            "takes of a word, so nothing is left to test"
        )
    total, left = (sum(len(split.test) for split in each) for each in (splits, kept))
    warn(
        f"No system is tested on a speaker's first {counted(count, 'take')} of a word, which are "
        f"set aside for adapting. That leaves {left:,} of the {total:,} test tokens"
    )
    return kept
