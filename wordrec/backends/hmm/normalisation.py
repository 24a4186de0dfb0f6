"""Speaker normalisation: an affine transform of a speaker's features, by maximum likelihood.

The likelihood is that of a simple target model (Stemmer, Brugnara and Giuliani, 2005): word HMMs
with one Gaussian a state and one covariance. Every transform then has a closed form, and any
back-end can be trained on the result. The sums are taken where that covariance is the identity.
Frames are rows, so a matrix multiplies them from the right.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, Self

import numpy as np

from wordrec._support.arrays import Arrays, Floats
from wordrec.backends.base import stored
from wordrec.backends.hmm.backend import Hmm
from wordrec.backends.hmm.editing import EditableHmm

Method = Literal["cmvn", "vtln", "fmllr"]

# The factors by which VTLN may scale a speaker's frequencies.
WARP_FACTORS = np.linspace(0.8, 1.2, 17).round(3)
# A speaker's frames are joined by so many of a typical speaker's, who needs no transform.
_PRIOR_FRAMES = 300.0
_TARGET = Hmm(states=10, mixtures=1, covariance="tied", silence=True, iterations=3)


class SpeakerTransform(NamedTuple):
    """x -> x @ matrix + offset. `warp_factor` is the one that VTLN chose."""

    matrix: Floats
    offset: Floats
    warp_factor: float = 1.0

    def apply(self, frames: Floats) -> Floats:
        return (frames @ self.matrix + self.offset).astype(np.float32)


class _Moments(NamedTuple):
    """Of a speaker's frames, and of the means of the states that they are aligned with.

    Attributes:
        covariance: The frames' own.
        cross_covariance: (the frames' dimensions, the states' dimensions).
    """

    frame_mean: Floats
    state_mean: Floats
    covariance: Floats
    cross_covariance: Floats


class Normaliser:
    """Estimates the transforms that make speakers like the training speakers as a whole.

    Attributes:
        centre: The mean of the training frames.
        between: The covariance of the states' means over those frames.
        warps: For VTLN, what each of `WARP_FACTORS` does to the frames: (factors, width, width).
    """

    def __init__(
        self,
        method: Method,
        target: EditableHmm,
        centre: Floats,
        between: Floats,
        warps: Floats | None = None,
    ) -> None:
        self.method = method
        self.target = target
        self.centre = centre
        self.between = between
        self.warps = warps
        self._whitening = _power(target.mixtures.covariances, -0.5)
        self._colouring = _power(target.mixtures.covariances, 0.5)
        self._white_between = self._whitening @ between @ self._whitening
        self._white_total = self._white_between + np.eye(len(centre))

    @classmethod
    def fit(cls, method: Method, tokens: Sequence[Sequence[Floats]]) -> Self:
        """From `tokens[word]`, which are (frames, dimensions). VTLN then needs `with_warps`."""
        # An extractor may give as little as one vector for a word.
        frame_count = np.median([len(frames) for of_word in tokens for frames in of_word])
        target = replace(_TARGET, states=min(_TARGET.states, int(frame_count))).fit(tokens)
        counts = np.zeros(len(target.mixtures.means))
        for word, of_word in enumerate(tokens):
            states = [_states(target, frames, word) for frames in of_word]
            counts += np.bincount(np.concatenate(states), minlength=len(counts))
        means = target.mixtures.means[:, 0]
        centre = np.average(means, axis=0, weights=counts)
        between = (means - centre).T * (counts / counts.sum()) @ (means - centre)
        return cls(method, target, centre, between)

    def with_warps(
        self, by_factor: Sequence[Sequence[Floats]], words: Sequence[int]
    ) -> "Normaliser":
        """Linear VTLN (Kim et al., 2004), from tokens that need each of `WARP_FACTORS`.

        Each warp is the matrix that fMLLR finds for them, as if they were one speaker's.
        """
        free = Normaliser("fmllr", self.target, self.centre, self.between)
        warps = [free.transform(each, free.state_means(each, words)).matrix for each in by_factor]
        return Normaliser(
            self.method, self.target, self.centre, self.between, np.array(warps, np.float32)
        )

    def with_target(self, target: EditableHmm) -> "Normaliser":
        """For another vocabulary."""
        return Normaliser(self.method, target, self.centre, self.between, self.warps)

    def state_means(self, sequences: Sequence[Floats], words: Sequence[int]) -> list[Floats]:
        """For each of one speaker's sequences, the mean of each frame's state in its word.

        The frames are aligned again once a first transform has brought them nearer.
        """

        def aligned(heard: Sequence[Floats]) -> list[Floats]:
            means = self.target.mixtures.means[:, 0]
            pairs = zip(heard, words, strict=True)
            return [means[_states(self.target, frames, word)] for frames, word in pairs]

        first = self.transform(sequences, aligned(sequences))
        return aligned(list(map(first.apply, sequences)))

    def transform(
        self, sequences: Sequence[Floats], state_means: Sequence[Floats]
    ) -> SpeakerTransform:
        """For the speaker of at least one sequence. With few frames it is near the identity."""
        moments = self._moments(np.concatenate(sequences), np.concatenate(state_means))
        white_mean = moments.state_mean
        warp_factor = 1.0
        if self.method == "cmvn":
            white_matrix = self._scaling(moments)
            white_mean = np.zeros_like(white_mean)
        elif self.method == "vtln":
            white_matrix, warp_factor = self._best_warp(moments)
        else:
            white_matrix = _fmllr(moments)
        matrix = self._whitening @ white_matrix @ self._colouring
        shift = (white_mean - moments.frame_mean @ white_matrix) @ self._colouring
        return SpeakerTransform(matrix, self.centre + shift - self.centre @ matrix, warp_factor)

    def _moments(self, frames: Floats, state_means: Floats) -> _Moments:
        frames = (frames - self.centre) @ self._whitening
        state_means = (state_means - self.centre) @ self._whitening
        count = len(frames) + _PRIOR_FRAMES
        frame_mean = frames.sum(axis=0) / count
        state_mean = state_means.sum(axis=0) / count
        squares = frames.T @ frames + _PRIOR_FRAMES * self._white_total
        products = frames.T @ state_means + _PRIOR_FRAMES * self._white_between
        return _Moments(
            frame_mean,
            state_mean,
            covariance=squares / count - np.outer(frame_mean, frame_mean),
            cross_covariance=products / count - np.outer(frame_mean, state_mean),
        )

    def _scaling(self, moments: _Moments) -> Floats:
        """What gives each of the features the variance that it had in training."""
        wanted = np.diag(self._colouring @ self._white_total @ self._colouring)
        found = np.diag(self._colouring @ moments.covariance @ self._colouring)
        return self._colouring * np.sqrt(wanted / found) @ self._whitening

    def _best_warp(self, moments: _Moments) -> tuple[Floats, float]:
        assert self.warps is not None
        matrices = self._colouring @ self.warps @ self._whitening
        terms = matrices * (moments.cross_covariance - 0.5 * moments.covariance @ matrices)
        best = int(np.argmax(terms.sum(axis=(1, 2)) + np.linalg.slogdet(matrices).logabsdet))
        return matrices[best], float(WARP_FACTORS[best])

    @property
    def parameter_count(self) -> int:
        warp_count = 0 if self.warps is None else self.warps.size
        return self.target.parameter_count + self.centre.size + self.between.size + warp_count

    def arrays(self) -> Arrays:
        arrays = self.target.arrays() | {"centre": self.centre, "between": self.between}
        return arrays if self.warps is None else arrays | {"warps": self.warps}

    @classmethod
    def from_arrays(cls, method: Method, arrays: Arrays, word_count: int) -> Self:
        """The inverse of `arrays`. Unsuitable ones raise ValueError or KeyError."""
        states = stored(arrays, "stay", word_count, None).shape[1]
        target = replace(_TARGET, states=states).restore(arrays, word_count)
        width = target.dimensions
        between = stored(arrays, "between", width, width)
        np.linalg.cholesky(between + target.mixtures.covariances)  # which must be a covariance
        warps = None
        if method == "vtln":
            warps = stored(arrays, "warps", len(WARP_FACTORS), width, width)
        return cls(method, target, stored(arrays, "centre", width), between, warps)


def own_share(frame_count: int) -> float:
    """How much of a transform rests on a speaker's frames, from 0 to 1. The rest is the prior."""
    return frame_count / (frame_count + _PRIOR_FRAMES)


def _states(target: EditableHmm, frames: Floats, word: int) -> np.ndarray:
    """The number of each frame's state. `align` gives silence as -1, and it is the last."""
    return target.states_with_silence(word)[target.align(frames, word)]


def _fmllr(moments: _Moments) -> Floats:
    """The A that maximises log |A| - E[|x A - mean|^2] / 2 (Gales, 1998).

    Once x is white too, A has the singular vectors of the cross-covariance, and each singular value
    a of A solves 1 / a + c - a = 0, where c is the cross-covariance's.
    """
    sphering = _power(moments.covariance, -0.5)
    left, values, right = np.linalg.svd(sphering @ moments.cross_covariance)
    return sphering @ left * ((values + np.sqrt(values**2 + 4)) / 2) @ right


def _power(covariance: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return vectors * values**exponent @ vectors.T
