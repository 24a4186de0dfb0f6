"""Finished HMMs, with all that can be done to them besides scoring."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.backends.base import Filler, Scores
from wordrec.backends.editing import Edit, Editable
from wordrec.backends.hmm import adaptation, exchange, vocabulary
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hmm.sampling import sample_tokens

if TYPE_CHECKING:
    from hmmlearn.hmm import GMMHMM


class EditableHmm(HmmModel, Editable):
    """What `Hmm` trains and restores.

    The edits train `HmmModel`s, so as methods of that class they would import in a circle.
    """

    # Adaptation weighs its evidence by the frame, so many copies of a take count for too much.
    max_adapting_copies = 2

    @classmethod
    def of(cls, model: HmmModel) -> "EditableHmm":
        """Rounded as a model file rounds it, so that saving and loading change no score."""
        return cls.from_arrays(model.options, model.arrays(), word_count=len(model.lengths))

    def obstacle(self, edit: Edit) -> str | None:
        return None

    def with_words(
        self, tokens: Sequence[Sequence[Floats]], example_counts: Floats, knows_pauses: bool
    ) -> "EditableHmm":
        return self.of(vocabulary.with_words(self, tokens, example_counts, knows_pauses))

    def only_words(self, words: Ints) -> "EditableHmm":
        return self.of(vocabulary.only_words(self, words))

    def filler_with(self, codebook: Floats, filler: Filler | None) -> Filler:
        others = cast(HmmModel, filler.model) if filler else None
        classes = vocabulary.of_codebook(self, codebook, others)
        return Filler(self.of(classes), len(classes.lengths))

    def adapted(self, tokens: Mapping[int, Sequence[Floats]]) -> "EditableHmm":
        return self.of(adaptation.adapted(self, tokens))

    def sample(self, words: Ints, generator: np.random.Generator) -> list[Floats]:
        return sample_tokens(self, words, generator)

    def score_with_and_without(
        self, sequences: Sequence[Floats], words: Ints
    ) -> tuple[Scores, Scores]:
        """The background may not use the word's states."""
        scores = self.scores_and_backgrounds(sequences, left_out=words)
        return scores.with_all_words, scores.without_left_out

    def to_hmmlearn(self, word: int) -> "GMMHMM":
        return exchange.to_hmmlearn(self, word)
