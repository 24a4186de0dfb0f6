"""The hybrid back-end."""

from collections.abc import Sequence
from dataclasses import dataclass

from wordrec._support.arrays import Arrays, Floats
from wordrec.backends.base import BACKENDS
from wordrec.backends.hybrid.editing import EditableHybrid
from wordrec.backends.hybrid.options import HybridOptions
from wordrec.backends.hybrid.training import train


@BACKENDS.register
@dataclass(frozen=True, kw_only=True)
class Hybrid(HybridOptions):
    """Left-to-right HMMs, one a word, whose states are scored by one small time-delay network."""

    type_name = "hybrid"
    tokens_needed = 3

    def fit(
        self, tokens: Sequence[Sequence[Floats]], negatives: Sequence[Floats] = ()
    ) -> EditableHybrid:
        """`negatives` are sequences that hold none of the words."""
        return EditableHybrid.of(train(self, tokens, negatives))

    def restore(self, arrays: Arrays, word_count: int) -> EditableHybrid:
        return EditableHybrid.from_arrays(self, arrays, word_count)
