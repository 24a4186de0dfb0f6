"""A test's distance from many templates, which are warped side by side."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.backends.dtw.distances import References, time_weights
from wordrec.backends.dtw.options import DtwOptions
from wordrec.backends.dtw.warping import Rules, best_path, path_distances

# Templates are warped so many at a time, or fewer if their costs would not stay in the cache.
_LANES = 64
_BLOCK_FRAMES = 16384


class Distances(NamedTuple):
    """How far one test is from the templates.

    Attributes:
        templates: From each one, along its best warping path: (templates,).
        background: The mean distance of a test frame from the nearest frame of any template.
        background_without: The same, without the templates that were left out. If none was, it
            equals `background`.
    """

    templates: Floats
    background: float
    background_without: float


class Matcher:
    """Templates, laid out once in blocks of similar length, so that any test can meet them all."""

    def __init__(self, options: DtwOptions, templates: Sequence[Floats]) -> None:
        self._options = options
        self._rules = Rules.of(options)
        self._lengths = np.array([len(template) for template in templates])
        self._members_by_block = list(_blocks(self._lengths))
        blocks = [_interleaved(templates, members) for members in self._members_by_block]
        self._references = References(options, blocks)

    def distances(self, test: Floats, is_left_out: np.ndarray | None = None) -> Distances:
        """`test` is (frames, dimensions), and `is_left_out` has a flag for each template."""
        weights = time_weights(self._options, test)
        to_templates = np.empty(len(self._lengths))
        # Each test frame's cost against the nearest template frame.
        nearest = np.full(len(test), np.inf, np.float32)
        nearest_without = nearest if is_left_out is None else nearest.copy()

        costs_by_block = self._references.block_costs(test, nearest)
        for costs, members in zip(costs_by_block, self._members_by_block, strict=True):
            lengths = self._lengths[members]
            to_templates[members] = path_distances(costs, weights, lengths, self._rules)
            if is_left_out is not None:
                costs_by_lane = costs.reshape(-1, len(members))
                costs_by_lane[:, is_left_out[members]] = np.inf
                np.minimum(nearest_without, costs.min(axis=1), out=nearest_without)

        return Distances(
            templates=to_templates,
            background=float(nearest.sum() / weights.sum()),
            background_without=float(nearest_without.sum() / weights.sum()),
        )


def warping_path(options: DtwOptions, test: Floats, template: Floats) -> Ints:
    """The frame of `template` that each frame of `test` meets."""
    return best_path(References(options, [template]).costs(test), Rules.of(options))


def _blocks(lengths: Ints) -> Iterator[Ints]:
    """The numbers of the templates in each block, from the longest down."""
    waiting = np.argsort(-lengths, kind="stable")
    while len(waiting):
        longest = lengths[waiting[0]]
        lanes = min(_LANES, max(1, _BLOCK_FRAMES // longest))
        yield waiting[:lanes]
        waiting = waiting[lanes:]


def _interleaved(templates: Sequence[Floats], members: Ints) -> Floats:
    """Every member's first frame, then every second, and so on. Short ones repeat their last."""
    rows = np.arange(len(templates[members[0]]))
    padded = [templates[member].take(rows, axis=0, mode="clip") for member in members]
    return np.stack(padded, axis=1).reshape(len(rows) * len(members), -1)
