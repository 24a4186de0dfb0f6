"""Training a hybrid's network to tell each frame's state, and each example's word."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.progress import advancing
from wordrec._support.threads import together
from wordrec.backends.hybrid.acoustic_model import FILLER, SILENCE, AcousticModel, prepared
from wordrec.backends.hybrid.aligning import aligned
from wordrec.backends.hybrid.augmentation import impostor, varied_batch
from wordrec.backends.hybrid.examples import Batch, Example, Examples
from wordrec.backends.hybrid.layers import Pass, Weights
from wordrec.backends.hybrid.loss import loss_gradient
from wordrec.backends.hybrid.memory import Memory, memory_of
from wordrec.backends.hybrid.optimiser import Optimiser, learning_rate_factor
from wordrec.backends.hybrid.options import HybridOptions
from wordrec.backends.hybrid.replay_buffer import some_of
from wordrec.backends.hybrid.scaling import Scaling
from wordrec.backends.hybrid.scenes import Scenes

_BATCH_EXAMPLES = 32
_LEARNING_RATE = 1.5
# Undoing all of the prior would make too much of the rare states.
_PRIOR_SCALE = 0.5
# The filler's prior is taken from the impostors' share, and is at least this much of the words'.
_LEAST_FILLER_SHARE = 0.05

# A small corpus gets further epochs, to come nearer this many batches; but at most so many times
# the epochs that were asked for.
_LEAST_BATCHES = 400
_MOST_EPOCH_FACTOR = 4
# Beyond so many examples the epochs fall, to this fraction. Much lower costs accuracy.
_MANY_EXAMPLES = 17_000
_LEAST_EPOCH_FRACTION = 0.83
# Scenes take training from the words themselves. A few words are quick to train, so their epochs
# are multiplied by up to this factor, which falls to 1 at so many words.
_MOST_SCENE_FACTOR = 1.5
_FEW_WORDS = 15
# With scenes and negatives, the epochs are at least this many divided by the number of words.
_EPOCHS_FOR_ONE_WORD = 16

# Where there are negatives, one joins the batch for this fraction of its examples.
_NEGATIVE_FRACTION = 0.15
# With scenes, it is at least this divided by the number of words: nearly all that a wake word's
# network will hear is other speech.
_NEGATIVE_FRACTION_FOR_ONE_WORD = 0.8
# Without negatives the talk in scenes is only reversed words, so there are fewer scenes.
_SCENES_WITHOUT_NEGATIVES = 0.5


def train(
    options: HybridOptions, tokens: Sequence[Sequence[Floats]], negatives: Sequence[Floats] = ()
) -> tuple[AcousticModel, Memory]:
    """From `tokens[word]`, and any `negatives`, which hold none of the words."""
    word_count = len(tokens)
    scaling = Scaling.of(tokens, options.energies)
    prepare = partial(prepared, options, scaling)
    word_examples, negative_examples = aligned(options, tokens, negatives, prepare)

    generator = np.random.default_rng(options.seed)
    log_priors = _log_priors(options, word_examples.unprepared, word_count)
    units = options.units_for(word_count)
    weights = Weights.first(len(scaling.centre), units, len(options.reaches), log_priors, generator)
    model = AcousticModel(
        options=options,
        scaling=scaling,
        weights=weights,
        corrections=-_PRIOR_SCALE * log_priors,
        prior_scale=_PRIOR_SCALE,
    )

    batch_count = batches_for(len(word_examples), options.passes)
    if options.scene_fraction:
        for_scenes = _scene_batches(len(word_examples), options.passes, word_count, bool(negatives))
        batch_count = max(batch_count, for_scenes)
    descend(
        model,
        word_examples,
        negative_examples,
        batch_count=batch_count,
        learning_rate=_LEARNING_RATE,
        generator=generator,
    )

    unprepared = [*word_examples.unprepared, *negative_examples.unprepared]
    kept = [
        Example(prepare(frames), targets, word)
        for frames, targets, word in some_of(unprepared, options.replayed_examples)
    ]
    return model, memory_of(model, kept)


def _log_priors(options: HybridOptions, examples: Sequence[Example], word_count: int) -> Floats:
    """Of each output, from how many frames have it as their target."""
    targets = np.concatenate([example.targets for example in examples])
    counts = np.bincount(targets, minlength=options.outputs_for(word_count)) + 1.0
    counts[FILLER] += max(options.impostor_share, _LEAST_FILLER_SHARE) * counts[:SILENCE].sum()
    return np.log(counts / counts.sum()).astype(np.float32)


def batches_for(example_count: int, epochs: float) -> int:
    """Few examples get more epochs, and many get a little fewer."""
    fraction = min(1, max(_MANY_EXAMPLES / example_count, _LEAST_EPOCH_FRACTION))
    wanted = fraction * epochs * example_count / _BATCH_EXAMPLES
    return math.ceil(max(wanted, min(_LEAST_BATCHES, _MOST_EPOCH_FACTOR * wanted)))


def _scene_batches(example_count: int, epochs: float, word_count: int, has_negatives: bool) -> int:
    """The least number of batches for training with scenes."""
    epochs *= min(_MOST_SCENE_FACTOR, _FEW_WORDS / word_count)
    draw_count = epochs * min(example_count, _MANY_EXAMPLES)
    if has_negatives:
        draw_count = max(draw_count, _EPOCHS_FOR_ONE_WORD * example_count / word_count)
    return round(draw_count / _BATCH_EXAMPLES)


def descend(
    model: AcousticModel,
    words: Examples,
    negatives: Examples,
    *,
    batch_count: int,
    learning_rate: float,
    generator: np.random.Generator,
    output_gains: Floats | None = None,
) -> None:
    """Train the model's weights in place. `output_gains` multiply each output's learning rate."""
    optimiser = Optimiser(model.weights)
    output_weights = model.weights.output_weights

    def step(gradients: Weights, rate: float) -> None:
        if output_gains is None:
            optimiser.step(gradients, rate)
            return
        before = output_weights.copy()
        optimiser.step(gradients, rate)
        output_weights[:] += (output_gains - 1) * (output_weights - before)

    batches = _drawn_batches(model, words, negatives, batch_count, generator)
    batch = next(batches)
    for number in advancing(range(batch_count), batch_count):
        gradients = _mean_gradients(model, batch)
        rate = learning_rate * learning_rate_factor(number, batch_count)
        # The next batch, if there is one, is drawn while the weights are being updated.
        batch, _ = together(partial(next, batches, None), partial(step, gradients, rate))


def _drawn_batches(
    model: AcousticModel,
    words: Examples,
    negatives: Examples,
    batch_count: int,
    generator: np.random.Generator,
) -> Iterator[Batch]:
    """The words in shuffled epochs, with impostors, negatives and scenes among them."""
    options = model.options
    draw_count = batch_count * _BATCH_EXAMPLES
    epochs = [generator.permutation(len(words)) for _ in range(math.ceil(draw_count / len(words)))]
    rows_by_batch = np.concatenate(epochs)[:draw_count].reshape(batch_count, _BATCH_EXAMPLES)

    scenes = None
    negative_fraction = _NEGATIVE_FRACTION
    scene_fraction = options.scene_fraction * (1 if negatives else _SCENES_WITHOUT_NEGATIVES)
    if options.scene_fraction:
        scenes = Scenes(model.scaling, words, negatives, model.silence_output, generator)
        for_few_words = _NEGATIVE_FRACTION_FOR_ONE_WORD / model.word_count
        negative_fraction = max(negative_fraction, for_few_words)

    for rows in rows_by_batch:
        examples = [words[row] for row in rows.tolist()]
        for place, draw in enumerate(generator.random(len(rows))):
            if draw < options.impostor_share:
                other = words[int(generator.integers(len(words)))]
                examples[place] = impostor(examples[place], other, model.silence_output, generator)
            elif negatives and draw > 1 - negative_fraction:
                examples.append(negatives[int(generator.integers(len(negatives)))])
        if scenes is not None:
            is_mixed = generator.random(len(examples)) < scene_fraction
            for place in np.flatnonzero(is_mixed).tolist():
                examples[place] = scenes.around(examples[place])
        yield varied_batch(examples, options, generator)


def _mean_gradients(model: AcousticModel, batch: Batch) -> Weights:
    """Per step. It is always worked out in halves, so that two threads give what one does."""

    def summed_gradients(half: Batch) -> Weights:
        forward = Pass(model.weights, model.options.reaches, half.inputs, half.offsets)
        return forward.gradients(loss_gradient(model, forward.logits, half))

    first_half, second_half = batch.halves()
    firsts, seconds = together(
        partial(summed_gradients, first_half), partial(summed_gradients, second_half)
    )
    step_count = len(batch.inputs)
    return Weights._make(
        (first + second) / step_count for first, second in zip(firsts, seconds, strict=True)
    )
