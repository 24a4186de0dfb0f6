"""The hybrid's acoustic model: from features to a score for every state at every step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec.backends.base import stacked, stored, stored_number
from wordrec.backends.hmm.model import long_enough, path_for_frames
from wordrec.backends.hmm.trellis import Chains
from wordrec.backends.hybrid.layers import Pass, Weights, stored_weights, tapped
from wordrec.backends.hybrid.options import HybridOptions
from wordrec.backends.hybrid.scaling import Scaling

# The last two outputs, after the words' states. The filler stands for any other speech.
SILENCE = -2
FILLER = -1


def prepared(options: HybridOptions, scaling: Scaling, frames: Floats) -> Floats:
    """Features as an `Example` holds them: scaled, and long enough for a path."""
    return long_enough(scaling.apply(frames, options.energies), options.least_frames)


@dataclass(frozen=True, kw_only=True, eq=False)
class AcousticModel:
    """A network whose outputs are each word's states in turn, then silence, then the filler.

    A state's score is its log posterior plus its `corrections`. Those take away `prior_scale` times
    its log prior.
    """

    options: HybridOptions
    scaling: Scaling
    weights: Weights
    corrections: Floats
    prior_scale: float

    @classmethod
    def from_arrays(
        cls, options: HybridOptions, arrays: Arrays, word_count: int
    ) -> "AcousticModel":
        scaling = Scaling.from_arrays(arrays)
        output_count = options.outputs_for(word_count)
        weights = Weights.from_arrays(
            arrays,
            dimensions=len(scaling.centre),
            # Not `units_for`: words may have come or gone since the width was chosen.
            units=len(stored(arrays, "input_biases", options.units)),
            layers=len(options.reaches),
            outputs=output_count,
        )
        return cls(
            options=options,
            scaling=scaling,
            weights=weights,
            corrections=stored_weights(arrays, "corrections", output_count),
            prior_scale=stored_number(arrays, "prior_scale", 0.01, 1),
        )

    def arrays(self) -> Arrays:
        """The fields of `Scaling`, which describes them, and these, for D features and N outputs.

        - `input_weights` (3D, units) and `input_biases` (units,) take a frame and its neighbours.
        - `hidden_weights` is (layers, 3 * units, units), and `hidden_biases` is (layers, units).
        - `output_weights` is (units, N), and `output_biases` is (N,).
        - `corrections` is (N,), and `prior_scale` is one number.
        """
        arrays = self.scaling.arrays() | self.weights._asdict()
        arrays["corrections"] = self.corrections
        arrays["prior_scale"] = np.array([self.prior_scale])
        return arrays

    @property
    def dimensions(self) -> int:
        return len(self.scaling.centre)

    @property
    def output_count(self) -> int:
        return len(self.corrections)

    @property
    def silence_output(self) -> int:
        """Counted from the first output, as targets and paths count it."""
        return self.output_count + SILENCE

    @property
    def word_count(self) -> int:
        return self.silence_output // self.options.states

    @cached_property
    def chains(self) -> Chains:
        """The network sees far enough to know the timing itself, so transitions cost nothing."""
        stay = np.full((self.word_count, self.options.states), 0.5)
        stay[:, -1] = 1
        chains = Chains.of(stay, silence=True)
        no_cost = np.zeros_like(chains.log_stay)
        return chains._replace(log_stay=no_cost, log_move=no_cost)

    def prepared(self, frames: Floats) -> Floats:
        return prepared(self.options, self.scaling, frames)

    def logits(self, sequences: Sequence[Floats]) -> tuple[Floats, Ints]:
        """(steps, outputs) of all the sequences, and the offsets at which they start."""
        stride = self.options.stride_frames
        inputs, offsets = stacked([tapped(self.prepared(frames), stride) for frames in sequences])
        return Pass(self.weights, self.options.reaches, inputs, offsets).logits, offsets

    def best_path(self, sequence: Floats, word: int) -> Ints:
        """The output that each frame meets on the best path through `word`."""
        logits, offsets = self.logits([sequence])
        path = self.chains.best_paths(logits + self.corrections, offsets, word)
        return path_for_frames(path, len(sequence))

    def outputs_of(self, words: Ints) -> Ints:
        """Those of the words' states, then silence and the filler."""
        states = self.options.states
        word_outputs = words[:, None] * states + np.arange(states)
        shared_outputs = self.output_count + np.array([SILENCE, FILLER])
        return np.concatenate([word_outputs.ravel(), shared_outputs])

    def with_outputs(self, outputs: Ints) -> "AcousticModel":
        """With copies of those outputs, in that order. One may be taken more than once."""
        weights = self.weights.with_outputs(outputs)
        return replace(self, weights=weights, corrections=self.corrections[outputs])
