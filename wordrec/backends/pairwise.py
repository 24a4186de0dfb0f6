"""The binary-pair partitioned neural network."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints, resized
from wordrec._support.threads import batches
from wordrec.backends.base import BACKENDS, Backend, Scores, check_width, stored
from wordrec.backends.editing import Edit, Editable
from wordrec.errors import ignoring
from wordrec.settings import setting

if TYPE_CHECKING:
    from sklearn.neural_network import MLPClassifier

_BATCH_SEQUENCES = 256


class PairWeights(NamedTuple):
    """The networks of all pairs of words, in the order (0, 1), (0, 2) and so on.

    Attributes:
        mean: Subtracted from a stretched token: (frames, dimensions).
        scale: What it is then divided by: (frames, dimensions).
        hidden_weights: (frames * dimensions, pairs, units).
        hidden_biases: (pairs, units).
        output_weights: (pairs, units).
        output_biases: (pairs,). An output is the log odds of the pair's first word.
    """

    mean: Floats
    scale: Floats
    hidden_weights: Floats
    hidden_biases: Floats
    output_weights: Floats
    output_biases: Floats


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
        are_single_frames = all(len(token) == 1 for word_tokens in tokens for token in word_tokens)
        frame_count = 1 if are_single_frames else self.frames
        vectors_by_word = [_vectors(word_tokens, frame_count) for word_tokens in tokens]

        all_vectors = np.concatenate(vectors_by_word)
        mean = all_vectors.mean(axis=0)
        scale = all_vectors.std(axis=0)
        is_constant = scale <= 1e-6 * np.abs(mean) + 1e-15
        scale[is_constant] = 1
        inputs = [(vectors - mean) / scale for vectors in vectors_by_word]

        # A lone word is set against itself, so that the model has its usual shape.
        pairs = list(combinations(inputs, 2)) or [(inputs[0], inputs[0])]
        networks = [self._fit_pair(first, second) for first, second in pairs]
        weights = PairWeights(
            mean=mean.reshape(frame_count, -1),
            scale=scale.reshape(frame_count, -1),
            hidden_weights=np.stack([network.coefs_[0] for network in networks], axis=1),
            hidden_biases=np.stack([network.intercepts_[0] for network in networks]),
            output_weights=np.stack([network.coefs_[1][:, 0] for network in networks]),
            output_biases=np.array([network.intercepts_[1][0] for network in networks]),
        )
        arrays = {name: array.astype(np.float32) for name, array in weights._asdict().items()}
        return self.restore(arrays, len(tokens))

    def fit_with_negatives(
        self, tokens: Sequence[Sequence[Floats]], negatives: Sequence[Floats]
    ) -> tuple["NetworkModel", None]:
        """The networks only compare words with one another, so they have no use for negatives."""
        return self.fit(tokens), None

    def _fit_pair(self, first: Floats, second: Floats) -> "MLPClassifier":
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
        is_first = np.repeat([1, 0], [len(first), len(second)])
        # Stopping early is intended: it is part of what keeps the networks smooth.
        with ignoring(ConvergenceWarning):
            return network.fit(np.vstack([first, second]), is_first)

    def restore(self, arrays: Arrays, word_count: int) -> "NetworkModel":
        mean = stored(arrays, "mean", None, None)
        scale = stored(arrays, "scale", *mean.shape)
        if (scale <= 0).any():
            raise ValueError("its scales are impossible")
        pairs = max(1, word_count * (word_count - 1) // 2)
        weights = PairWeights(
            mean=mean,
            scale=scale,
            hidden_weights=stored(arrays, "hidden_weights", mean.size, pairs, self.hidden_units),
            hidden_biases=stored(arrays, "hidden_biases", pairs, self.hidden_units),
            output_weights=stored(arrays, "output_weights", pairs, self.hidden_units),
            output_biases=stored(arrays, "output_biases", pairs),
        )
        return NetworkModel(weights, word_count)


def _vectors(sequences: Sequence[Floats], frame_count: int) -> Floats:
    """Each sequence, stretched to `frame_count` frames, as one row."""
    return np.array([resized(frames, frame_count).ravel() for frames in sequences], np.float64)


class NetworkModel(Editable):
    """A word's score is the mean log probability with which it wins its pairs."""

    def __init__(self, weights: PairWeights, word_count: int) -> None:
        self._weights = weights
        self._word_count = word_count

    @property
    def dimensions(self) -> int:
        return int(self._weights.mean.shape[1])

    def score(self, sequences: Sequence[Floats]) -> Scores:
        totals = [
            self._log_wins(sequences[batch]).sum(axis=2)
            for batch in batches(len(sequences), _BATCH_SEQUENCES)
        ]
        words = np.concatenate(totals) / max(1, self._word_count - 1)
        return Scores(words, np.zeros(len(words)))

    def score_with_and_without(
        self, sequences: Sequence[Floats], words: Ints
    ) -> tuple[Scores, Scores]:
        """Every other word loses its pair with the word that is left out."""
        against_left_out = [
            self._log_wins([frames])[0, :, word]
            for frames, word in zip(sequences, words, strict=True)
        ]
        scores = self.score(sequences)
        rival_count = self._word_count - 1
        totals = scores.words * rival_count - against_left_out
        return scores, Scores(totals / max(1, rival_count - 1), scores.background)

    def _log_wins(self, sequences: Sequence[Floats]) -> Floats:
        """(sequences, words, words): the log probability that one word beats the other."""
        for frames in sequences:
            check_width(frames, self.dimensions)
        weights = self._weights
        inputs = _vectors(sequences, len(weights.mean))
        inputs = (inputs - weights.mean.ravel()) / weights.scale.ravel()
        hidden = np.tanh(np.tensordot(inputs, weights.hidden_weights, 1) + weights.hidden_biases)
        log_odds = (hidden * weights.output_weights).sum(axis=2) + weights.output_biases

        log_wins = np.zeros((len(inputs), self._word_count, self._word_count))
        first, second = np.triu_indices(self._word_count, 1)
        log_wins[:, first, second] = -np.logaddexp(0, -log_odds)
        log_wins[:, second, first] = -np.logaddexp(0, log_odds)
        return log_wins

    def align(self, sequence: Floats, word: int) -> Ints:
        """The network aligns nothing: the word is stretched evenly over its inputs."""
        return np.arange(len(sequence)) * len(self._weights.mean) // len(sequence)

    def obstacle(self, edit: Edit) -> str | None:
        return None if edit == "remove" else "needs the recordings of both words of each pair"

    def only_words(self, words: Ints) -> "NetworkModel":
        """`words` must be in ascending order, since each network knows which word is its first."""
        all_pairs = combinations(range(self._word_count), 2)
        number_of_pair = {pair: number for number, pair in enumerate(all_pairs)}
        # A lone word keeps one network, which is never asked, so that the arrays have their shape.
        kept = [number_of_pair[pair] for pair in combinations(words.tolist(), 2)] or [0]
        weights = self._weights._replace(
            hidden_weights=self._weights.hidden_weights.take(kept, axis=1),
            hidden_biases=self._weights.hidden_biases[kept],
            output_weights=self._weights.output_weights[kept],
            output_biases=self._weights.output_biases[kept],
        )
        return NetworkModel(weights, len(words))

    def arrays(self) -> Arrays:
        return self._weights._asdict()
