"""A trained hybrid."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec._support.threads import batches, thread_map
from wordrec.backends.base import Scores, stacked, stored, stored_number
from wordrec.backends.capabilities import PortableModel, PortableNetwork
from wordrec.backends.hmm.model import long_enough
from wordrec.backends.hmm.trellis import Chains
from wordrec.backends.hybrid.examples import Example
from wordrec.backends.hybrid.layers import Pass, Weights, softmax, stored_weights, tapped
from wordrec.backends.hybrid.options import HybridOptions
from wordrec.backends.hybrid.replay_buffer import ReplayBuffer
from wordrec.backends.hybrid.scaling import Scaling

# The last two outputs, after the words' states. The filler stands for any other speech.
SILENCE = -2
FILLER = -1


def prepared(options: HybridOptions, scaling: Scaling, frames: Floats) -> Floats:
    """Features as an `Example` holds them."""
    least = options.states * options.stride_frames
    return long_enough(scaling.apply(frames, options.energies), least)


class HybridModel:
    """A state's score is its log posterior plus its `corrections`.

    Those take away `prior_scale` times its log prior. `replay_buffer` takes no part in scoring.
    """

    knows_background = True

    def __init__(
        self,
        options: HybridOptions,
        scaling: Scaling,
        weights: Weights,
        corrections: Floats,
        prior_scale: float,
        replay_buffer: ReplayBuffer | None = None,
    ) -> None:
        self.options = options
        self.scaling = scaling
        self.weights = weights
        self.corrections = corrections
        self.prior_scale = prior_scale
        self.replay_buffer = replay_buffer
        self.word_count = (len(corrections) - 2) // options.states
        self.lengths = np.full(self.word_count, options.states)
        self.stride_frames = options.stride_frames
        stay = np.full((self.word_count, options.states), 0.5)
        stay[:, -1] = 1
        # The network sees far enough to know the timing itself, so transitions cost nothing.
        chains = Chains.of(stay, silence=True)
        free = np.zeros_like(chains.log_stay)
        self.chains = chains._replace(log_stay=free, log_move=free)

    @property
    def dimensions(self) -> int:
        return len(self.scaling.centre)

    def _logits(self, sequences: Sequence[Floats]) -> tuple[Floats, Ints]:
        options = self.options
        scaled = (prepared(options, self.scaling, frames) for frames in sequences)
        joined, offsets = stacked([tapped(frames, options.stride_frames) for frames in scaled])
        return Pass(self.weights, options.reaches, joined, offsets).logits, offsets

    def score(self, sequences: Sequence[Floats]) -> Scores:
        """Per step of speech, so that background round a word changes nothing.

        The background is 0: scores are taken relative to silence or the filler throughout.
        """

        def score_batch(batch: slice) -> Floats:
            logits, offsets = self._logits(sequences[batch])
            speech = np.add.reduceat(1 - softmax(logits)[:, SILENCE], offsets[:-1])
            emissions = logits + self.corrections
            emissions -= emissions[:, SILENCE:].max(axis=1, keepdims=True)
            emissions[:, SILENCE] *= not self.options.filler_margins
            totals = self.chains.scores(emissions, offsets)
            if self.options.filler_margins:
                speech = self.chains.word_frames(emissions, offsets, totals.argmax(axis=1))
            return totals / np.maximum(speech, self.options.states)[:, None]

        words = np.concatenate(list(thread_map(score_batch, batches(len(sequences), 64))))
        return Scores(words, np.zeros(len(words)))

    def frame_scores(self, sequence: Floats) -> Floats:
        return self._logits([sequence])[0] + self.corrections

    def outputs_of(self, sequence: Floats, word: int) -> Ints:
        """The output that each frame meets on the best path through `word`."""
        logits, offsets = self._logits([sequence])
        path, _ = self.chains.best_paths(logits + self.corrections, offsets, word)
        return path[np.linspace(0, len(path) - 1, len(sequence)).round().astype(int)]

    def align(self, sequence: Floats, word: int) -> Ints:
        path = self.outputs_of(sequence, word)
        return np.where(path < len(self.corrections) + SILENCE, path % self.options.states, -1)

    def replay_examples(self) -> list[Example]:
        return [] if self.replay_buffer is None else self.replay_buffer.unpacked(self.dimensions)

    @property
    def parameter_count(self) -> int:
        """The replay buffer is no part of the network."""
        arrays = self.scaling.centre, self.scaling.scale, *self.weights, self.corrections
        return sum(array.size for array in arrays)

    def portable(self) -> PortableModel:
        network = PortableNetwork(
            self.scaling,
            takes_energies=self.options.energies,
            stride_frames=self.stride_frames,
            dilations=self.options.reaches,
            weights=self.weights,
            corrections=self.corrections,
        )
        return PortableModel(
            self.chains,
            sums_paths=False,
            state_count=len(self.corrections),
            least_frames=self.options.states * self.stride_frames,
            acoustic_scale=1.0,
            network=network,
        )

    def arrays(self) -> Arrays:
        arrays = self.scaling.arrays() | self.weights._asdict()
        arrays["corrections"] = self.corrections
        arrays["prior_scale"] = np.array([self.prior_scale])
        if self.replay_buffer is not None:
            arrays |= self.replay_buffer.arrays()
        return arrays

    @classmethod
    def from_arrays(cls, options: HybridOptions, arrays: Arrays, word_count: int) -> Self:
        scaling = Scaling.from_arrays(arrays)
        outputs = word_count * options.states + 2
        # Words may have come or gone since the width was chosen.
        width = len(scaling.centre)
        units = len(stored(arrays, "input_biases", options.units))
        weights = Weights.from_arrays(arrays, width, units, len(options.reaches), outputs)
        buffer = ReplayBuffer.from_arrays(arrays, width, word_count, outputs)
        corrections = stored_weights(arrays, "corrections", outputs)
        prior_scale = stored_number(arrays, "prior_scale", 0.01, 1)
        return cls(options, scaling, weights, corrections, prior_scale, buffer)
