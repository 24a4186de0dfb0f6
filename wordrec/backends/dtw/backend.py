"""The DTW back-end."""

from collections.abc import Sequence
from dataclasses import dataclass

from wordrec._support.arrays import Arrays, Floats
from wordrec.backends.base import BACKENDS
from wordrec.backends.dtw.editing import EditableDtw
from wordrec.backends.dtw.options import DtwOptions
from wordrec.backends.dtw.templates import make_templates


@BACKENDS.register
@dataclass(frozen=True, kw_only=True)
class Dtw(DtwOptions):
    """The nearest template under dynamic time warping."""

    type_name = "dtw"

    def fit(self, tokens: Sequence[Sequence[Floats]]) -> EditableDtw:
        return EditableDtw.of(self, make_templates(self, tokens))

    def restore(self, arrays: Arrays, word_count: int) -> EditableDtw:
        return EditableDtw.from_arrays(self, arrays, word_count)
