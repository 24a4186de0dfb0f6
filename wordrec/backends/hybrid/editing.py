"""Editing a trained hybrid, which learns a new word or speaker while it replays old examples.

A network that is trained on new examples alone forgets the old ones (Robins, 1995).
"""

from collections.abc import Mapping, Sequence

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.backends.base import Scores
from wordrec.backends.editing import Edit, Editable
from wordrec.backends.hybrid.aligning import aligned
from wordrec.backends.hybrid.examples import NO_WORD, Example
from wordrec.backends.hybrid.layers import Weights
from wordrec.backends.hybrid.model import FILLER, SILENCE, HybridModel, prepared
from wordrec.backends.hybrid.replay_buffer import ReplayBuffer, some_of
from wordrec.backends.hybrid.training import descend

_ADAPTING_BATCHES = 60
_ADAPTING_LEARNING_RATE = 0.3
_ADDING_BATCHES = 150
_ADDING_LEARNING_RATE = 0.25
_BATCHES_PER_WORD = 25
# New outputs have far to go, while the rest should stay near where it is.
_NEW_OUTPUT_GAIN = 30
# However large the vocabulary, new words make up this fraction of what is replayed.
_LEAST_NEW_FRACTION = 0.2
# A network that never learnt a word gives the nearest one about this much of that word's margin.
# One that has learnt from negatives gives it to the filler.
_REGAINED_MARGIN = 0.5


class EditableHybrid(HybridModel, Editable):
    @classmethod
    def of(cls, model: HybridModel) -> "EditableHybrid":
        return cls(
            model.options,
            model.scaling,
            model.weights,
            model.corrections,
            model.prior_scale,
            model.replay_buffer,
        )

    def obstacle(self, edit: Edit) -> str | None:
        if edit == "remove" or self.replay_buffer is not None:
            return None
        return "has kept no examples of the old words (backend.kept_examples)"

    def with_words(
        self, tokens: Sequence[Sequence[Floats]], example_counts: Floats, knows_pauses: bool
    ) -> "EditableHybrid":
        options = self.options
        count = self.word_count
        total = count + len(tokens)
        states = options.states
        # A new state starts as a copy of the filler: that is how the network has heard it so far.
        columns = _outputs(self, np.arange(count))
        columns = np.insert(columns, count * states, np.full(len(tokens) * states, columns[FILLER]))
        shift = len(tokens) * states
        old = [
            each._replace(targets=each.targets + np.int32(shift) * (each.targets >= count * states))
            for each in self.replay_examples()
        ]
        # The old words take part in the alignment, to show what silence is.
        sequences = [[each.frames for each in old if each.word == word] for word in range(count)]
        sequences += [[prepared(options, self.scaling, each) for each in own] for own in tokens]
        new = [each for each in aligned(options, sequences)[0] if each.word >= count]
        known = [each for each in old if each.word != NO_WORD]

        grown = _with_outputs(self, columns)
        fresh = slice(count * states, total * states)
        # A new word is taken to be as common as an old one, whatever its number of takes.
        frames = _frames_per_example([*known, *new], total, states)
        old_share = np.exp(-self.corrections[:SILENCE] / self.prior_scale).sum()
        log_priors = np.log(old_share / frames[: fresh.start].sum() * frames[fresh])
        grown.weights.output_biases[fresh] += (
            log_priors + self.corrections[FILLER] / self.prior_scale
        )
        grown.corrections[fresh] = -self.prior_scale * log_priors

        boost = max(1.0, _LEAST_NEW_FRACTION / (1 - _LEAST_NEW_FRACTION) * count / len(tokens))
        size = max(np.bincount([each.word for each in (*known, *new)]).max(), options.kept_examples)
        replayed: list[Example] = []
        for word in range(total):
            own = [each for each in (known if word < count else new) if each.word == word]
            replayed += _repeated(own, round(size * (1 if word < count else boost)))
        batch_count = _ADDING_BATCHES + _BATCHES_PER_WORD * len(tokens)
        gains = np.ones(len(columns), np.float32)
        gains[fresh] = _NEW_OUTPUT_GAIN
        weights = _trained(grown, replayed, old, batch_count, _ADDING_LEARNING_RATE, gains)
        weights.output_biases[fresh] -= np.log(boost)
        kept = ReplayBuffer.of([*old, *some_of(new, options.kept_examples)])
        return EditableHybrid(
            options, self.scaling, weights, grown.corrections, self.prior_scale, kept
        )

    def only_words(self, words: Ints) -> "EditableHybrid":
        """Those words alone, in that order. Nothing is trained."""
        columns = _outputs(self, words)
        result = _with_outputs(self, columns)
        if self.replay_buffer is not None:
            outputs = np.full(len(self.corrections), len(columns) + FILLER, np.int32)
            outputs[columns] = np.arange(len(columns))
            numbers = {NO_WORD: NO_WORD} | {word: new for new, word in enumerate(words.tolist())}
            kept = [
                Example(frames, outputs[targets], numbers[word])
                for frames, targets, word in self.replay_examples()
                if word in numbers
            ]
            result.replay_buffer = ReplayBuffer.of(kept)
        return result

    def adapted(self, tokens: Mapping[int, Sequence[Floats]]) -> "EditableHybrid":
        """Trained further on `tokens[word]`, some of which it keeps in place of older examples."""
        options = self.options
        old = self.replay_examples()
        new = []
        for word, sequences in tokens.items():
            for frames in sequences:
                scaled = prepared(options, self.scaling, frames)
                path = self.outputs_of(frames, word)
                targets = path[np.arange(len(scaled)) * len(path) // len(scaled)]
                new.append(Example(scaled, targets.astype(np.int32), word))
        known = [each for each in old if each.word != NO_WORD]
        replayed = _repeated(new, len(known))
        replayed += _repeated(known, len(replayed))
        weights = _trained(self, replayed, old, _ADAPTING_BATCHES, _ADAPTING_LEARNING_RATE)
        most = options.kept_examples
        recent = some_of(new, most // 3)
        kept = list(recent)
        for word in sorted({each.word for each in old}):
            room = most - sum(each.word == word for each in recent)
            kept += some_of([each for each in old if each.word == word], room)
        buffer = ReplayBuffer.of(kept)
        return EditableHybrid(
            options, self.scaling, weights, self.corrections, self.prior_scale, buffer
        )

    def sample(self, words: Ints, generator: np.random.Generator) -> list[Floats]:
        """Drawn from the replay buffer."""
        examples = self.replay_examples()
        centre = self.scaling.centre
        scale = self.scaling.scale
        labels = np.array([each.word for each in examples])
        rows = (generator.choice(np.flatnonzero(labels == word)) for word in words)
        return [examples[row].frames * scale + centre for row in rows] if examples else []

    def score_with_and_without(
        self, sequences: Sequence[Floats], words: Ints
    ) -> tuple[Scores, Scores]:
        """Training has pushed a word's rivals down. Without it they would fit its tokens better."""
        scores = self.score(sequences)
        rows = np.arange(len(words))
        margins = scores.words[rows, words] - np.sort(scores.words, axis=1)[:, -2]
        if self.replay_buffer is not None and NO_WORD in self.replay_buffer.words:
            return scores, scores
        return scores, Scores(scores.words, -_REGAINED_MARGIN * np.maximum(margins, 0))


def _outputs(model: HybridModel, words: Ints) -> Ints:
    """Those of the words' states, then silence and the filler."""
    states = model.options.states
    last = len(model.corrections) + np.array([SILENCE, FILLER])
    return np.concatenate([(words[:, None] * states + np.arange(states)).ravel(), last])


def _with_outputs(model: HybridModel, columns: Ints) -> EditableHybrid:
    matrix = model.weights.output_weights
    biases = model.weights.output_biases[columns]
    weights = model.weights._replace(output_weights=matrix.take(columns, 1), output_biases=biases)
    return EditableHybrid(
        model.options, model.scaling, weights, model.corrections[columns], model.prior_scale
    )


def _frames_per_example(examples: Sequence[Example], word_count: int, states: int) -> Floats:
    """For each state of each word."""
    targets = np.concatenate([each.targets for each in examples])
    frames = np.bincount(targets, minlength=word_count * states)[: word_count * states] + 1
    return frames / np.repeat(np.bincount([each.word for each in examples]), states)


def _repeated(examples: Sequence[Example], least: int) -> list[Example]:
    return [examples[row % len(examples)] for row in range(max(least, len(examples)))]


def _trained(
    model: HybridModel,
    replayed: Sequence[Example],
    kept: Sequence[Example],
    batch_count: int,
    learning_rate: float,
    output_gains: Floats | None = None,
) -> Weights:
    """The model's own weights stay as they are."""
    weights = Weights(*(array.copy() for array in model.weights))
    updated = HybridModel(
        model.options, model.scaling, weights, model.corrections, model.prior_scale
    )
    negatives = [each for each in kept if each.word == NO_WORD]
    generator = np.random.default_rng(model.options.seed)
    descend(updated, replayed, negatives, batch_count, generator, learning_rate, output_gains)
    return weights
