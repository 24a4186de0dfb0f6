"""The DTW back-end."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wordrec._support.arrays import Arrays, Floats
from wordrec.backends.base import BACKENDS
from wordrec.backends.dtw.model import DtwModel
from wordrec.backends.dtw.options import DtwOptions
from wordrec.backends.dtw.templates import make_templates


@BACKENDS.register
@dataclass(frozen=True, kw_only=True)
class Dtw(DtwOptions):
    """The nearest template under dynamic time warping."""

    type_name = "dtw"

    def fit(self, tokens: Sequence[Sequence[Floats]]) -> DtwModel:
        templates = make_templates(self, tokens)
        words = np.repeat(np.arange(len(templates)), [len(word) for word in templates])
        return DtwModel(self, [template for word in templates for template in word], words)

    def restore(self, arrays: Arrays, word_count: int) -> DtwModel:
        return DtwModel.from_arrays(self, arrays, word_count)
