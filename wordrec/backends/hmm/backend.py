"""The HMM back-end."""

from collections.abc import Sequence
from dataclasses import dataclass

from wordrec._support.arrays import Arrays, Floats
from wordrec.backends.base import BACKENDS
from wordrec.backends.hmm.editing import EditableHmm
from wordrec.backends.hmm.options import HmmOptions
from wordrec.backends.hmm.training import train


@BACKENDS.register
@dataclass(frozen=True, kw_only=True)
class Hmm(HmmOptions):
    """Left-to-right Gaussian-mixture HMMs, one a word, trained by segmental k-means."""

    type_name = "hmm"

    def fit(self, tokens: Sequence[Sequence[Floats]]) -> EditableHmm:
        return EditableHmm.of(train(self, tokens))

    def restore(self, arrays: Arrays, word_count: int) -> EditableHmm:
        model = EditableHmm.from_arrays(self, arrays, word_count)
        model.scorer  # noqa: B018 (building it proves that the covariances can be inverted)
        return model

    @property
    def tokens_needed(self) -> int:
        # Heavy shrinkage leaves only the means to be learnt from a word's own tokens.
        return 1 if self.shrinkage >= 300 else 3
