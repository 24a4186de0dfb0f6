"""Training a hybrid: Gaussian HMMs give each frame's state, and the network learns that."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.progress import advancing, listening
from wordrec.backends.hmm.backend import Hmm
from wordrec.backends.hmm.model import HmmModel, long_enough
from wordrec.backends.hmm.statistics import Spread
from wordrec.backends.hybrid.examples import NO_WORD, Batch, Example, impostor, varied_batch
from wordrec.backends.hybrid.kept import KeptExamples, some_of
from wordrec.backends.hybrid.layers import Pass, Weights, softmax
from wordrec.backends.hybrid.model import OTHER, SILENCE, HybridModel, Scaling
from wordrec.backends.hybrid.optimiser import Optimiser
from wordrec.backends.hybrid.options import HybridOptions

_BATCH_EXAMPLES = 32
# Few examples get further passes, up to this many times as many, to come nearer this many batches.
_MOST_EXTRA_PASSES = 4
_LEAST_BATCHES = 400
# The pace rises over the first share of the batches, and falls to nothing over the last.
_WARMING, _COOLING = 0.05, 0.7
# Energies are scaled alike in every channel, so that warping can move them between channels.
_ENERGY_CENTRE_DB, _ENERGY_SCALE_DB = -15.0, 15.0
# The aligner needs only so many examples of a word, and of energies only so many cosine terms.
_ALIGNER_EXAMPLES = 250
_ALIGNER_TERMS = 13
_WIDEST_FULL_COVARIANCE = 64
# Undoing all of the prior would make too much of the rare states.
PRIOR_SHARE = 0.5
# For boosted MMI (Povey et al., 2008): the scale of a path's score, and the true word's handicap.
_PATH_SCALE, _BOOST = 0.1, 1.0
_LEAST_PULL = 0.02
# Where there are recordings of non-words, they make up this share of the examples.
_OTHERS_SHARE = 0.15


def train(
    options: HybridOptions, tokens: Sequence[Sequence[Floats]], others: Sequence[Floats] = ()
) -> HybridModel:
    scaling = _scaling(options, tokens)

    def scaled(sequences: Sequence[Floats]) -> list[Floats]:
        return [prepared(options, scaling, each) for each in sequences]

    words, non_words = aligned(options, list(map(scaled, tokens)), scaled(others))
    outputs = len(tokens) * options.states + 2
    counts = np.bincount(np.concatenate([each.targets for each in words]), minlength=outputs) + 1.0
    counts[OTHER] += max(options.impostor_share, 0.05) * counts[:SILENCE].sum()
    log_priors = np.log(counts / counts.sum()).astype(np.float32)

    generator = np.random.default_rng(options.seed)
    units = options.units_for(len(tokens))
    shapes = Weights.shapes(len(scaling.centre), units, len(options.reaches), outputs)
    weights = Weights(*(np.zeros(shape, np.float32) for shape in shapes))
    for matrices, gain in zip(weights[::2], (1, 0.5, 0.5), strict=True):
        matrices += generator.normal(0, gain / matrices.shape[-2] ** 0.5, matrices.shape)
    weights.output_biases[:] = log_priors
    model = HybridModel(options, scaling, weights, -PRIOR_SHARE * log_priors)
    wanted = options.passes * len(words) / _BATCH_EXAMPLES
    count = max(wanted, min(_LEAST_BATCHES, _MOST_EXTRA_PASSES * wanted))
    descend(model, words, non_words, int(np.ceil(count)), generator)
    if options.kept_examples:
        model.kept = KeptExamples.of(some_of([*words, *non_words], options.kept_examples))
    return model


def prepared(options: HybridOptions, scaling: Scaling, frames: Floats) -> Floats:
    """Features as an `Example` holds them."""
    least = options.states * options.stride_frames
    return long_enough(scaling.apply(frames, options.energies), least)


def descend(
    model: HybridModel,
    words: Sequence[Example],
    non_words: Sequence[Example],
    batch_count: int,
    generator: np.random.Generator,
    pace: float = 1.0,
    output_gains: Floats | None = None,
) -> None:
    """Train the model's weights in place. `output_gains` multiply each output's pace."""
    options, optimiser = model.options, Optimiser(model.weights)
    total, silence = batch_count * _BATCH_EXAMPLES, len(model.corrections) + SILENCE
    passes = [generator.permutation(len(words)) for _ in range(-(-total // len(words)))]
    batches = np.concatenate(passes)[:total].reshape(batch_count, -1)
    for number, rows in enumerate(advancing(batches, batch_count)):
        examples = [words[row] for row in rows.tolist()]
        for place, draw in enumerate(generator.random(len(rows))):
            if draw < options.impostor_share:
                partner = words[int(generator.integers(len(words)))]
                examples[place] = impostor(examples[place], partner, silence, generator)
            elif non_words and draw > 1 - _OTHERS_SHARE:
                examples.append(non_words[int(generator.integers(len(non_words)))])
        batch = varied_batch(examples, options, generator)
        heard = Pass(model.weights, options.reaches, batch.inputs, batch.offsets)
        done = (number + 0.5) / batch_count
        schedule = min(done / _WARMING, 1, (1 - done) / _COOLING)
        before = model.weights.output_weights.copy()
        optimiser.step(heard.gradients(loss_gradient(model, heard.logits, batch)), pace * schedule)
        if output_gains is not None:
            outputs = model.weights.output_weights
            outputs += (output_gains - 1) * (outputs - before)


def loss_gradient(model: HybridModel, logits: Floats, batch: Batch) -> Floats:
    """Of the cross-entropy of each step's state, plus that of each example's word."""
    gradient, offsets = softmax(logits), batch.offsets
    gradient[np.arange(len(logits)), batch.targets] -= 1
    emissions = logits + model.corrections
    scores = _PATH_SCALE * model.chains.scores(emissions, offsets)
    truth = batch.words[:, None] == np.arange(scores.shape[1])
    pulls = (softmax(scores - _BOOST * truth) - truth) * (batch.words[:, None] != NO_WORD)
    for row, word in np.argwhere(np.abs(pulls) > _LEAST_PULL).tolist():
        first, stop = offsets[row : row + 2]
        path, _ = model.chains.best_paths(emissions[first:stop], np.array([0, stop - first]), word)
        gradient[np.arange(first, stop), path] += pulls[row, word]
    gradient /= len(logits)
    return gradient


def _scaling(options: HybridOptions, tokens: Sequence[Sequence[Floats]]) -> Scaling:
    if options.energies:
        ones = np.ones(tokens[0][0].shape[1], np.float32)
        return Scaling(_ENERGY_CENTRE_DB * ones, _ENERGY_SCALE_DB * ones)
    spread = Spread.of(tokens)
    return Scaling(spread.mean.astype(np.float32), np.sqrt(spread.variance).astype(np.float32))


def aligned(
    options: HybridOptions, tokens: list[list[Floats]], others: list[Floats]
) -> tuple[list[Example], list[Example]]:
    """Examples of the words, and of the non-words."""
    states, stride, silence = options.states, options.stride_frames, len(tokens) * options.states
    width = tokens[0][0].shape[1]
    angles = np.outer(np.arange(width) + 0.5, np.arange(min(width, _ALIGNER_TERMS))) * np.pi / width
    cosines = np.cos(angles).astype(np.float32)

    def reduced(frames: Floats) -> Floats:
        if not options.energies:
            return frames[::stride]
        terms, rows = frames @ cosines, np.arange(0, len(frames), stride)
        slopes = terms.take(rows + 2, axis=0, mode="clip") - terms.take(rows - 2, 0, mode="clip")
        return np.hstack([terms[::stride], slopes])

    def example(frames: Floats, path: Ints, word: int) -> Example:
        steps = (np.arange(len(frames)) + stride // 2) // stride
        return Example(frames, path.take(steps, mode="clip").astype(np.int32), word)

    hmm = Hmm(states=states, mixtures=1, variance_floor=0.05, silence=True, iterations=6)
    if width > _WIDEST_FULL_COVARIANCE and not options.energies:
        hmm = replace(hmm, covariance="tied")
    # A word's examples begin with the recordings as they are, in which its edges are clearest.
    chosen = (own[: max(1, len(own) * 5 // 9)] for own in tokens)
    with listening(None):  # the network's batches are what shows progress
        aligner: HmmModel = hmm.fit(
            [list(map(reduced, own[:: -(-len(own) // _ALIGNER_EXAMPLES)])) for own in chosen]
        )
    words = []
    for word, sequences in enumerate(tokens):
        own = aligner.word(word)
        stack, offsets = own.stack(list(map(reduced, sequences)))
        paths, _ = own.chains.best_paths(own.scorer.state_scores(stack), offsets)
        paths = np.where(paths < states, paths + word * states, silence)
        pairs = zip(sequences, np.split(paths, offsets[1:-1]), strict=True)
        words += [example(frames, path, word) for frames, path in pairs]
    non_words = []
    for frames in others:
        is_silent = aligner.scorer.state_scores(reduced(frames)).argmax(axis=1) == silence
        non_words.append(example(frames, np.where(is_silent, silence, silence + 1), NO_WORD))
    return words, non_words
