"""Tandem features (Hermansky, Ellis and Sharma, 2000): a network's last layer, for HMMs to model.

The network learns the states of aligned speech, and its outputs are then thrown away. So words can
be added and speakers adapted as with any other features.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec._support.progress import advancing
from wordrec.backends.base import stored
from wordrec.backends.hybrid.augmentation import varied_batch
from wordrec.backends.hybrid.examples import NO_WORD, Example
from wordrec.backends.hybrid.layers import Pass, Weights, tapped
from wordrec.backends.hybrid.loss import state_gradient
from wordrec.backends.hybrid.optimiser import Optimiser, learning_rate_factor
from wordrec.backends.hybrid.options import HybridOptions
from wordrec.backends.hybrid.scaling import Scaling
from wordrec.backends.hybrid.training import train

# With a longer view, the network learns the training texts by heart.
_NETWORK = HybridOptions(reaches=(1, 2, 1), impostor_share=0, kept_examples=0)
# Strings are cut into pieces of about this length, so that a batch has many voices.
_PIECE_FRAMES = 100
# A cut is moved from its even place by up to this fraction of a piece.
_CUT_JITTER = 0.3
_BATCH_PIECES = 16
_EPOCHS = 5
_FEWEST_BATCHES = 100
_MOST_BATCHES = 4000
_LEARNING_RATE = 2.0
# So many states in a row share an output.
_STATES_PER_OUTPUT = 2


class Tandem(NamedTuple):
    """A network that turns features into others. A stream uses it in place of a `Projection`."""

    scaling: Scaling
    weights: Weights
    are_energies: bool
    dilations: tuple[int, ...]
    stride_frames: int

    def apply(self, frames: Floats) -> Floats:
        """From (frames, dimensions) to (frames, units). The network's steps are interpolated."""
        stride = self.stride_frames
        inputs = tapped(self.scaling.apply(frames, self.are_energies), stride)
        offsets = np.array([0, len(inputs)])
        steps = Pass(self.weights, self.dilations, inputs, offsets).standardised

        slopes = np.diff(steps, axis=0, append=steps[-1:])
        fractions = np.arange(stride, dtype=np.float32)[:, None] / stride
        interpolated = steps[:, None] + fractions * slopes[:, None]
        return interpolated.reshape(-1, steps.shape[1])[: len(frames)]

    @property
    def parameter_count(self) -> int:
        scaling_count = self.scaling.centre.size + self.scaling.scale.size
        return scaling_count + sum(array.size for array in self.weights)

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
        weights = Weights.from_arrays(
            arrays,
            dimensions=len(scaling.centre),
            units=units,
            layers=len(options.reaches),
            outputs=1,
        )
        return cls(scaling, weights, are_energies, options.reaches, options.stride_frames)


def network_options(units: int, are_energies: bool, seed: int) -> HybridOptions:
    return replace(_NETWORK, units=units, energies=are_energies, seed=seed)


def tandem_of_words(tokens: Sequence[Sequence[Floats]], options: HybridOptions) -> Tandem:
    """From `tokens[word]`, by way of a hybrid."""
    model, _ = train(options, tokens)
    return _without_outputs(model.scaling, model.weights, options)


def tandem_of_strings(
    sequences: Sequence[Floats], states: Sequence[Ints], lengths: Ints, options: HybridOptions
) -> Tandem:
    """From each frame's state. Words have `lengths` states, and any after theirs is silence."""
    options = replace(options, states=1)  # so that a piece may be as short as one step
    scaling = Scaling.of([sequences], options.energies)
    output_of_state = _outputs_of_states(lengths)
    strings = []
    for frames, path in zip(sequences, states, strict=True):
        # Clipping gives every kind of silence the last output.
        targets = output_of_state.take(path, mode="clip")
        strings.append(Example(scaling.apply(frames, options.energies), targets, NO_WORD))

    all_targets = np.concatenate([string.targets for string in strings])
    counts = np.bincount(all_targets, minlength=output_of_state[-1] + 1) + 1
    log_priors = np.log(counts / counts.sum())
    generator = np.random.default_rng(options.seed)
    units = options.units_for(len(lengths))
    weights = Weights.first(len(scaling.centre), units, len(options.reaches), log_priors, generator)
    _train_on_pieces(weights, strings, options, generator)
    return _without_outputs(scaling, weights, options)


def _outputs_of_states(lengths: Ints) -> Ints:
    """The network's output for each state of each word, and then for silence."""
    outputs = []
    first_output = 0
    for state_count in lengths.tolist():
        output_count = math.ceil(state_count / _STATES_PER_OUTPUT)
        for state in range(state_count):
            outputs.append(first_output + state * output_count // state_count)
        first_output += output_count
    return np.array([*outputs, first_output], np.int32)


def _train_on_pieces(
    weights: Weights,
    strings: Sequence[Example],
    options: HybridOptions,
    generator: np.random.Generator,
) -> None:
    """In place, by the states' cross-entropy alone."""
    frame_count = sum(len(string.targets) for string in strings)
    wanted = _EPOCHS * frame_count / (_PIECE_FRAMES * _BATCH_PIECES)
    batch_count = int(np.clip(wanted, _FEWEST_BATCHES, _MOST_BATCHES))
    optimiser = Optimiser(weights)
    pieces: list[Example] = []
    for number in advancing(range(batch_count), batch_count):
        while len(pieces) < _BATCH_PIECES:
            pieces = _pieces(strings, generator) + pieces
        batch = varied_batch([pieces.pop() for _ in range(_BATCH_PIECES)], options, generator)
        forward = Pass(weights, options.reaches, batch.inputs, batch.offsets)
        gradient = state_gradient(forward.logits, batch.targets)
        gradient /= len(gradient)
        learning_rate = _LEARNING_RATE * learning_rate_factor(number, batch_count)
        optimiser.step(forward.gradients(gradient), learning_rate)


def _pieces(strings: Sequence[Example], generator: np.random.Generator) -> list[Example]:
    """One pass over them all, cut at other places each time, and shuffled."""
    pieces = []
    for frames, targets, word in strings:
        count = max(1, round(len(frames) / _PIECE_FRAMES))
        jitters = generator.uniform(-_CUT_JITTER, _CUT_JITTER, count - 1)
        cuts = (np.arange(1, count) + jitters) * len(frames) / count
        for start, stop in pairwise([0, *cuts.astype(int).tolist(), len(frames)]):
            pieces.append(Example(frames[start:stop], targets[start:stop], word))
    return [pieces[row] for row in generator.permutation(len(pieces)).tolist()]


def _without_outputs(scaling: Scaling, weights: Weights, options: HybridOptions) -> Tandem:
    """The last one is left, because a `Pass` needs one."""
    return Tandem(
        scaling,
        weights.with_outputs(np.array([-1])),
        are_energies=options.energies,
        dilations=options.reaches,
        stride_frames=options.stride_frames,
    )
