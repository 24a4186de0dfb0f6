"""Whisper's encoder in NumPy: two convolutions, then transformer blocks."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Floats
from wordrec.features.whisper.layers import HEAD_WIDTH, PANEL_WIDTH, Affine, Norm, attention, gelu

# Whisper takes 1,500, but attention costs the square of the length.
MAX_FRAMES = 600
# The stride of the second convolution.
MELS_PER_FRAME = 2
_CONVOLUTION_TAPS = 3


class _Convolution(NamedTuple):
    """Over time, and followed by GELU. `affine` takes a frame and its neighbours side by side."""

    affine: Affine
    stride: int

    def __call__(self, frames: Floats) -> Floats:
        count, width = frames.shape
        padded = np.zeros((count + 2, width), np.float32)
        padded[1:-1] = frames
        taps = [padded[tap : tap + count : self.stride] for tap in range(_CONVOLUTION_TAPS)]
        return gelu(self.affine(np.concatenate(taps, axis=1)))


class _Block(NamedTuple):
    """Self-attention and then a feed-forward network, each added to what it was given."""

    attention_norm: Norm
    queries_keys_values: Affine
    mix_heads: Affine
    feed_forward_norm: Norm
    widen: Affine
    narrow: Affine

    def __call__(self, hidden: Floats, count: int) -> Floats:
        """The first `count` frames of the output."""
        projected = self.queries_keys_values(self.attention_norm(hidden))
        result = self.mix_heads(attention(projected, count))
        result += hidden[:count]

        widened = self.widen(self.feed_forward_norm(result))
        result += self.narrow(gelu(widened))
        return result


class Encoder:
    """`weights` have the names that `transformers` gives them, less `model.encoder.`.

    They may stop short of the last block. Wrong or missing ones raise ValueError or KeyError.
    """

    def __init__(self, weights: Arrays) -> None:
        self.weights = weights
        first_layer = self._weight("conv1.weight", None, None, _CONVOLUTION_TAPS)
        self.width, self.channels, _ = first_layer.shape
        self.depth = sum(name.endswith(".fc1.weight") for name in weights)
        if self.width % HEAD_WIDTH:
            raise ValueError(f"a width of {self.width} is not one of Whisper's")

        self._convolutions = [
            self._convolution("conv1", self.channels, stride=1),
            self._convolution("conv2", self.width, stride=MELS_PER_FRAME),
        ]
        self._positions = self._weight("embed_positions.weight", None, self.width)
        if len(self._positions) < MAX_FRAMES:
            raise ValueError(f"Whisper's positions stop short of {MAX_FRAMES} frames")
        self._blocks = [self._block(f"layers.{number}") for number in range(self.depth)]
        is_whole = any(name.startswith("layer_norm.") for name in weights)
        self._closing_norm = self._norm("layer_norm") if is_whole else None

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds only the weights, since the layers are larger copies of them."""
        return Encoder, (self.weights,)

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for name in sorted(self.weights):
            digest.update(np.ascontiguousarray(self.weights[name]).data)
        return digest.hexdigest()[:32]

    def __call__(self, mels: Floats, layers: Sequence[int], count: int | None = None) -> Floats:
        """From (frames, channels) to (frames / 2, width * len(layers)), or its first `count` rows.

        Layer 0 is the input of the first block, and layer n the output of the nth. The encoder's
        last layer is normalised, as in the `hidden_states` of `transformers`.
        """
        hidden = mels
        for convolution in self._convolutions:
            hidden = convolution(hidden)
        hidden += self._positions[: len(hidden)]

        count = count or len(hidden)
        last = max(layers)
        states = [hidden]
        for number, block in enumerate(self._blocks[:last], 1):
            # Each block attends to all frames, so only the last can skip those that nobody wants.
            frames_needed = count if number == last else len(hidden)
            states.append(block(states[-1], frames_needed))
        if self._closing_norm and last == self.depth:
            states[-1] = self._closing_norm(states[-1])
        return np.concatenate([states[layer][:count] for layer in layers], axis=1)

    def _weight(self, name: str, *shape: int | None) -> Floats:
        """The weight of that name, if it has this shape. None stands for any length above 0."""
        array = self.weights[name]
        if not _has_shape(array, shape):
            raise ValueError(f"Whisper's {name} has the wrong shape, {array.shape}")
        if array.dtype.kind != "f" or not _is_finite(array):
            raise ValueError(f"Whisper's {name} holds something other than finite numbers")
        return array

    def _norm(self, name: str) -> Norm:
        gain = self._weight(f"{name}.weight", self.width)
        return Norm(gain, self._weight(f"{name}.bias", self.width))

    def _affine(self, name: str, outputs: int, inputs: int) -> Affine:
        matrix = self._weight(f"{name}.weight", outputs, inputs)
        return Affine(matrix, self._weight(f"{name}.bias", outputs))

    def _convolution(self, name: str, inputs: int, stride: int) -> _Convolution:
        kernel = self._weight(f"{name}.weight", self.width, inputs, _CONVOLUTION_TAPS)
        matrix = kernel.transpose(0, 2, 1).reshape(self.width, -1)
        return _Convolution(Affine(matrix, self._weight(f"{name}.bias", self.width)), stride)

    def _queries_keys_values(self, name: str) -> Affine:
        """The three projections as one. Whisper's keys have no bias."""
        width = self.width
        matrices = [self._weight(f"{name}.{part}_proj.weight", width, width) for part in "qkv"]
        query_bias = self._weight(f"{name}.q_proj.bias", width)
        value_bias = self._weight(f"{name}.v_proj.bias", width)
        biases = [query_bias, np.zeros_like(query_bias), value_bias]
        return Affine(np.concatenate(matrices), np.concatenate(biases))

    def _block(self, name: str) -> _Block:
        width = self.width
        inner_width = len(self._weight(f"{name}.fc1.bias", None))
        if inner_width % PANEL_WIDTH:
            raise ValueError(f"an inner width of {inner_width} is not one of Whisper's")
        return _Block(
            attention_norm=self._norm(f"{name}.self_attn_layer_norm"),
            queries_keys_values=self._queries_keys_values(f"{name}.self_attn"),
            mix_heads=self._affine(f"{name}.self_attn.out_proj", width, width),
            feed_forward_norm=self._norm(f"{name}.final_layer_norm"),
            widen=self._affine(f"{name}.fc1", inner_width, width),
            narrow=self._affine(f"{name}.fc2", width, inner_width),
        )


def _has_shape(array: Floats, shape: tuple[int | None, ...]) -> bool:
    if array.ndim != len(shape) or not array.size:
        return False
    return all(wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True))


def _is_finite(array: Floats) -> bool:
    if array.dtype == np.float16:
        # numpy tests these one at a time. Only infinity and NaN have every bit of the exponent set.
        without_signs = array.view(np.uint16) & 0x7FFF
        return bool(without_signs.max() < 0x7C00)
    return bool(np.isfinite(array).all())
