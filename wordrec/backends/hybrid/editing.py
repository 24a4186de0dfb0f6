"""A trained hybrid, with the edits that it allows."""

from collections.abc import Mapping, Sequence

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.backends.base import Scores
from wordrec.backends.editing import Edit, Editable
from wordrec.backends.hybrid import replay
from wordrec.backends.hybrid.examples import NO_WORD
from wordrec.backends.hybrid.model import HybridModel

# A network that never learnt a word gives the nearest one about this much of that word's margin.
# One that has learnt from negatives gives it to the filler.
_REGAINED_MARGIN = 0.5


class EditableHybrid(HybridModel, Editable):
    @classmethod
    def of(cls, model: HybridModel) -> "EditableHybrid":
        parts = model.scaling, model.weights, model.corrections, model.replay_buffer
        return cls(model.options, *parts)

    def obstacle(self, edit: Edit) -> str | None:
        if edit == "remove" or self.replay_buffer is not None:
            return None
        return "has kept no examples of the old words (backend.kept_examples)"

    def with_words(
        self, tokens: Sequence[Sequence[Floats]], example_counts: Floats, knows_pauses: bool
    ) -> "EditableHybrid":
        return self.of(replay.with_words(self, tokens))

    def only_words(self, words: Ints) -> "EditableHybrid":
        return self.of(replay.only_words(self, words))

    def adapted(self, tokens: Mapping[int, Sequence[Floats]]) -> "EditableHybrid":
        return self.of(replay.with_speaker(self, tokens))

    def sample(self, words: Ints, generator: np.random.Generator) -> list[Floats]:
        """Drawn from the replay buffer."""
        examples, (centre, scale) = self.replay_examples(), self.scaling
        labels = np.array([each.word for each in examples])
        rows = (generator.choice(np.flatnonzero(labels == word)) for word in words)
        return [examples[row].frames * scale + centre for row in rows] if examples else []

    def score_with_and_without(
        self, sequences: Sequence[Floats], words: Ints
    ) -> tuple[Scores, Scores]:
        """Training has pushed a word's rivals down. Without it they would fit its tokens better."""
        scores, rows = self.score(sequences), np.arange(len(words))
        margins = scores.words[rows, words] - np.sort(scores.words, axis=1)[:, -2]
        if self.replay_buffer is not None and NO_WORD in self.replay_buffer.words:
            return scores, scores
        return scores, Scores(scores.words, -_REGAINED_MARGIN * np.maximum(margins, 0))
