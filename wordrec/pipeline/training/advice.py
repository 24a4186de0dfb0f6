"""Telling the user when another system would suit so few takes."""

from collections import Counter
from collections.abc import Mapping, Sequence

from wordrec.corpus.advice import has_few_takes
from wordrec.errors import warn
from wordrec.system import System, quoted_names

_MOST_WORDS_LISTED = 5


def warn_if_too_few(systems: Sequence[System], counts: Mapping[str, int]) -> None:
    """`counts` gives the training tokens of each word."""
    needed = max(map(_tokens_needed, systems))
    scarce_words = sorted(word for word, count in counts.items() if count < needed)
    if scarce_words:
        fewest = min(counts.values())
        starved = [system for system in systems if _tokens_needed(system) > fewest]
        listed = ", ".join(scarce_words[:_MOST_WORDS_LISTED])
        if len(scarce_words) > _MOST_WORDS_LISTED:
            listed += ", ..."
        warn(
            f"Too little data for {quoted_names(starved)}: {len(scarce_words)} of {len(counts)} "
            f"words have fewer than {needed} takes ({listed}). Record more, or use "
            "--system few-takes"
        )
    elif needed > 1 and has_few_takes(list(Counter(counts).elements())):
        warn("With five takes a word or fewer, --system few-takes is usually more accurate")


def _tokens_needed(system: System) -> int:
    return max(stream.backend.tokens_needed for stream in system.streams)
