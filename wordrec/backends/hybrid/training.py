"""Training a hybrid's network to tell each frame's state, and each example's word."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.progress import advancing
from wordrec._support.threads import together
from wordrec.backends.hybrid.aligning import LazyExamples, aligned
from wordrec.backends.hybrid.examples import NO_WORD, Batch, Example, impostor, varied_batch
from wordrec.backends.hybrid.layers import Pass, Weights, softmax
from wordrec.backends.hybrid.model import FILLER, SILENCE, HybridModel, prepared
from wordrec.backends.hybrid.optimiser import Optimiser, learning_rate_factor
from wordrec.backends.hybrid.options import HybridOptions
from wordrec.backends.hybrid.replay_buffer import ReplayBuffer, some_of
from wordrec.backends.hybrid.scaling import Scaling
from wordrec.backends.hybrid.scenes import Scenes

_BATCH_EXAMPLES = 32
_LEARNING_RATE = 1.5
# Few examples get further epochs, up to this many times as many, to come nearer this many batches.
_MOST_EXTRA_EPOCHS = 4
_LEAST_BATCHES = 400
# Beyond so many examples the epochs fall, to this fraction. Much lower costs accuracy.
_MANY_EXAMPLES = 17_000
_LEAST_EPOCH_FRACTION = 0.83
# Undoing all of the prior would make too much of the rare states.
_PRIOR_SCALE = 0.5
# For boosted MMI (Povey et al., 2008): the scale of a path's score, and the true word's handicap.
_PATH_SCALE = 0.1
_BOOST = 1.0
_LEAST_PULL = 0.02
# Where there are recordings of negatives, they make up this fraction of the examples.
# In scenes, the second figure is divided among the words if that gives more: nearly all that a wake
# word's network will hear is other speech.
_NEGATIVE_FRACTION = 0.15
_NEGATIVES_FOR_ONE_WORD = 0.8
# Given negatives, the words share at least so many epochs, which for one word are short.
_EPOCHS_FOR_ONE_WORD = 16
# Scenes take training from the words themselves. A user who gives no talk has fewer of them. A few
# words are quick to train, so their epochs are multiplied, by a factor that falls to 1 at 15 words.
_SCENES_WITHOUT_NEGATIVES = 0.5
_MOST_SCENE_FACTOR = 1.5
_FEW_WORDS = 15


def train(
    options: HybridOptions, tokens: Sequence[Sequence[Floats]], negatives: Sequence[Floats] = ()
) -> HybridModel:
    scaling = Scaling.of(tokens, options.energies)
    prepare = partial(prepared, options, scaling)
    words, fillers = aligned(options, tokens, negatives, prepare)
    outputs = len(tokens) * options.states + 2
    targets = np.concatenate([each.targets for each in words.unprepared])
    counts = np.bincount(targets, minlength=outputs) + 1.0
    counts[FILLER] += max(options.impostor_share, 0.05) * counts[:SILENCE].sum()
    log_priors = np.log(counts / counts.sum()).astype(np.float32)

    generator = np.random.default_rng(options.seed)
    units = options.units_for(len(tokens))
    weights = Weights.first(len(scaling.centre), units, len(options.reaches), log_priors, generator)
    model = HybridModel(options, scaling, weights, -_PRIOR_SCALE * log_priors, _PRIOR_SCALE)
    batch_count = batches_for(len(words), options.passes)
    if options.scene_fraction:
        epochs = options.passes * min(_MOST_SCENE_FACTOR, _FEW_WORDS / len(tokens))
        drawn = epochs * min(len(words), _MANY_EXAMPLES)
        drawn = max(drawn, bool(negatives) * _EPOCHS_FOR_ONE_WORD * len(words) / len(tokens))
        batch_count = max(batch_count, round(drawn / _BATCH_EXAMPLES))
    descend(model, words, fillers, batch_count, generator, _LEARNING_RATE)
    if options.kept_examples:
        kept = some_of([*words.unprepared, *fillers.unprepared], options.kept_examples)
        kept = [each._replace(frames=prepare(each.frames)) for each in kept]
        model.replay_buffer = ReplayBuffer.of(kept)
    return model


def batches_for(example_count: int, epochs: float) -> int:
    """Few examples get more epochs, and many get a little fewer."""
    fraction = min(1, max(_MANY_EXAMPLES / example_count, _LEAST_EPOCH_FRACTION))
    wanted = fraction * epochs * example_count / _BATCH_EXAMPLES
    return math.ceil(max(wanted, min(_LEAST_BATCHES, _MOST_EXTRA_EPOCHS * wanted)))


def descend(
    model: HybridModel,
    words: Sequence[Example] | LazyExamples,
    negatives: Sequence[Example] | LazyExamples,
    batch_count: int,
    generator: np.random.Generator,
    learning_rate: float,
    output_gains: Floats | None = None,
) -> None:
    """Train the model's weights in place. `output_gains` multiply each output's learning rate."""
    options = model.options
    optimiser = Optimiser(model.weights)
    total = batch_count * _BATCH_EXAMPLES
    silence = len(model.corrections) + SILENCE
    epochs = [generator.permutation(len(words)) for _ in range(-(-total // len(words)))]
    batches = np.concatenate(epochs)[:total].reshape(batch_count, -1)
    scenes = None
    negative_fraction = _NEGATIVE_FRACTION
    scene_fraction = options.scene_fraction * (1 if negatives else _SCENES_WITHOUT_NEGATIVES)
    if options.scene_fraction:
        scenes = Scenes(model.scaling, words, negatives, silence, generator)
        negative_fraction = max(negative_fraction, _NEGATIVES_FOR_ONE_WORD / model.word_count)

    def drawn(rows: Ints) -> Batch:
        examples = [words[row] for row in rows.tolist()]
        for place, draw in enumerate(generator.random(len(rows))):
            if draw < options.impostor_share:
                partner = words[int(generator.integers(len(words)))]
                examples[place] = impostor(examples[place], partner, silence, generator)
            elif negatives and draw > 1 - negative_fraction:
                examples.append(negatives[int(generator.integers(len(negatives)))])
        if scenes:
            is_mixed = generator.random(len(examples)) < scene_fraction
            for place in np.flatnonzero(is_mixed).tolist():
                examples[place] = scenes.around(examples[place])
        return varied_batch(examples, options, generator)

    coming = map(drawn, batches)
    batch = next(coming)
    for number in advancing(range(batch_count), batch_count):
        # Always in halves, so that the sums are the same on one thread as on two.
        halves = together(*(partial(_gradients, model, half) for half in batch.halves()))
        gradients = Weights(*((a + b) / len(batch.inputs) for a, b in zip(*halves, strict=True)))
        before = model.weights.output_weights.copy()
        rate = learning_rate * learning_rate_factor(number, batch_count)
        batch, _ = together(partial(next, coming, batch), partial(optimiser.step, gradients, rate))
        if output_gains is not None:
            outputs = model.weights.output_weights
            outputs += (output_gains - 1) * (outputs - before)


def _gradients(model: HybridModel, batch: Batch) -> Weights:
    heard = Pass(model.weights, model.options.reaches, batch.inputs, batch.offsets)
    return heard.gradients(loss_gradient(model, heard.logits, batch))


def state_gradient(logits: Floats, targets: Ints) -> Floats:
    """Of the summed cross-entropy of each step's state."""
    gradient = softmax(logits)
    gradient[np.arange(len(logits)), targets] -= 1
    return gradient


def loss_gradient(model: HybridModel, logits: Floats, batch: Batch) -> Floats:
    """Of the summed cross-entropy of each step's state, plus that of each example's word."""
    gradient = state_gradient(logits, batch.targets)
    offsets = batch.offsets
    emissions = logits + model.corrections
    scores = _PATH_SCALE * model.chains.scores(emissions, offsets)
    truth = batch.words[:, None] == np.arange(scores.shape[1])
    pulls = (softmax(scores - _BOOST * truth) - truth) * (batch.words[:, None] != NO_WORD)
    model.chains.add_best_paths(emissions, offsets, pulls * (abs(pulls) > _LEAST_PULL), gradient)
    return gradient
