"""Gaussian mixtures, and their log densities as one matrix product."""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import vector_kernel
from wordrec._support.threads import batches

# Stands for log 0 as the weight of an unused component: infinity would turn a product into NaN.
_LOG_ZERO = -1e30
# How many monomials stay in a core's cache between being written and being multiplied.
_CACHED_MONOMIALS = 170_000
# In standard deviations. Nothing further out is speech, and its square could overflow.
_FARTHEST = 1e6


class Mixtures(NamedTuple):
    """One mixture for each state.

    `weights` is (states, components), `means` (states, components, dimensions), and
    `covariances` the same if diagonal, or (states, components, dimensions, dimensions) if full,
    or one (dimensions, dimensions) if tied.
    """

    weights: Floats
    means: Floats
    covariances: Floats

    @property
    def is_full(self) -> bool:
        return self.covariances.ndim == 4

    @property
    def is_tied(self) -> bool:
        return self.covariances.ndim == 2

    @property
    def variances(self) -> Floats:
        if self.is_tied:
            return np.broadcast_to(self.covariances.diagonal(), self.means.shape)
        return np.einsum("...ii->...i", self.covariances) if self.is_full else self.covariances

    def select(self, states: slice | Sequence[int] | np.ndarray) -> "Mixtures":
        covariances = self.covariances if self.is_tied else self.covariances[states]
        return Mixtures(self.weights[states], self.means[states], covariances)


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

    def _check(self, frames: Floats) -> None:
        if frames.shape[1] != self.dimensions:
            raise ValueError(f"frames have {frames.shape[1]} dimensions, not {self.dimensions}")

    def component_scores(self, frames: Floats, *, relative: bool = False) -> Floats:
        """log(weight * density): (components, states, frames).

        With `relative`, a term that all Gaussians share at a frame may be left out. Best paths and
        posteriors do not depend on it.
        """
        self._check(frames)
        result = np.empty((self.components, self.states, len(frames)), np.float32)
        for rows, scores in self._chunks(frames, relative):
            result[:, :, rows] = scores
        return result

    def state_scores(self, frames: Floats, *, relative: bool = False) -> Floats:
        """The log density of each state's mixture: (frames, states)."""
        self._check(frames)
        result = np.empty((len(frames), self.states), np.float32)
        for rows, scores in self._chunks(frames, relative):
            result[rows] = summed_components(scores)
        return result


class TiedScorer(Scorer):
    """With one covariance, Gaussians differ only in a term that is linear in the frame."""

    def __init__(self, mixtures: Mixtures) -> None:
        super().__init__(mixtures)
        centre = (mixtures.weights[..., None] * mixtures.means).sum(axis=(0, 1)) / self.states
        self._centre = centre.astype(np.float32)
        self._farthest = (_FARTHEST * np.sqrt(mixtures.covariances.diagonal())).astype(np.float32)
        root = np.linalg.cholesky(mixtures.covariances)
        whitening = np.linalg.inv(root)
        means = (mixtures.means - self._centre).transpose(1, 0, 2) @ whitening.T
        constant = np.log(np.maximum(mixtures.weights.T, 1e-300)) - 0.5 * (means**2).sum(axis=-1)
        constant -= np.log(root.diagonal()).sum() + self.dimensions * np.log(2 * np.pi) / 2
        constant[mixtures.weights.T == 0] = _LOG_ZERO
        self._whitening = whitening.astype(np.float32)
        self._constant = constant[..., None].astype(np.float32)
        self._linear = (means @ whitening).astype(np.float32)

    def select(self, states: Ints) -> Self:
        part = copy(self)
        part.states = len(states)
        part._constant, part._linear = self._constant[:, states], self._linear[:, states]
        return part

    def _chunks(self, frames: Floats, relative: bool) -> Iterator[tuple[slice, Floats]]:
        linear = self._linear.reshape(-1, self.dimensions)
        for rows in batches(len(frames), 512):
            centred = np.subtract(frames[rows], self._centre, dtype=np.float32)
            np.clip(centred, -self._farthest, self._farthest, out=centred)
            scores = (linear @ centred.T).reshape(self.components, self.states, -1)
            scores += self._constant
            if not relative:
                white = centred @ self._whitening.T
                scores -= 0.5 * np.einsum("ij,ij->i", white, white)
            yield rows, scores


class QuadraticScorer(Scorer):
    """A Gaussian's log density is linear in the monomials of the frame up to degree 2.

    Frames are standardised first, so that the large terms which cancel stay small.
    """

    def __init__(self, mixtures: Mixtures) -> None:
        super().__init__(mixtures)
        dimensions = self.dimensions
        share = mixtures.weights[..., None] / self.states
        centre = (share * mixtures.means).sum(axis=(0, 1)).astype(np.float32)
        spread = (share * (mixtures.variances + (mixtures.means - centre) ** 2)).sum(axis=(0, 1))
        self._centre, self._inverse_scale = centre, (spread**-0.5).astype(np.float32)
        scale = self._inverse_scale.astype(np.float64)
        means = (mixtures.means - centre) * scale

        if mixtures.is_full:
            covariances = mixtures.covariances * np.outer(scale, scale)
            roots = np.einsum("...ii->...i", np.linalg.cholesky(covariances))
            precisions = np.linalg.inv(covariances)
            linear = (precisions @ means[..., None])[..., 0]
            rows, columns = np.triu_indices(dimensions)
            quadratic = precisions[..., rows, columns] * np.where(rows == columns, -0.5, -1.0)
        else:
            roots = np.sqrt(mixtures.covariances) * scale
            linear, quadratic = means / roots**2, -0.5 / roots**2
        constant = np.log(scale / roots).sum(axis=-1) - 0.5 * (linear * means).sum(axis=-1)
        constant += (
            np.log(np.maximum(mixtures.weights, 1e-300)) - dimensions * np.log(2 * np.pi) / 2
        )
        constant[mixtures.weights == 0] = _LOG_ZERO
        natural = np.concatenate(
            [constant[..., None], linear, quadratic], axis=-1, dtype=np.float32
        )
        # Component first, so that a sum over a state's components runs along whole rows.
        self._keep(natural.transpose(1, 0, 2))

    def select(self, states: Ints) -> Self:
        part = copy(self)
        part.states = len(states)
        natural = self._natural[: self.components * self.states]
        part._keep(natural.reshape(self.components, self.states, -1)[:, states])
        return part

    def _keep(self, natural: Floats) -> None:
        natural = natural.reshape(-1, natural.shape[-1])
        # BLAS takes rows four at a time, and is slower on 11 or 15 than on 12 or 16.
        self._natural = np.zeros((len(natural) + -len(natural) % 4, natural.shape[1]), np.float32)
        self._natural[: len(natural)] = natural

    def _chunks(self, frames: Floats, relative: bool) -> Iterator[tuple[slice, Floats]]:
        gaussians, terms = self._natural.shape
        # A product with few Gaussians is limited by memory, and one with many by arithmetic.
        size = 512 if gaussians > 100 else min(1024, 16 * (_CACHED_MONOMIALS // terms // 16 + 1))
        space = np.empty(terms * min(len(frames), size), np.float32)
        for rows in batches(len(frames), size):
            monomials = space[: terms * len(frames[rows])].reshape(terms, -1)
            _fill_monomials(frames[rows], self._centre, self._inverse_scale, monomials)
            scores = (self._natural @ monomials)[: self.components * self.states]
            yield rows, scores.reshape(self.components, self.states, -1)


def scorer_of(mixtures: Mixtures) -> Scorer:
    return TiedScorer(mixtures) if mixtures.is_tied else QuadraticScorer(mixtures)


def summed_components(scores: Floats) -> Floats:
    """From (components, states, frames) to (frames, states), by log-sum-exp."""
    best = scores.max(axis=0) if len(scores) > 1 else scores[0]
    if len(scores) > 1:
        below = np.empty_like(scores)
        _fill_gaps(scores.reshape(len(scores), -1), best.ravel(), below.reshape(len(scores), -1))
        best += np.log(np.exp(below, out=below).sum(axis=0))
    return np.ascontiguousarray(best.T)


@vector_kernel
def _fill_gaps(scores: Floats, best: Floats, gaps: Floats) -> None:
    for component in range(len(scores)):
        own, out = scores[component], gaps[component]
        for index in range(len(best)):
            # Further down, exp gives subnormal numbers, which are slow and add nothing.
            out[index] = max(own[index] - best[index], np.float32(-30))


@vector_kernel
def _fill_monomials(
    frames: Floats, centre: Floats, inverse_scale: Floats, monomials: Floats
) -> None:
    """A row of ones, a row for each standardised dimension, then their squares or all products."""
    width, farthest = frames.shape[1], np.float32(_FARTHEST)
    is_full = len(monomials) > 1 + 2 * width
    monomials[0] = 1
    for row in range(width):
        out = monomials[1 + row]
        for frame in range(len(out)):
            standard = (frames[frame, row] - centre[row]) * inverse_scale[row]
            out[frame] = min(max(standard, -farthest), farthest)
    position = 1 + width
    for row in range(1, 1 + width):
        for column in range(row, 1 + width if is_full else row + 1):
            first, second, out = monomials[row], monomials[column], monomials[position]
            for frame in range(len(out)):
                out[frame] = first[frame] * second[frame]
            position += 1
