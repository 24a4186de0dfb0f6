"""The DTW back-end, and the edits that its templates allow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec._support.threads import thread_map
from wordrec.backends.base import BACKENDS, Scores
from wordrec.backends.dtw.model import DtwModel
from wordrec.backends.dtw.options import DtwOptions
from wordrec.backends.dtw.templates import make_templates
from wordrec.backends.editing import Edit, Editable


class EditableDtw(DtwModel, Editable):
    @classmethod
    def of(cls, options: DtwOptions, templates: Sequence[Sequence[Floats]]) -> "EditableDtw":
        """From `templates[word]`."""
        words = np.repeat(np.arange(len(templates)), list(map(len, templates)))
        return cls(options, [template for own in templates for template in own], words)

    def obstacle(self, edit: Edit) -> str | None:
        return "has no parameters to move" if edit == "adapt" else None

    def with_words(
        self, tokens: Sequence[Sequence[Floats]], example_counts: Floats, knows_pauses: bool
    ) -> "EditableDtw":
        old = self.templates_of(np.unique(self.words))
        return self.of(self.options, [*old, *make_templates(self.options, tokens)])

    def only_words(self, words: Ints) -> "EditableDtw":
        return self.of(self.options, self.templates_of(words))

    def sample(self, words: Ints, generator: np.random.Generator) -> list[Floats]:
        return [own[generator.integers(len(own))] for own in self.templates_of(words)]

    def score_with_and_without(
        self, sequences: Sequence[Floats], words: Ints
    ) -> tuple[Scores, Scores]:
        """The background may not use the word's templates."""
        found = thread_map(lambda pair: self.distances(*pair), zip(sequences, words, strict=True))
        scores, *backgrounds = (-np.array(column) for column in zip(*found, strict=True))
        return Scores(scores, backgrounds[0]), Scores(scores, backgrounds[1])


@BACKENDS.register
@dataclass(frozen=True, kw_only=True)
class Dtw(DtwOptions):
    """The nearest template under dynamic time warping."""

    type_name = "dtw"
    path_unit = "template frame"
    needs_compiled_loops = True

    def fit(self, tokens: Sequence[Sequence[Floats]]) -> EditableDtw:
        return EditableDtw.of(self, make_templates(self, tokens))

    def restore(self, arrays: Arrays, word_count: int) -> EditableDtw:
        return EditableDtw.from_arrays(self, arrays, word_count)
