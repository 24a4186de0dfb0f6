"""A trained hybrid: the scores of words, and the edits that it allows."""

from collections.abc import Mapping, Sequence

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec._support.threads import batches, thread_map
from wordrec.backends.base import Scores
from wordrec.backends.capabilities import PortableModel, PortableNetwork
from wordrec.backends.editing import Edit, Editable
from wordrec.backends.hybrid import replay
from wordrec.backends.hybrid.acoustic_model import SILENCE, AcousticModel
from wordrec.backends.hybrid.examples import Example
from wordrec.backends.hybrid.layers import softmax
from wordrec.backends.hybrid.memory import Memory, memory_of, recalled, stored_memory
from wordrec.backends.hybrid.options import HybridOptions

_BATCH_SEQUENCES = 64
# A network that never learnt a word gives the nearest one about this much of that word's margin.
_REGAINED_MARGIN = 0.5


class HybridModel(Editable):
    """An acoustic model, and any memory of its examples, which only editing needs."""

    knows_background = True

    def __init__(self, acoustic: AcousticModel, memory: Memory) -> None:
        self.acoustic = acoustic
        self.memory = memory
        self.options = acoustic.options
        self.lengths = np.full(acoustic.word_count, self.options.states)
        self.stride_frames = self.options.stride_frames

    @classmethod
    def from_arrays(cls, options: HybridOptions, arrays: Arrays, word_count: int) -> "HybridModel":
        acoustic = AcousticModel.from_arrays(options, arrays, word_count)
        return cls(acoustic, stored_memory(acoustic, arrays))

    def arrays(self) -> Arrays:
        arrays = self.acoustic.arrays()
        if self.memory is not None:
            arrays |= self.memory.arrays()
        return arrays

    @property
    def dimensions(self) -> int:
        return self.acoustic.dimensions

    @property
    def parameter_count(self) -> int:
        """The memory is no part of the network."""
        acoustic = self.acoustic
        scaling_count = acoustic.scaling.centre.size + acoustic.scaling.scale.size
        weight_count = sum(array.size for array in acoustic.weights)
        return scaling_count + weight_count + acoustic.corrections.size

    def score(self, sequences: Sequence[Floats]) -> Scores:
        """Per step of speech, so that background round a word changes nothing.

        The background is 0: scores are taken relative to silence or the filler throughout.
        """
        pieces = [sequences[batch] for batch in batches(len(sequences), _BATCH_SEQUENCES)]
        words = np.concatenate(list(thread_map(self._word_scores, pieces)))
        return Scores(words, np.zeros(len(words)))

    def _word_scores(self, sequences: Sequence[Floats]) -> Floats:
        chains = self.acoustic.chains
        logits, offsets = self.acoustic.logits(sequences)
        emissions = logits + self.acoustic.corrections
        emissions -= emissions[:, SILENCE:].max(axis=1, keepdims=True)
        if self.options.filler_margins:
            emissions[:, SILENCE] = 0  # the better of silence and the filler
        totals = chains.scores(emissions, offsets)

        speech_steps: np.ndarray
        if self.options.filler_margins:
            speech_steps = chains.word_frames(emissions, offsets, totals.argmax(axis=1))
        else:
            speech_steps = np.add.reduceat(1 - softmax(logits)[:, SILENCE], offsets[:-1])
        return totals / np.maximum(speech_steps, self.options.states)[:, None]

    def score_with_and_without(
        self, sequences: Sequence[Floats], words: Ints
    ) -> tuple[Scores, Scores]:
        """Training has pushed a word's rivals down. Without it they would fit its tokens better."""
        scores = self.score(sequences)
        if self.memory is not None and self.memory.has_negatives:
            # A network that has learnt from negatives gives an unknown word to the filler instead.
            return scores, scores
        runners_up = np.sort(scores.words, axis=1)[:, -2]
        margins = scores.words[np.arange(len(words)), words] - runners_up
        return scores, Scores(scores.words, -_REGAINED_MARGIN * np.maximum(margins, 0))

    def frame_scores(self, sequence: Floats) -> Floats:
        logits, _ = self.acoustic.logits([sequence])
        return logits + self.acoustic.corrections

    def align(self, sequence: Floats, word: int) -> Ints:
        path = self.acoustic.best_path(sequence, word)
        return np.where(path < self.acoustic.silence_output, path % self.options.states, -1)

    def portable(self) -> PortableModel:
        network = PortableNetwork(
            self.acoustic.scaling,
            takes_energies=self.options.energies,
            stride_frames=self.stride_frames,
            dilations=self.options.reaches,
            weights=self.acoustic.weights,
            corrections=self.acoustic.corrections,
        )
        return PortableModel(
            self.acoustic.chains,
            sums_paths=False,
            state_count=self.acoustic.output_count,
            least_frames=self.options.least_frames,
            acoustic_scale=1.0,
            network=network,
        )

    def obstacle(self, edit: Edit) -> str | None:
        if edit == "remove" or self.memory is not None:
            return None
        return "has kept no examples of the old words (backend.kept_examples)"

    def with_words(
        self, tokens: Sequence[Sequence[Floats]], example_counts: Floats, knows_pauses: bool
    ) -> "HybridModel":
        return _edited(*replay.with_words(self.acoustic, self._old_examples(), tokens))

    def only_words(self, words: Ints) -> "HybridModel":
        """Those words alone, in that order. Nothing is trained."""
        return _edited(*replay.only_words(self.acoustic, self._old_examples(), words))

    def adapted(self, tokens: Mapping[int, Sequence[Floats]]) -> "HybridModel":
        """Trained further on `tokens[word]`."""
        return _edited(*replay.adapted(self.acoustic, self._old_examples(), tokens))

    def sample(self, words: Ints, generator: np.random.Generator) -> list[Floats]:
        """Drawn from the examples that it would replay."""
        examples = self._old_examples()
        if not examples:
            return []
        example_words = np.array([example.word for example in examples])
        scaling = self.acoustic.scaling
        tokens = []
        for word in words:
            row = generator.choice(np.flatnonzero(example_words == word))
            tokens.append(examples[row].frames * scaling.scale + scaling.centre)
        return tokens

    def _old_examples(self) -> list[Example]:
        return recalled(self.acoustic, self.memory)


def _edited(acoustic: AcousticModel, examples: Sequence[Example]) -> HybridModel:
    return HybridModel(acoustic, memory_of(acoustic, examples) if examples else None)
