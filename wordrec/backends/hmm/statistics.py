"""Accumulating the sufficient statistics of Gaussian mixtures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import is_interpreted, vector_kernel

# `_add_products` is written out for so many frames.
_FRAMES_AT_ONCE = 8


class Occupancies(NamedTuple):
    """Parallel arrays: this frame counts for this component of this state, with this weight."""

    frames: Ints
    states: Ints
    components: Ints
    weights: Floats

    @classmethod
    def whole(cls, states: Ints, components: Ints) -> "Occupancies":
        """Each frame belongs wholly to one component."""
        return cls(np.arange(len(states)), states, components, np.ones(len(states)))


class Statistics(NamedTuple):
    """Weighted sums over each Gaussian's frames, which are taken about a centre.

    Attributes:
        counts: Of the weights: (states, components).
        sums: Of the frames: (states, components, dimensions).
        squares: Of their squares, in the same shape. For full covariances it is of the products
            of all pairs of dimensions: (states, components, dimensions, dimensions).
    """

    counts: Floats
    sums: Floats
    squares: Floats

    @classmethod
    def of(
        cls,
        frames: Floats,
        centre: Floats,
        occupancies: Occupancies,
        shape: tuple[int, ...],
        *,
        is_full: bool,
    ) -> "Statistics":
        """`shape` is (states, components)."""
        statistics = cls.empty(shape, frames.shape[1], is_full=is_full)
        statistics.add(frames, centre, occupancies)
        statistics.fill_upper_triangles()
        return statistics

    @classmethod
    def empty(cls, shape: tuple[int, ...], width: int, *, is_full: bool) -> "Statistics":
        square_shape = (width, width) if is_full else (width,)
        return cls(np.zeros(shape), np.zeros((*shape, width)), np.zeros(shape + square_shape))

    @classmethod
    def concatenated(cls, parts: Sequence["Statistics"]) -> "Statistics":
        """The states of all `parts` in turn."""
        return cls(
            counts=np.concatenate([part.counts for part in parts]),
            sums=np.concatenate([part.sums for part in parts]),
            squares=np.concatenate([part.squares for part in parts]),
        )

    @property
    def means(self) -> Floats:
        """About the centre. A Gaussian without frames lies at the centre."""
        return self.sums / np.maximum(self.counts, 1e-300)[..., None]

    def select(self, states: slice) -> "Statistics":
        return Statistics(self.counts[states], self.sums[states], self.squares[states])

    def add(self, frames: Floats, centre: Floats, occupancies: Occupancies) -> None:
        """In place. Full products then need `fill_upper_triangles`, after the last call."""
        width = frames.shape[1]
        gaussian_count = self.counts.size
        counts = self.counts.reshape(gaussian_count)
        sums = self.sums.reshape(gaussian_count, width)
        squares = self.squares.reshape(gaussian_count, -1, width)
        has_products = squares.shape[1] > 1
        rows, states, components, weights = occupancies
        gaussians = states * self.counts.shape[1] + components

        if is_interpreted():  # the kernels' loops would take far longer than numpy does
            values = frames[rows] - centre
            shares = weights * (gaussians == np.arange(gaussian_count)[:, None])
            counts += shares.sum(axis=1)
            sums += shares @ values
            if has_products:
                squares += (shares[:, None] * values.T) @ values
            else:
                squares += shares[:, None] @ values**2
            return

        _accumulate(frames, centre, rows, gaussians, weights, counts, sums, squares)
        if has_products:
            # numpy sorts small integers by radix, in linear time.
            order = np.argsort(gaussians.astype(np.min_scalar_type(gaussian_count)), kind="stable")
            _add_products(frames, centre, rows[order], gaussians[order], weights[order], squares)

    def fill_upper_triangles(self) -> None:
        """In place. The compiled `add` keeps only the lower triangles of full products right."""
        if self.squares.ndim == 4 and not is_interpreted():
            width = self.squares.shape[-1]
            _mirror(self.squares.reshape(-1, width, width))

    def move(self, frames: Floats, centre: Floats, moves: Occupancies) -> None:
        """In place. `moves` may have negative weights, which take frames away."""
        self.add(frames, centre, moves)
        self.fill_upper_triangles()
        # A Gaussian that has lost its last frame must keep no rounding errors.
        self.sums[self.counts == 0] = 0
        self.squares[self.counts == 0] = 0


def joined(words: Sequence[Statistics], silence: bool) -> Statistics:
    """The words' states in turn. With `silence`, their last states are summed into one."""
    if not silence:
        return Statistics.concatenated(words)
    shared_silence = Statistics(
        counts=np.asarray(sum(word.counts[-1:] for word in words)),
        sums=np.asarray(sum(word.sums[-1:] for word in words)),
        squares=np.asarray(sum(word.squares[-1:] for word in words)),
    )
    without_silence = [word.select(slice(-1)) for word in words]
    return Statistics.concatenated([*without_silence, shared_silence])


@vector_kernel
def _accumulate(
    frames: Floats,
    centre: Floats,
    rows: Ints,
    gaussians: Ints,
    weights: Floats,
    counts: Floats,
    sums: Floats,
    squares: Floats,
) -> None:
    """Add to `counts` and `sums`, and to `squares` unless they are full products."""
    width = frames.shape[1]
    values = np.empty(width)
    for entry in range(len(rows)):
        gaussian = gaussians[entry]
        weight = weights[entry]
        frame = frames[rows[entry]]
        total = sums[gaussian]
        square = squares[gaussian]
        counts[gaussian] += weight
        for dimension in range(width):
            values[dimension] = frame[dimension] - centre[dimension]
            total[dimension] += weight * values[dimension]
        if len(square) == 1:
            for dimension in range(width):
                square[0, dimension] += weight * values[dimension] * values[dimension]


@vector_kernel
def _add_products(
    frames: Floats, centre: Floats, rows: Ints, gaussians: Ints, weights: Floats, squares: Floats
) -> None:
    """Add to the lower triangles of `squares`. The entries must be sorted by Gaussian.

    Reading and writing a Gaussian's sums is the slow part, so eight frames, a to h, go in at once.
    """
    width = frames.shape[1]
    entry = 0
    values = np.zeros((_FRAMES_AT_ONCE, width))
    weighted = np.zeros((_FRAMES_AT_ONCE, width))
    while entry < len(rows):
        gaussian = gaussians[entry]
        for slot in range(_FRAMES_AT_ONCE):
            if entry < len(rows) and gaussians[entry] == gaussian:
                frame = rows[entry]
                weight = weights[entry]
                for row in range(width):
                    values[slot, row] = frames[frame, row] - centre[row]
                    weighted[slot, row] = weight * values[slot, row]
                entry += 1
            else:
                weighted[slot] = 0

        for row in range(width):
            a = weighted[0, row]
            b = weighted[1, row]
            c = weighted[2, row]
            d = weighted[3, row]
            e = weighted[4, row]
            f = weighted[5, row]
            g = weighted[6, row]
            h = weighted[7, row]
            # Whole vectors are quicker, though they cross the diagonal.
            for column in range(min(width, (row + 8) // 8 * 8)):
                first = a * values[0, column] + b * values[1, column] + c * values[2, column]
                second = d * values[3, column] + e * values[4, column] + f * values[5, column]
                squares[gaussian, row, column] += (
                    first + second + g * values[6, column] + h * values[7, column]
                )


@vector_kernel
def _mirror(squares: Floats) -> None:
    for gaussian in range(len(squares)):
        for row in range(squares.shape[1]):
            for column in range(row):
                squares[gaussian, column, row] = squares[gaussian, row, column]
