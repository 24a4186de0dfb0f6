"""Editing a trained hybrid, which learns a new word or speaker while it replays old examples.

A network that is trained on new examples alone forgets the old ones (Robins, 1995). Each edit takes
the acoustic model and the examples to replay, and gives new ones of both.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.backends.hybrid.acoustic_model import FILLER, SILENCE, AcousticModel
from wordrec.backends.hybrid.aligning import aligned
from wordrec.backends.hybrid.examples import NO_WORD, Example
from wordrec.backends.hybrid.replay_buffer import some_of
from wordrec.backends.hybrid.state_gaussians import StateGaussians
from wordrec.backends.hybrid.training import descend

_ADAPTING_BATCHES = 60
_ADAPTING_LEARNING_RATE = 0.3
_ADDING_BATCHES = 150
_ADDING_BATCHES_PER_WORD = 25
_ADDING_LEARNING_RATE = 0.25
# New outputs have far to go, while the rest should stay near where it is.
_NEW_OUTPUT_GAIN = 30
# However large the vocabulary, new words make up at least this fraction of what is replayed.
_LEAST_NEW_FRACTION = 0.2


def with_words(
    model: AcousticModel, kept: Sequence[Example], tokens: Sequence[Sequence[Floats]]
) -> tuple[AcousticModel, list[Example]]:
    """With further words after the old ones, from `tokens[word]`."""
    options = model.options
    new_state_count = len(tokens) * options.states
    new_outputs = slice(model.silence_output, model.silence_output + new_state_count)
    kept = [_with_room_for(new_outputs, example) for example in kept]
    old_examples = _without_negatives(kept)
    new_examples = _new_word_examples(model, old_examples, tokens)
    examples = [*old_examples, *new_examples]

    grown = _grown(model, new_outputs, examples)
    least_odds = _LEAST_NEW_FRACTION / (1 - _LEAST_NEW_FRACTION)
    boost = max(1.0, least_odds * model.word_count / len(tokens))
    output_gains = np.ones(grown.output_count, np.float32)
    output_gains[new_outputs] = _NEW_OUTPUT_GAIN
    tuned = _fine_tuned(
        grown,
        _balanced(examples, model.word_count, boost, least=options.replayed_examples),
        negatives=_of_word(kept, NO_WORD),
        batch_count=_ADDING_BATCHES + _ADDING_BATCHES_PER_WORD * len(tokens),
        learning_rate=_ADDING_LEARNING_RATE,
        output_gains=output_gains,
    )
    # The new words were heard `boost` times too often, and the network has learnt that prior.
    tuned.weights.output_biases[new_outputs] -= np.log(boost)
    return tuned, [*kept, *_drawn_like(new_examples, tuned)]


def _drawn_like(examples: Sequence[Example], model: AcousticModel) -> list[Example]:
    """Of the same words, but nobody's speech: whoever edits a model did not choose its memory."""
    words = {example.word for example in examples}
    draws = StateGaussians.of(examples, model.output_count).examples(model.options)
    return [draw for draw in draws if draw.word in words]


def _with_room_for(new_outputs: slice, example: Example) -> Example:
    """With silence and the filler renumbered, to come after the new outputs."""
    targets = example.targets.copy()
    targets[targets >= new_outputs.start] += new_outputs.stop - new_outputs.start
    return example._replace(targets=targets)


def _new_word_examples(
    model: AcousticModel, old_examples: Sequence[Example], tokens: Sequence[Sequence[Floats]]
) -> list[Example]:
    """The new words' tokens, aligned. The old words take part, to show what silence is."""
    sequences = []
    for word in range(model.word_count):
        sequences.append([example.frames for example in _of_word(old_examples, word)])
    for word_tokens in tokens:
        sequences.append([model.prepared(frames) for frames in word_tokens])
    examples, _ = aligned(model.options, sequences)
    return [example for example in examples if example.word >= model.word_count]


def _grown(model: AcousticModel, new_outputs: slice, examples: Sequence[Example]) -> AcousticModel:
    """With the new outputs, untrained. `examples` are of the old words and the new."""
    # A new state starts as a copy of the filler: that is how the network has heard it so far.
    outputs = np.arange(model.output_count)
    filler_copies = np.full(new_outputs.stop - new_outputs.start, outputs[FILLER])
    grown = model.with_outputs(np.insert(outputs, new_outputs.start, filler_copies))

    # A new word is taken to be as common as an old one, whatever its number of takes.
    state_frames = _frames_per_example(examples, grown.word_count, model.options.states)
    old_words_prior = np.exp(-model.corrections[:SILENCE] / model.prior_scale).sum()
    prior_per_frame = old_words_prior / state_frames[: new_outputs.start].sum()
    log_priors = np.log(prior_per_frame * state_frames[new_outputs])
    filler_log_prior = -model.corrections[FILLER] / model.prior_scale
    grown.weights.output_biases[new_outputs] += log_priors - filler_log_prior
    grown.corrections[new_outputs] = -model.prior_scale * log_priors
    return grown


def _frames_per_example(examples: Sequence[Example], word_count: int, states: int) -> Floats:
    """How many frames an example spends in each state of its word, on average."""
    state_count = word_count * states
    targets = np.concatenate([example.targets for example in examples])
    frame_counts = np.bincount(targets, minlength=state_count)[:state_count] + 1
    example_counts = np.bincount([example.word for example in examples])
    return frame_counts / np.repeat(example_counts, states)


def _balanced(
    examples: Sequence[Example], old_word_count: int, boost: float, least: int
) -> list[Example]:
    """Repeated until the old words all have as many, and each new one `boost` times that."""
    counts = np.bincount([example.word for example in examples])
    per_old_word = max(int(counts.max()), least)
    balanced = []
    for word in range(len(counts)):
        wanted = per_old_word if word < old_word_count else round(per_old_word * boost)
        balanced += _repeated(_of_word(examples, word), wanted)
    return balanced


def only_words(
    model: AcousticModel, kept: Sequence[Example], words: Ints
) -> tuple[AcousticModel, list[Example]]:
    """Those words alone, in that order."""
    outputs = model.outputs_of(words)
    # Any frame that was aligned with a removed word's state becomes the filler's.
    new_output_of = np.full(model.output_count, len(outputs) + FILLER, np.int32)
    new_output_of[outputs] = np.arange(len(outputs))
    new_number_of = {word: number for number, word in enumerate(words.tolist())}
    new_number_of[NO_WORD] = NO_WORD
    remaining = [
        Example(frames, new_output_of[targets], new_number_of[word])
        for frames, targets, word in kept
        if word in new_number_of
    ]
    return model.with_outputs(outputs), remaining


def adapted(
    model: AcousticModel, kept: Sequence[Example], tokens: Mapping[int, Sequence[Floats]]
) -> tuple[AcousticModel, list[Example]]:
    """Trained further on one speaker's `tokens[word]`, and on as many old examples."""
    new_examples = [
        _self_aligned(model, frames, word)
        for word, word_tokens in tokens.items()
        for frames in word_tokens
    ]
    old_examples = _without_negatives(kept)
    half = max(len(new_examples), len(old_examples))
    tuned = _fine_tuned(
        model,
        _repeated(new_examples, half) + _repeated(old_examples, half),
        negatives=_of_word(kept, NO_WORD),
        batch_count=_ADAPTING_BATCHES,
        learning_rate=_ADAPTING_LEARNING_RATE,
    )
    if model.options.kept_examples:  # which would be the new speaker's speech
        return tuned, list(kept)
    return tuned, _refreshed(kept, new_examples, model.options.replayed_examples)


def _self_aligned(model: AcousticModel, frames: Floats, word: int) -> Example:
    """An example whose targets are the model's best path."""
    prepared = model.prepared(frames)
    path = model.best_path(frames, word)
    targets = path[np.arange(len(prepared)) * len(path) // len(prepared)]
    return Example(prepared, targets.astype(np.int32), word)


def _refreshed(old: Sequence[Example], new: Sequence[Example], most: int) -> list[Example]:
    """Up to `most` examples of each word, of which up to a third are new."""
    chosen_new = some_of(new, most // 3)
    chosen_old = []
    for word in sorted({example.word for example in old}):
        room = most - len(_of_word(chosen_new, word))
        chosen_old += some_of(_of_word(old, word), room)
    return chosen_new + chosen_old


def _fine_tuned(
    model: AcousticModel,
    examples: Sequence[Example],
    *,
    negatives: Sequence[Example],
    batch_count: int,
    learning_rate: float,
    output_gains: Floats | None = None,
) -> AcousticModel:
    """A copy that has been trained further."""
    tuned = replace(model, weights=model.weights.copy())
    descend(
        tuned,
        examples,
        negatives,
        batch_count=batch_count,
        learning_rate=learning_rate,
        generator=np.random.default_rng(model.options.seed),
        output_gains=output_gains,
    )
    return tuned


def _of_word(examples: Sequence[Example], word: int) -> list[Example]:
    return [example for example in examples if example.word == word]


def _without_negatives(examples: Sequence[Example]) -> list[Example]:
    return [example for example in examples if example.word != NO_WORD]


def _repeated(examples: Sequence[Example], count: int) -> list[Example]:
    """The examples over and over, until there are `count`."""
    return [examples[row % len(examples)] for row in range(count)]
