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


class _Block(NamedTuple):
    attention_norm: Norm
    attend: Affine
    mix: Affine
    final_norm: Norm
    widen: Affine
    narrow: Affine

    def __call__(self, hidden: Floats, count: int) -> Floats:
        """The first `count` frames of the output."""
        result = self.mix(attention(self.attend(self.attention_norm(hidden)), count))
        result += hidden[:count]
        result += self.narrow(gelu(self.widen(self.final_norm(result))))
        return result


class Encoder:
    """`weights` have the names that `transformers` gives them, less `model.encoder.`.

    They may stop short of the last block. Wrong or missing ones raise ValueError or KeyError.
    """

    def __init__(self, weights: Arrays) -> None:
        self.weights = weights
        self.width, self.channels, _ = self._weight("conv1.weight", None, None, 3).shape
        self.depth = sum(name.endswith(".fc1.weight") for name in weights)
        if self.width % HEAD_WIDTH:
            raise ValueError(f"a width of {self.width} is not one of Whisper's")
        inputs = {"conv1": self.channels, "conv2": self.width}
        self._convolutions = [self._convolution(name, count) for name, count in inputs.items()]
        self._positions = self._weight("embed_positions.weight", None, self.width)
        if len(self._positions) < MAX_FRAMES:
            raise ValueError(f"Whisper's positions stop short of {MAX_FRAMES} frames")
        self._blocks = [self._block(f"layers.{number}") for number in range(self.depth)]
        is_whole = any(name.startswith("layer_norm.") for name in weights)
        self._closing_norm = self._norm("layer_norm") if is_whole else None

    def __reduce__(self) -> tuple[Any, ...]:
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
        for stride, convolution in enumerate(self._convolutions, 1):
            padded = np.zeros((len(hidden) + 2, hidden.shape[1]), np.float32)
            padded[1:-1] = hidden
            taps = [padded[tap : tap + len(hidden) : stride] for tap in range(3)]
            hidden = gelu(convolution(np.concatenate(taps, axis=1)))
        hidden += self._positions[: len(hidden)]
        states = [hidden]
        last = max(layers)
        count = count or len(hidden)
        for number, block in enumerate(self._blocks[:last], 1):
            states.append(block(states[-1], count if number == last else len(hidden)))
        if self._closing_norm and last == self.depth:
            states[-1] = self._closing_norm(states[-1])
        return np.concatenate([states[layer][:count] for layer in layers], axis=1)

    def _weight(self, name: str, *shape: int | None) -> Floats:
        """None stands for any length above 0."""
        array = self.weights[name]
        fits = all(wanted in (None, own) for wanted, own in zip(shape, array.shape, strict=False))
        if array.ndim != len(shape) or not fits or not array.size:
            raise ValueError(f"Whisper's {name} has the wrong shape, {array.shape}")
        if array.dtype.kind != "f" or not _is_finite(array):
            raise ValueError(f"Whisper's {name} holds something other than finite numbers")
        return array

    def _norm(self, name: str) -> Norm:
        return Norm(*(self._weight(f"{name}.{part}", self.width) for part in ("weight", "bias")))

    def _affine(self, name: str, outputs: int, inputs: int) -> Affine:
        matrix = self._weight(f"{name}.weight", outputs, inputs)
        return Affine(matrix, self._weight(f"{name}.bias", outputs))

    def _convolution(self, name: str, inputs: int) -> Affine:
        """It is applied to three frames side by side."""
        matrix = self._weight(f"{name}.weight", self.width, inputs, 3).transpose(0, 2, 1)
        return Affine(matrix.reshape(self.width, -1), self._weight(f"{name}.bias", self.width))

    def _block(self, name: str) -> _Block:
        width = self.width
        inner = len(self._weight(f"{name}.fc1.bias", None))
        if inner % PANEL_WIDTH:
            raise ValueError(f"an inner width of {inner} is not one of Whisper's")
        matrices = [self._weight(f"{name}.self_attn.{x}_proj.weight", width, width) for x in "qkv"]
        query, value = (self._weight(f"{name}.self_attn.{x}_proj.bias", width) for x in "qv")
        return _Block(
            self._norm(f"{name}.self_attn_layer_norm"),
            Affine(np.concatenate(matrices), np.concatenate([query, np.zeros_like(query), value])),
            self._affine(f"{name}.self_attn.out_proj", width, width),
            self._norm(f"{name}.final_layer_norm"),
            self._affine(f"{name}.fc1", inner, width),
            self._affine(f"{name}.fc2", width, inner),
        )


def _is_finite(array: Floats) -> bool:
    if array.dtype == np.float16:  # which numpy tests one number at a time
        return bool((array.view(np.uint16) & 0x7FFF).max() < 0x7C00)
    return bool(np.isfinite(array).all())
