"""Trained HMMs, with the edits that they allow."""

from collections.abc import Mapping, Sequence

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.backends.base import Scores
from wordrec.backends.editing import Edit, Editable
from wordrec.backends.hmm import adaptation, vocabulary
from wordrec.backends.hmm.model import HmmModel

# Real speech fits less well than a model's own, so samples are drawn this much wider.
_SAMPLE_WIDENING = 1.5
_LONGEST_STAY_FRAMES = 20


class EditableHmm(HmmModel, Editable):
    # Adaptation weighs its evidence by the frame, so many copies of a take count for too much.
    max_adapting_copies = 2

    @classmethod
    def of(cls, model: HmmModel) -> "EditableHmm":
        """Rounded as a model file rounds it, so that saving and loading change no score."""
        return cls.from_arrays(model.options, model.arrays(), len(model.stay))

    def obstacle(self, edit: Edit) -> str | None:
        return None

    def with_words(
        self, tokens: Sequence[Sequence[Floats]], example_counts: Floats, knows_pauses: bool
    ) -> "EditableHmm":
        return self.of(vocabulary.with_words(self, tokens, example_counts, knows_pauses))

    def only_words(self, words: Ints) -> "EditableHmm":
        return self.of(vocabulary.only_words(self, words))

    def adapted(self, tokens: Mapping[int, Sequence[Floats]]) -> "EditableHmm":
        return self.of(adaptation.adapted(self, tokens))

    def sample(self, words: Ints, generator: np.random.Generator) -> list[Floats]:
        weights, means, covariances = self.mixtures
        roots = np.sqrt(covariances) if covariances.ndim == 3 else np.linalg.cholesky(covariances)
        stays = np.minimum(vocabulary.expected_stays(self), _LONGEST_STAY_FRAMES).round()

        def frames_of(state: int) -> Floats:
            component = generator.multinomial(1, weights[state] / weights[state].sum()).argmax()
            root = roots if self.mixtures.is_tied else roots[state, component]
            noise = generator.normal(0, _SAMPLE_WIDENING, (int(stays[state]), self.dimensions))
            return means[state, component] + (noise @ root.T if root.ndim == 2 else noise * root)

        chains = (self.states_of(word)[: self.lengths[word]].tolist() for word in words)
        return [np.concatenate(list(map(frames_of, chain)), dtype=np.float32) for chain in chains]

    def score_with_and_without(
        self, sequences: Sequence[Floats], words: Ints
    ) -> tuple[Scores, Scores]:
        """The background may not use the word's states."""
        scores, background, without = self._scores(sequences, words)
        return Scores(scores, background), Scores(scores, without)
