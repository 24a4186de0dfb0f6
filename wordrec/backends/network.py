"""The binary-pair partitioned neural network."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints, resized
from wordrec._support.threads import batches
from wordrec.backends.base import BACKENDS, Backend, Scores, check_width, stored
from wordrec.backends.editing import Edit, Editable
from wordrec.errors import ignoring
from wordrec.settings import setting


@BACKENDS.register
@dataclass(frozen=True, kw_only=True)
class PairwiseNetwork(Backend):
    """One small network for each pair of words (as in Nossair, Silsbee and Zahorian, 1995)."""

    type_name = "network"
    tokens_needed = 5

    frames: int = setting(
        8, "A sequence is stretched to this many frames, unless all are one frame long.", 1, 200
    )
    hidden_units: int = setting(10, "Size of each network's one hidden layer.", 1, 256)
    weight_decay: float = setting(1.0, "Strength of the penalty on squared weights.", 0, 1e4)
    iterations: int = setting(40, "Most L-BFGS steps for each network.", 1, 10000)
    seed: int = setting(0, "Seeds the first weights.", 0, 2**31)

    def fit(self, tokens: Sequence[Sequence[Floats]]) -> "NetworkModel":
        is_single = all(len(token) == 1 for word in tokens for token in word)
        frames = 1 if is_single else self.frames
        inputs = [_vectors(word, frames) for word in tokens]
        everything = np.concatenate(inputs)
        mean = everything.mean(axis=0)
        scale = everything.std(axis=0)
        scale[scale <= 1e-6 * np.abs(mean) + 1e-15] = 1
        inputs = [(vectors - mean) / scale for vectors in inputs]
        # A lone word is set against itself, so that the model has its usual shape.
        pairs = list(combinations(inputs, 2)) or [(inputs[0], inputs[0])]
        networks = [self._fit_pair(*pair) for pair in pairs]
        arrays = {
            "mean": mean.reshape(frames, -1),
            "scale": scale.reshape(frames, -1),
            "hidden_weights": np.stack([network.coefs_[0] for network in networks], axis=1),
            "hidden_biases": np.stack([network.intercepts_[0] for network in networks]),
            "output_weights": np.stack([network.coefs_[1][:, 0] for network in networks]),
            "output_biases": np.array([network.intercepts_[1][0] for network in networks]),
        }
        return self.restore({k: v.astype(np.float32) for k, v in arrays.items()}, len(tokens))

    def fit_with_negatives(
        self, tokens: Sequence[Sequence[Floats]], negatives: Sequence[Floats]
    ) -> tuple["NetworkModel", None]:
        """The networks only compare words with one another, so they have no use for negatives."""
        return self.fit(tokens), None

    def _fit_pair(self, first: Floats, second: Floats) -> Any:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPClassifier

        network = MLPClassifier(
            (self.hidden_units,),
            activation="tanh",
            solver="lbfgs",
            alpha=self.weight_decay,
            max_iter=self.iterations,
            random_state=self.seed,
        )
        # Stopping early is intended: it is part of what keeps the networks smooth.
        with ignoring(ConvergenceWarning):
            is_first = np.repeat([1, 0], [len(first), len(second)])
            return network.fit(np.vstack([first, second]), is_first)

    def restore(self, arrays: Arrays, word_count: int) -> "NetworkModel":
        mean = stored(arrays, "mean", None, None)
        pairs = max(1, word_count * (word_count - 1) // 2)
        if (stored(arrays, "scale", *mean.shape) <= 0).any():
            raise ValueError("its scales are impossible")
        stored(arrays, "hidden_weights", mean.size, pairs, self.hidden_units)
        stored(arrays, "hidden_biases", pairs, self.hidden_units)
        stored(arrays, "output_weights", pairs, self.hidden_units)
        stored(arrays, "output_biases", pairs)
        return NetworkModel(arrays, word_count)


def _vectors(sequences: Sequence[Floats], frames: int) -> Floats:
    return np.array([resized(sequence, frames).ravel() for sequence in sequences], np.float64)


class NetworkModel(Editable):
    """A word's score is the mean log probability with which it wins its pairs."""

    def __init__(self, arrays: Arrays, word_count: int) -> None:
        self._arrays = arrays
        self._word_count = word_count

    @property
    def dimensions(self) -> int:
        return int(self._arrays["mean"].shape[1])

    def score(self, sequences: Sequence[Floats]) -> Scores:
        each = (self._wins(sequences[b]).sum(axis=2) for b in batches(len(sequences), 256))
        words = np.concatenate(list(each)) / max(1, self._word_count - 1)
        return Scores(words, np.zeros(len(words)))

    def score_with_and_without(
        self, sequences: Sequence[Floats], words: Ints
    ) -> tuple[Scores, Scores]:
        lost = [self._wins([s])[0, :, word] for s, word in zip(sequences, words, strict=True)]
        scores = self.score(sequences)
        rivals = self._word_count - 1
        return scores, scores._replace(words=(scores.words * rivals - lost) / max(1, rivals - 1))

    def _wins(self, sequences: Sequence[Floats]) -> Floats:
        """(sequences, words, words): the log probability that one word beats the other."""
        arrays = self._arrays
        count = self._word_count
        for frames in sequences:
            check_width(frames, self.dimensions)
        inputs = _vectors(sequences, len(arrays["mean"]))
        inputs = (inputs - arrays["mean"].ravel()) / arrays["scale"].ravel()
        hidden = np.tanh(
            np.tensordot(inputs, arrays["hidden_weights"], 1) + arrays["hidden_biases"]
        )
        log_odds = (hidden * arrays["output_weights"]).sum(axis=2) + arrays["output_biases"]
        table = np.zeros((len(inputs), count, count))
        first, second = np.triu_indices(count, 1)
        table[:, first, second] = -np.logaddexp(0, -log_odds)
        table[:, second, first] = -np.logaddexp(0, log_odds)
        return table

    def align(self, sequence: Floats, word: int) -> Ints:
        """The network aligns nothing: the word is stretched evenly over its inputs."""
        return np.arange(len(sequence)) * len(self._arrays["mean"]) // len(sequence)

    def obstacle(self, edit: Edit) -> str | None:
        return None if edit == "remove" else "needs the recordings of both words of each pair"

    def only_words(self, words: Ints) -> "NetworkModel":
        """They must keep their order."""
        places = {pair: n for n, pair in enumerate(combinations(range(self._word_count), 2))}
        # A lone word keeps one network, which is never asked, so that the arrays have their shape.
        pairs = [places[pair] for pair in combinations(words.tolist(), 2)] or [0]
        arrays = dict(self._arrays)
        for name in ("hidden_weights", "hidden_biases", "output_weights", "output_biases"):
            arrays[name] = arrays[name].take(pairs, axis=int(name == "hidden_weights"))
        return NetworkModel(arrays, len(words))

    def arrays(self) -> Arrays:
        return self._arrays
