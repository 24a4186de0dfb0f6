"""Voice conversion of an extractor's frames: from a synthesiser's voice to people's.

A small network predicts the frame that a person would give. That is an average, which no voice
gives, so the nearest real frame takes its place, as in kNN-VC (Baas, van Niekerk and Kamper, 2023).
"""

import zlib
from collections.abc import Mapping

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.features.background import Background

# The frames that the network hears, counted from the one that it converts.
_CONTEXT = (-4, -2, 0, 2, 4)


def with_context(frames: Floats) -> Floats:
    """The network's inputs, (frames, 5 * dimensions). The first and last frames repeat."""
    rows = np.add.outer(np.arange(len(frames)), _CONTEXT).clip(0, len(frames) - 1)
    return frames[rows].reshape(len(frames), -1)


def predicted(layers: Mapping[str, Floats], frames: Floats) -> Floats:
    """A person's average frames, (frames, dimensions), for a synthesiser's."""
    hidden = with_context(frames) @ layers["hidden_weights"] + layers["hidden_biases"]
    return np.maximum(hidden, 0) @ layers["output_weights"] + layers["output_biases"]


class Conversion:
    """`arrays` are those of recipes/encoder/conversion.py."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        names = ("hidden_weights", "hidden_biases", "output_weights", "output_biases")
        self._layers = {name: arrays[name].astype(np.float32) for name in names}

    def converted(self, frames: Floats, background: Background, pool_frames: int) -> Floats:
        """(frames, dimensions), each the nearest of so many real ones.

        The pool is drawn by lot for each take, so takes differ as people do, and more so the
        smaller it is. The same take always draws the same.
        """
        real = background.shuffled_frames
        first = zlib.crc32(frames.tobytes()) % max(len(real) - pool_frames, 1)
        pool = real[first : first + pool_frames]
        return pool[(predicted(self._layers, frames) @ pool.T).argmax(axis=1)]
