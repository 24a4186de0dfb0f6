"""The DTW back-end. Its settings are in `options`."""

from collections.abc import Sequence
from dataclasses import dataclass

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
    path_unit = "template frame"
    needs_compiled_loops = True
    takes_exemplars = True

    def fit(self, tokens: Sequence[Sequence[Floats]]) -> DtwModel:
        return DtwModel.of(self, make_templates(self, tokens))

    def restore(self, arrays: Arrays, word_count: int) -> DtwModel:
        return DtwModel.from_arrays(self, arrays, word_count)
