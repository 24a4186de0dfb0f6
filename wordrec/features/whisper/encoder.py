"""Whisper's encoder in NumPy: two convolutions, then transformer blocks."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Floats

# The same in every size of Whisper.
_HEAD_WIDTH = 64


class _Affine(NamedTuple):
    """`matrix` is (outputs, inputs). Frames are columns, which is BLAS's quicker way round."""

    matrix: Floats
    bias: Floats

    def __call__(self, columns: Floats) -> Floats:
        result = self.matrix @ columns
        result += self.bias
        return result


class _Block(NamedTuple):
    attend: _Affine
    mix: _Affine
    widen: _Affine
    narrow: _Affine


class Encoder:
    """`weights` have the names that `transformers` gives them, less `model.encoder.`.

    They may stop short of the last block. Wrong or missing ones raise ValueError or KeyError.
    """

    def __init__(self, weights: Arrays) -> None:
        self.weights = weights
        self.width, self.channels, _ = weights["conv1.weight"].shape
        self.depth = sum(name.endswith(".fc1.weight") for name in weights)
        if self.width % _HEAD_WIDTH or not self.width:
            raise ValueError(f"a width of {self.width} is not one of Whisper's")

    def _weight(self, name: str) -> Floats:
        return self.weights[name].astype(np.float32)

    def _affine(self, name: str) -> _Affine:
        matrix = self._weight(f"{name}.weight")
        if matrix.ndim == 3:  # a convolution, applied to three frames one above another
            matrix = matrix.transpose(0, 2, 1).reshape(len(matrix), -1)
        has_bias = not name.endswith("k_proj")
        bias = self._weight(f"{name}.bias") if has_bias else np.zeros(len(matrix), np.float32)
        return _Affine(matrix, bias[:, None])

    def _after_norm(self, layer: _Affine, norm: str) -> _Affine:
        """The layer with a normalisation's gain and shift folded into it."""
        bias = layer(self._weight(f"{norm}.bias")[:, None])
        np.multiply(layer.matrix, self._weight(f"{norm}.weight"), out=layer.matrix)
        return _Affine(layer.matrix, bias)

    @cached_property
    def _convolutions(self) -> list[_Affine]:
        return [self._affine("conv1"), self._affine("conv2")]

    @cached_property
    def _blocks(self) -> list[_Block]:
        blocks = []
        for name in (f"layers.{number}" for number in range(self.depth)):
            parts = [self._affine(f"{name}.self_attn.{part}_proj") for part in "qkv"]
            parts[0] = _Affine(*(array * _HEAD_WIDTH**-0.5 for array in parts[0]))
            attend = _Affine(*map(np.concatenate, zip(*parts, strict=True)))
            blocks.append(
                _Block(
                    self._after_norm(attend, f"{name}.self_attn_layer_norm"),
                    self._affine(f"{name}.self_attn.out_proj"),
                    self._after_norm(self._affine(f"{name}.fc1"), f"{name}.final_layer_norm"),
                    self._affine(f"{name}.fc2"),
                )
            )
        return blocks

    def __call__(self, mels: Floats, layers: Sequence[int]) -> Floats:
        """From (frames, channels) to (frames / 2, width * len(layers)), for up to 30 s.

        Layer 0 is the input of the first block, and layer n the output of the nth. The encoder's
        last layer is normalised, as in the `hidden_states` of `transformers`.
        """
        hidden = mels.T
        for stride, convolution in enumerate(self._convolutions, 1):
            padded, count = np.pad(hidden, ((0, 0), (1, 1))), hidden.shape[1]
            taps = [padded[:, tap : tap + count : stride] for tap in range(3)]
            hidden = _gelu(convolution(np.concatenate(taps)))
        hidden += self._weight_rows("embed_positions.weight", hidden.shape[1]).T
        states = [hidden]
        for block in self._blocks[: max(layers)]:
            hidden = hidden + block.mix(_attention(block.attend(_standardised(hidden))))
            hidden += block.narrow(_gelu(block.widen(_standardised(hidden))))
            states.append(hidden)
        if "layer_norm.weight" in self.weights and len(states) > self.depth:
            gain, shift = (
                self._weight(f"layer_norm.{part}")[:, None] for part in ("weight", "bias")
            )
            states[-1] = _standardised(hidden) * gain + shift
        return np.concatenate([states[layer].T for layer in layers], axis=1)

    def _weight_rows(self, name: str, count: int) -> Floats:
        return self.weights[name][:count].astype(np.float32)


def _standardised(columns: Floats) -> Floats:
    centred = columns - columns.mean(axis=0)
    centred *= (np.einsum("ij,ij->j", centred, centred) / len(centred) + 1e-5) ** -0.5
    return centred


def _attention(projected: Floats) -> Floats:
    queries, keys, values = projected.reshape(3, -1, _HEAD_WIDTH, projected.shape[1])
    weights = keys.transpose(0, 2, 1) @ queries
    weights -= weights.max(axis=1, keepdims=True)
    # Further down, exp gives subnormal numbers, which are slow and add nothing.
    np.exp(np.maximum(weights, -60, out=weights), out=weights)
    weights /= weights.sum(axis=1, keepdims=True)
    return (values @ weights).reshape(-1, projected.shape[1])


def _gelu(values: Floats) -> Floats:
    """In place, and within 3e-5 of x times the normal distribution function.

    That is (1 + tanh(p(x))) / 2 for an odd polynomial p, fitted here by least squares. numpy has
    no erf, and scipy's takes as long as the rest of the encoder.
    """
    square = np.minimum(np.square(values), 36)
    inner = square * -3.587323e-04
    inner += 0.03705034
    inner *= square
    inner += 0.79745847
    inner *= values
    np.tanh(inner, out=inner)
    inner += 1
    values *= 0.5
    values *= inner
    return values
