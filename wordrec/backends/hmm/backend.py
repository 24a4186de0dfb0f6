"""The HMM back-end. Its settings are in `options`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wordrec._support.arrays import Arrays, Floats
from wordrec.backends.base import BACKENDS, Filler
from wordrec.backends.filler import filler_classes
from wordrec.backends.hmm.editing import EditableHmm
from wordrec.backends.hmm.options import HmmOptions
from wordrec.backends.hmm.training import train

# So much shrinkage leaves only the means to be learnt from a word's own tokens.
_HEAVY_SHRINKAGE_FRAMES = 300


@BACKENDS.register
@dataclass(frozen=True, kw_only=True)
class Hmm(HmmOptions):
    """Left-to-right Gaussian-mixture HMMs, one a word, trained by segmental k-means."""

    type_name = "hmm"
    path_unit = "state"
    scores_frames = True
    follows_strings = True
    takes_tandem_features = True
    takes_exemplars = True

    def fit(self, tokens: Sequence[Sequence[Floats]]) -> EditableHmm:
        return EditableHmm.of(train(self, tokens))

    def fit_with_negatives(
        self, tokens: Sequence[Sequence[Floats]], negatives: Sequence[Floats]
    ) -> tuple[EditableHmm, Filler]:
        classes = filler_classes(negatives)
        if self.covariance == "tied":
            # The ratio of word to filler is fair only if both have the same covariance, which a
            # few takes could not estimate alone in any case.
            both = self.fit([*tokens, *classes])
            model = both.only_words(np.arange(len(tokens)))
            filler = both.only_words(len(tokens) + np.arange(len(classes)))
        else:
            model = self.fit(tokens)
            # The filler's classes need not be told apart.
            filler = replace(self, mmi_iterations=0).fit(classes)
        return model, Filler(filler, len(classes))

    def restore(self, arrays: Arrays, word_count: int) -> EditableHmm:
        model = EditableHmm.from_arrays(self, arrays, word_count)
        model.build_scorer()
        return model

    @property
    def tokens_needed(self) -> int:
        return 1 if self.shrinkage >= _HEAVY_SHRINKAGE_FRAMES else 3

    @property
    def has_full_covariances(self) -> bool:
        return self.covariance == "full"

    def unexportable_settings(self) -> list[str]:
        return ["filler_margins"] if self.filler_margins else []
