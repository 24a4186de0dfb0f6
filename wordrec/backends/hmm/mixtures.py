"""Gaussian mixtures, and their log densities."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import has_vectors
from wordrec._support.threads import batches
from wordrec.backends.base import check_width

# Stands for log 0 as the weight of an unused component: infinity would turn a product into NaN.
_LOG_ZERO = -1e30
# In standard deviations. Nothing further out is speech, and its square could overflow.
_FARTHEST = 1e6
# A whitened value must stay below this, so that its square fits in single precision.
_LARGEST_WHITENED = 1e18
_CHUNK_FRAMES = 512
# What the kernel is given for results that are not wanted.
_NO_SCORES = np.empty((0, 0), np.float32)
_NO_WINNERS = np.empty((0, 0), np.uint8)


class Mixtures(NamedTuple):
    """One mixture for each state.

    `weights` is (states, components), `means` (states, components, dimensions), and
    `covariances` the same if diagonal, or (states, components, dimensions, dimensions) if full,
    or one (dimensions, dimensions) if tied.
    """

    weights: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def concatenated(cls, parts: Sequence["Mixtures"]) -> "Mixtures":
        """The states of all `parts` in turn. A tied covariance is taken from the last."""
        if parts[-1].is_tied:
            covariances = parts[-1].covariances
        else:
            covariances = np.concatenate([part.covariances for part in parts])
        return cls(
            weights=np.concatenate([part.weights for part in parts]),
            means=np.concatenate([part.means for part in parts]),
            covariances=covariances,
        )

    @property
    def is_full(self) -> bool:
        return self.covariances.ndim == 4

    @property
    def is_tied(self) -> bool:
        return self.covariances.ndim == 2

    @property
    def variances(self) -> Floats:
        """The covariances' diagonals, shaped as `means`."""
        if self.is_tied:
            return np.broadcast_to(self.covariances.diagonal(), self.means.shape)
        return np.einsum("...ii->...i", self.covariances) if self.is_full else self.covariances

    def select(self, states: slice | Sequence[int] | np.ndarray) -> "Mixtures":
        covariances = self.covariances if self.is_tied else self.covariances[states]
        return Mixtures(self.weights[states], self.means[states], covariances)

    def tied(self) -> "Mixtures":
        """With the weighted mean of their full covariances."""
        pooled = np.tensordot(self.weights, self.covariances, 2) / self.weights.sum()
        return self._replace(covariances=pooled)


class Scorer:
    """Evaluates every Gaussian on many frames, in float32."""

    def __init__(self, mixtures: Mixtures) -> None:
        self.states, self.components, self.dimensions = mixtures.means.shape

    def _chunks(self, frames: Floats, relative: bool) -> Iterator[tuple[slice, Floats]]:
        """Some rows of `frames` at a time, with their scores: (components, states, rows)."""
        raise NotImplementedError

    def select(self, states: Ints) -> Self:
        """The scorer of some states, without factorising their covariances again."""
        raise NotImplementedError

    def component_scores(self, frames: Floats, *, relative: bool = False) -> Floats:
        """log(weight * density): (components, states, frames).

        With `relative`, a term that all Gaussians share at a frame may be left out. Best paths and
        posteriors do not depend on it.
        """
        check_width(frames, self.dimensions)
        result = np.empty((self.components, self.states, len(frames)), np.float32)
        for rows, scores in self._chunks(frames, relative):
            result[:, :, rows] = scores
        return result

    def state_scores(self, frames: Floats, *, relative: bool = False) -> Floats:
        """The log density of each state's mixture: (frames, states)."""
        check_width(frames, self.dimensions)
        result = np.empty((len(frames), self.states), np.float32)
        for rows, scores in self._chunks(frames, relative):
            result[rows] = summed_components(scores)
        return result

    def best_components(self, frames: Floats) -> tuple[Floats, np.ndarray]:
        """Relative `state_scores`, and the likeliest component of each: both (frames, states)."""
        scores = self.component_scores(frames, relative=True)
        return summed_components(scores), scores.argmax(axis=0).T


class TiedScorer(Scorer):
    """With one covariance, Gaussians differ only in a term that is linear in the frame."""

    def __init__(self, mixtures: Mixtures) -> None:
        super().__init__(mixtures)
        centre = (mixtures.weights[..., None] * mixtures.means).sum(axis=(0, 1)) / self.states
        self._centre = centre.astype(np.float32)
        self._farthest = (_FARTHEST * np.sqrt(mixtures.covariances.diagonal())).astype(np.float32)

        root = np.linalg.cholesky(mixtures.covariances)
        whitening = np.linalg.inv(root)
        white_means = (mixtures.means - self._centre).transpose(1, 0, 2) @ whitening.T
        self._whitening = whitening.astype(np.float32)
        self._linear = (white_means @ whitening).astype(np.float32)

        weights = mixtures.weights.T
        constants = np.log(np.maximum(weights, 1e-300)) - 0.5 * (white_means**2).sum(axis=-1)
        constants -= np.log(root.diagonal()).sum() + self.dimensions * np.log(2 * np.pi) / 2
        constants[weights == 0] = _LOG_ZERO
        self._constants = constants[..., None].astype(np.float32)

    def select(self, states: Ints) -> Self:
        part = copy(self)
        part.states = len(states)
        part._constants = self._constants[:, states]
        part._linear = self._linear[:, states]
        return part

    def state_scores(self, frames: Floats, *, relative: bool = False) -> Floats:
        if self.components > 1 or not relative:
            return super().state_scores(frames, relative=relative)
        check_width(frames, self.dimensions)
        scores = self._centred(frames) @ self._linear[0].T
        scores += self._constants[0].T
        return scores

    def _centred(self, frames: Floats) -> Floats:
        centred = np.subtract(frames, self._centre, dtype=np.float32)
        return np.clip(centred, -self._farthest, self._farthest, out=centred)

    def _chunks(self, frames: Floats, relative: bool) -> Iterator[tuple[slice, Floats]]:
        linear = self._linear.reshape(-1, self.dimensions)
        for rows in batches(len(frames), _CHUNK_FRAMES):
            centred = self._centred(frames[rows])
            scores = (linear @ centred.T).reshape(self.components, self.states, -1)
            scores += self._constants
            if not relative:
                white = centred @ self._whitening.T
                scores -= 0.5 * np.einsum("ij,ij->i", white, white)
            yield rows, scores


class QuadraticScorer(Scorer):
    """Each Gaussian whitens the frame by the inverse of its covariance's Cholesky factor.

    Its arrays have the component first, so that a sum over a state's components runs along whole
    rows. `densities` is imported only where it is needed, since it loads numba.
    """

    def __init__(self, mixtures: Mixtures) -> None:
        super().__init__(mixtures)
        priors = mixtures.weights[..., None] / self.states
        centre = (priors * mixtures.means).sum(axis=(0, 1)).astype(np.float32)
        second_moments = mixtures.variances + (mixtures.means - centre) ** 2
        overall_variance = (priors * second_moments).sum(axis=(0, 1))
        self._centre = centre
        self._farthest = (_FARTHEST * np.sqrt(overall_variance)).astype(np.float32)
        self._means = np.ascontiguousarray(mixtures.means.swapaxes(0, 1) - centre, np.float64)

        self._is_full = mixtures.is_full
        covariances = mixtures.covariances.swapaxes(0, 1)
        if self._is_full:
            self._roots = np.linalg.cholesky(covariances)
            deviations = np.einsum("...ii->...i", self._roots)
        else:
            self._roots = np.sqrt(covariances)
            deviations = self._roots
        if (self._farthest > _LARGEST_WHITENED * deviations).any():
            raise ValueError("a Gaussian is so narrow that its scores would overflow")

        weights = mixtures.weights.T
        constants = np.log(np.maximum(weights, 1e-300)) - np.log(deviations).sum(axis=-1)
        constants -= self.dimensions * np.log(2 * np.pi) / 2
        constants[weights == 0] = _LOG_ZERO
        self._constants = np.ascontiguousarray(constants, np.float32)

    def select(self, states: Ints) -> Self:
        part = copy(self)
        part.states = len(states)
        part._means = self._means.take(states, axis=1)
        part._roots = self._roots.take(states, axis=1)
        part._constants = self._constants.take(states, axis=1)
        # The cached properties are cut down too, if they had been worked out before the copy.
        for name in ("_whitening", "_inverse_roots"):
            if name in vars(part):
                setattr(part, name, getattr(part, name).take(states, axis=1))
        return part

    def component_scores(self, frames: Floats, *, relative: bool = False) -> Floats:
        if not has_vectors(_check_kernels):
            return super().component_scores(frames)
        scores = np.empty((self._constants.size, len(frames)), np.float32)
        self._fill(frames, by_component=scores)
        return scores.reshape(self.components, self.states, len(frames))

    def state_scores(self, frames: Floats, *, relative: bool = False) -> Floats:
        if not has_vectors(_check_kernels):
            return super().state_scores(frames)
        scores = np.empty((len(frames), self.states), np.float32)
        self._fill(frames, by_state=scores)
        return scores

    def best_components(self, frames: Floats) -> tuple[Floats, np.ndarray]:
        if not has_vectors(_check_kernels):
            return super().best_components(frames)
        scores = np.empty((len(frames), self.states), np.float32)
        winners = np.empty(scores.shape, np.uint8)
        self._fill(frames, by_state=scores, winners=winners)
        return scores, winners

    def _fill(
        self,
        frames: Floats,
        by_component: Floats = _NO_SCORES,
        by_state: Floats = _NO_SCORES,
        winners: np.ndarray = _NO_WINNERS,
    ) -> None:
        """Fill the results that are given, by the vector kernels."""
        from wordrec.backends.hmm.densities import fill_scores

        check_width(frames, self.dimensions)
        fill_scores(
            np.ascontiguousarray(frames, np.float32),
            self._centre,
            self._farthest,
            self._whitening.reshape(self._constants.size, -1),
            self._constants,
            by_component,
            by_state,
            winners,
        )

    @cached_property
    def _whitening(self) -> Floats:
        """For each dimension of each Gaussian: an offset, then the factors that are not zero."""
        from wordrec.backends.hmm.densities import fill_whitening

        shape = (self.components, self.states, -1)
        if not self._is_full:
            pairs = np.stack([-self._means / self._roots, 1 / self._roots], axis=-1)
            return np.ascontiguousarray(pairs.reshape(shape), np.float32)
        width = self.dimensions
        rows = np.empty((self._constants.size, width * (width + 3) // 2), np.float32)
        roots = np.ascontiguousarray(self._roots.reshape(-1, width, width), np.float64)
        fill_whitening(roots, self._means.reshape(-1, width), rows)
        return rows.reshape(shape)

    @cached_property
    def _inverse_roots(self) -> Floats:
        return np.linalg.inv(self._roots) if self._is_full else 1 / self._roots

    def _chunks(self, frames: Floats, relative: bool) -> Iterator[tuple[slice, Floats]]:
        """By plain numpy: for too few frames to be worth loading numba, or if the kernels fail."""
        centred = np.clip(frames - self._centre, -self._farthest, self._farthest)
        scores = np.empty((self.components, self.states, len(frames)), np.float32)
        for gaussian in np.ndindex(self.components, self.states):
            inverse = self._inverse_roots[gaussian]
            gaps = centred - self._means[gaussian]
            white = gaps @ inverse.T if self._is_full else gaps * inverse
            scores[gaussian] = self._constants[gaussian] - 0.5 * np.einsum("ij,ij->i", white, white)
        yield slice(None), scores


def _check_kernels() -> None:
    """Raises unless the vector kernels load, and give a standard normal's density."""
    standard_normal = Mixtures(
        weights=np.ones((1, 1)), means=np.zeros((1, 1, 1)), covariances=np.ones((1, 1, 1, 1))
    )
    frames = np.arange(3, dtype=np.float32)[:, None]
    scores = np.empty((3, 1), np.float32)
    QuadraticScorer(standard_normal)._fill(frames, by_state=scores)
    if not np.allclose(scores, -0.5 * (frames**2 + np.log(2 * np.pi))):
        raise ArithmeticError("they gave a wrong density")


def scorer_of(mixtures: Mixtures) -> Scorer:
    """Raises ValueError if a covariance cannot be inverted."""
    return TiedScorer(mixtures) if mixtures.is_tied else QuadraticScorer(mixtures)


def summed_components(scores: Floats) -> Floats:
    """From (components, states, frames) to (frames, states), by log-sum-exp."""
    if len(scores) == 1:
        return np.ascontiguousarray(scores[0].T)
    best = scores.max(axis=0)
    below = scores - best
    # Further down, exp gives subnormal numbers, which are slow and add nothing.
    np.maximum(below, np.full_like(best, -30), out=below)
    best += np.log(np.exp(below, out=below).sum(axis=0))
    return np.ascontiguousarray(best.T)
