"""Tandem features (Hermansky, Ellis and Sharma, 2000): a network's last layer, for HMMs to model.

The network learns the states of aligned speech, and its outputs are then thrown away. So words can
be added and speakers adapted as with any other features.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec._support.progress import advancing
from wordrec.backends.base import stored
from wordrec.backends.hybrid import training
from wordrec.backends.hybrid.examples import NO_WORD, Example, varied_batch
from wordrec.backends.hybrid.layers import Pass, Weights, tapped
from wordrec.backends.hybrid.optimiser import Optimiser, learning_rate_factor
from wordrec.backends.hybrid.options import HybridOptions
from wordrec.backends.hybrid.scaling import Scaling

# With a longer view, the network learns the training texts by heart.
_NETWORK = HybridOptions(reaches=(1, 2, 1), impostor_share=0, kept_examples=0)
# Strings are cut into pieces of about this length, so that a batch has many voices.
_PIECE_FRAMES = 100
_BATCH_PIECES = 16
_EPOCHS = 5
_FEWEST_BATCHES = 100
_MOST_BATCHES = 4000
_LEARNING_RATE = 2.0
# So many states in a row share an output.
_STATES_PER_OUTPUT = 2


class Tandem(NamedTuple):
    """A fitted step, as `Projection` is."""

    scaling: Scaling
    weights: Weights
    are_energies: bool
    dilations: tuple[int, ...]
    stride_frames: int

    def apply(self, frames: Floats) -> Floats:
        """From (frames, dimensions) to (frames, units). The network's steps are interpolated."""
        stride = self.stride_frames
        inputs = tapped(self.scaling.apply(frames, self.are_energies), stride)
        steps = Pass(self.weights, self.dilations, inputs, np.array([0, len(inputs)])).standard
        slopes = np.diff(steps, axis=0, append=steps[-1:])
        fractions = np.arange(stride, dtype=np.float32)[:, None] / stride
        between = steps[:, None] + fractions * slopes[:, None]
        return between.reshape(-1, steps.shape[1])[: len(frames)]

    def arrays(self) -> Arrays:
        arrays = self.scaling.arrays() | self.weights._asdict()
        arrays["dilations"] = np.array(self.dilations)
        arrays["stride_frames"] = np.array([self.stride_frames])
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, units: int, are_energies: bool) -> "Tandem":
        scaling = Scaling.from_arrays(arrays)
        # The settings check that these are in range.
        options = HybridOptions(
            reaches=tuple(stored(arrays, "dilations", None, whole=True).tolist()),
            stride_frames=stored(arrays, "stride_frames", 1, whole=True).item(),
        )
        weights = Weights.from_arrays(arrays, len(scaling.centre), units, len(options.reaches), 1)
        return cls(scaling, weights, are_energies, options.reaches, options.stride_frames)


def network_options(units: int, are_energies: bool, seed: int) -> HybridOptions:
    return replace(_NETWORK, units=units, energies=are_energies, seed=seed)


def tandem_of_words(tokens: Sequence[Sequence[Floats]], options: HybridOptions) -> Tandem:
    """From `tokens[word]`, by way of a hybrid."""
    model = training.train(options, tokens)
    return _without_outputs(model.scaling, model.weights, options)


def tandem_of_strings(
    sequences: Sequence[Floats], states: Sequence[Ints], lengths: Ints, options: HybridOptions
) -> Tandem:
    """From each frame's state. Words have `lengths` states, and any after theirs is silence."""
    # A piece may be as short as one step.
    options, are_energies = replace(options, states=1), options.energies
    generator = np.random.default_rng(options.seed)
    units = options.units_for(len(lengths))
    scaling = Scaling.of([sequences], are_energies)
    outputs = _outputs_of_states(lengths)
    strings = [
        Example(scaling.apply(frames, are_energies), outputs.take(own, mode="clip"), NO_WORD)
        for frames, own in zip(sequences, states, strict=True)
    ]
    counts = np.bincount(np.concatenate([s.targets for s in strings]), minlength=outputs[-1] + 1)
    priors = np.log((counts + 1) / (counts + 1).sum())
    weights = Weights.first(len(scaling.centre), units, len(options.reaches), priors, generator)
    wanted = _EPOCHS * counts.sum() / (_PIECE_FRAMES * _BATCH_PIECES)
    count = int(np.clip(wanted, _FEWEST_BATCHES, _MOST_BATCHES))
    optimiser = Optimiser(weights)
    pieces: list[Example] = []
    for number in advancing(range(count), count):
        while len(pieces) < _BATCH_PIECES:
            pieces = _pieces(strings, generator) + pieces
        batch = varied_batch([pieces.pop() for _ in range(_BATCH_PIECES)], options, generator)
        heard = Pass(weights, options.reaches, batch.inputs, batch.offsets)
        gradient = training.state_gradient(heard.logits, batch.targets)
        gradient /= len(gradient)
        learning_rate = _LEARNING_RATE * learning_rate_factor(number, count)
        optimiser.step(heard.gradients(gradient), learning_rate)
    return _without_outputs(scaling, weights, options)


def _outputs_of_states(lengths: Ints) -> Ints:
    """For each state of each word, then for silence."""
    sizes = -(-lengths // _STATES_PER_OUTPUT)
    words = zip(np.cumsum(sizes) - sizes, sizes, lengths, strict=True)
    own = [first + np.arange(length) * size // length for first, size, length in words]
    return np.concatenate([*own, [sizes.sum()]], dtype=np.int32)


def _pieces(strings: Sequence[Example], generator: np.random.Generator) -> list[Example]:
    """One pass over them all, cut at other places each time, and shuffled."""
    pieces = []
    for frames, targets, word in strings:
        count = max(1, round(len(frames) / _PIECE_FRAMES))
        cuts = (np.arange(1, count) + generator.uniform(-0.3, 0.3, count - 1)) * len(frames) / count
        bounds = pairwise([0, *cuts.astype(int).tolist(), len(frames)])
        pieces += [Example(frames[start:stop], targets[start:stop], word) for start, stop in bounds]
    return [pieces[row] for row in generator.permutation(len(pieces)).tolist()]


def _without_outputs(scaling: Scaling, weights: Weights, options: HybridOptions) -> Tandem:
    """One is left, because a `Pass` needs it."""
    one = {name: getattr(weights, name)[..., -1:].copy() for name in Weights._fields[-2:]}
    return Tandem(
        scaling, weights._replace(**one), options.energies, options.reaches, options.stride_frames
    )
