"""Hours of other speech and sound, as an extractor's frames, for models to be measured against.

The frames are coded as in a transform codec: a cosine transform along time, and one step size.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints

BLOCK_FRAMES = 16
# At this step a frame takes about 60 bits, and keeps 83% of its variance.
_STEP = 1.8
# Rounding towards zero saves more bits than it costs accuracy.
_ROUNDING = 0.38
_LEVEL_STEP_DB = 2.0
_FAINTEST_DB = -100.0
_SHUFFLED_BLOCKS = 4000


class Background:
    """Frames with a mean square of 1, each with its power. The `codebook` holds typical ones."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._mean = arrays["mean"]
        self._nonzero, self._values = arrays["nonzero"], arrays["values"]
        levels_db = _LEVEL_STEP_DB * np.cumsum(arrays["level_changes"])
        self.powers: Floats = (10 ** (levels_db / 10)).astype(np.float32)
        self.codebook: Floats = arrays["codebook"].astype(np.float32)

    def frames(self, span: slice) -> Floats:
        """(frames, dimensions), for a `span` that begins and ends at whole blocks."""
        return self._decoded(slice(span.start // BLOCK_FRAMES, span.stop // BLOCK_FRAMES))

    @cached_property
    def shuffled_frames(self) -> Floats:
        """(frames, dimensions): a sample of the blocks, so that any stretch has many voices."""
        blocks = np.random.default_rng(0).permutation(len(self._terms))
        return self._decoded(blocks[:_SHUFFLED_BLOCKS])

    def _decoded(self, blocks: slice | Ints) -> Floats:
        terms = self._terms[blocks].astype(np.float32)
        frames = (_STEP * _cosines().T @ terms).reshape(-1, len(self._mean))
        frames += self._mean
        frames *= (np.vecdot(frames, frames) / len(self._mean))[:, None] ** -0.5
        return frames

    @cached_property
    def _terms(self) -> Ints:
        """(blocks, BLOCK_FRAMES, dimensions)."""
        terms = np.unpackbits(self._nonzero).view(np.int8)
        terms[np.flatnonzero(terms)] = self._values
        by_term = terms.reshape(BLOCK_FRAMES, len(self._mean), -1)
        return np.ascontiguousarray(by_term.transpose(2, 0, 1))


def background_arrays(frames: Floats, powers: Floats, codebook: Floats) -> Arrays:
    """What a `Background` is read from. Frames beyond the last whole block are left out.

    The blocks come last, so that neighbouring numbers are alike and a zip file packs them well.
    """
    count = len(frames) - len(frames) % BLOCK_FRAMES
    mean = frames.mean(axis=0, dtype=np.float64).astype(np.float32)
    blocks = (frames[:count] - mean).reshape(-1, BLOCK_FRAMES, len(mean))
    terms = (_cosines() @ blocks).transpose(1, 2, 0).ravel() / _STEP
    steps = np.trunc(terms + _ROUNDING * np.sign(terms)).astype(np.int8)

    levels_db = 10 * np.log10(np.maximum(powers[:count] / powers.max(), 10 ** (_FAINTEST_DB / 10)))
    levels = np.rint(levels_db / _LEVEL_STEP_DB)
    return {
        "mean": mean,
        "nonzero": np.packbits(steps != 0),
        "values": steps[steps != 0],
        "level_changes": np.diff(levels, prepend=0).astype(np.int8),
        "codebook": codebook.astype(np.float16),
    }


def _cosines() -> Floats:
    """The orthonormal cosine transform: (terms, frames)."""
    angles = np.outer(np.arange(BLOCK_FRAMES), np.arange(BLOCK_FRAMES) + 0.5) * np.pi / BLOCK_FRAMES
    cosines = np.cos(angles)
    return (cosines / np.linalg.norm(cosines, axis=1, keepdims=True)).astype(np.float32)
