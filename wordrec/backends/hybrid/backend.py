"""The hybrid back-end. Its settings are in `options`."""

from collections.abc import Sequence
from dataclasses import dataclass

from wordrec._support.arrays import Arrays, Floats
from wordrec.backends.base import BACKENDS
from wordrec.backends.hybrid.model import HybridModel
from wordrec.backends.hybrid.options import HybridOptions
from wordrec.backends.hybrid.training import train


@BACKENDS.register
@dataclass(frozen=True, kw_only=True)
class Hybrid(HybridOptions):
    """Left-to-right HMMs, one a word, whose states are scored by one small time-delay network."""

    type_name = "hybrid"
    tokens_needed = 3
    path_unit = "state"
    scores_frames = True
    has_network = True

    def fit(self, tokens: Sequence[Sequence[Floats]]) -> HybridModel:
        acoustic, memory = train(self, tokens)
        return HybridModel(acoustic, memory)

    def fit_with_negatives(
        self, tokens: Sequence[Sequence[Floats]], negatives: Sequence[Floats]
    ) -> tuple[HybridModel, None]:
        """The filler is an output of the same network."""
        acoustic, memory = train(self, tokens, negatives)
        return HybridModel(acoustic, memory), None

    def restore(self, arrays: Arrays, word_count: int) -> HybridModel:
        return HybridModel.from_arrays(self, arrays, word_count)

    def unexportable_settings(self) -> list[str]:
        return ["filler_margins"] if self.filler_margins else []
