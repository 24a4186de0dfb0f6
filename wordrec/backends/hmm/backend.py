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


@BACKENDS.register
@dataclass(frozen=True, kw_only=True)
class Hmm(HmmOptions):
    """Left-to-right Gaussian-mixture HMMs, one a word, trained by segmental k-means."""

    type_name = "hmm"
    path_unit = "state"
    scores_frames = True
    follows_strings = True
    takes_tandem_features = True

    def fit(self, tokens: Sequence[Sequence[Floats]]) -> EditableHmm:
        return EditableHmm.of(train(self, tokens))

    def fit_with_negatives(
        self, tokens: Sequence[Sequence[Floats]], negatives: Sequence[Floats]
    ) -> tuple[EditableHmm, Filler]:
        classes = filler_classes(negatives)
        if self.covariance != "tied":
            model = self.fit(tokens)
            # The filler's classes need not be told apart.
            filler = replace(self, mmi_iterations=0).fit(classes)
            return model, Filler(filler, len(classes))
        # Their ratio needs both under one covariance, which a few takes could not estimate anyway.
        both = self.fit([*tokens, *classes])
        filler = both.only_words(len(tokens) + np.arange(len(classes)))
        return both.only_words(np.arange(len(tokens))), Filler(filler, len(classes))

    def restore(self, arrays: Arrays, word_count: int) -> EditableHmm:
        model = EditableHmm.from_arrays(self, arrays, word_count)
        model.scorer  # noqa: B018 (building it proves that the covariances can be inverted)
        return model

    @property
    def tokens_needed(self) -> int:
        # Heavy shrinkage leaves only the means to be learnt from a word's own tokens.
        return 1 if self.shrinkage >= 300 else 3

    @property
    def has_full_covariances(self) -> bool:
        return self.covariance == "full"

    def unexportable_settings(self) -> list[str]:
        return ["filler_margins"] if self.filler_margins else []
