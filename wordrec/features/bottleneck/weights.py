"""An encoder as it is stored: its weights in 8 bits, and how it was made to hear."""

import hashlib
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec.features.bottleneck.inputs import BANDS, STEP_FRAMES, Hearing

# Both convolutions along frequency move by this many places.
STRIDE = 2
# The steps that a block hears, counted from its own.
TAPS = (-2, -1, 0, 1)
LEAST_MEAN_SQUARE = 1e-5

# The kernels work on whole vectors of up to this many numbers.
_GRAIN = 16
# The exported C adds up a row's products in 32 bits.
_MOST_INPUTS = 512
# It keeps frames in 16 bits, which holds the largest value that so many can have.
_MOST_OUTPUTS = 240
_MOST_LEVEL = 127
_LARGEST_NUMBER = 1e4
_MOST_BLOCKS = 64
_MOST_PEAK_STEPS = 1000


class Layer(NamedTuple):
    """Output n is `scales[n] * (levels[n] @ inputs) + biases[n]`. `levels` is int8."""

    levels: Ints
    scales: Floats
    biases: Floats

    @classmethod
    def quantised(cls, matrix: Floats, biases: Floats) -> "Layer":
        """From (outputs, inputs)."""
        scales = (abs(matrix).max(axis=1) / _MOST_LEVEL).astype(np.float32)
        levels = np.round(matrix / scales[:, None]).astype(np.int8)
        return cls(levels, scales, biases.astype(np.float32))

    @property
    def matrix(self) -> Floats:
        """float32 (outputs, inputs)."""
        return self.levels * self.scales[:, None]

    @property
    def inputs(self) -> int:
        return self.levels.shape[1]

    @property
    def outputs(self) -> int:
        return len(self.levels)


class Block(NamedTuple):
    """`taps` is (TAPS, width): each column's own filter in time."""

    taps: Floats
    widen: Layer
    narrow: Layer


class Weights(NamedTuple):
    """In the order in which they are used. docs/methods/encoder.md describes the network."""

    hearing: Hearing
    first: Layer
    second: Layer
    join: Layer
    blocks: tuple[Block, ...]
    output: Layer

    def arrays(self) -> Arrays:
        """`hearing` holds the fields of `Hearing` in order, and `tapsN` (4, width) is block N's.

        Each `Layer` has 8-bit `_levels` (outputs, inputs), and `_scales` and `_biases` (outputs,).
        """
        layers = {name: getattr(self, name) for name in ("first", "second", "join", "output")}
        arrays: Arrays = {"hearing": np.array(self.hearing, np.float64)}
        for number, block in enumerate(self.blocks):
            arrays[f"taps{number}"] = block.taps
            layers |= {f"widen{number}": block.widen, f"narrow{number}": block.narrow}
        for name, layer in layers.items():
            arrays |= {f"{name}_{field}": array for field, array in layer._asdict().items()}
        return arrays

    def digest(self) -> str:
        content = b"".join(array.tobytes() for array in self.arrays().values())
        return hashlib.sha256(content).hexdigest()

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Weights":
        """The inverse of `arrays`. Wrong ones raise ValueError or KeyError.

        The kernels check no index, so every shape is checked here.
        """
        first = _layer(arrays, "first")
        second = _layer(arrays, "second")
        places = _places(_places(BANDS, STEP_FRAMES, first), first.outputs, second)
        join = _layer(arrays, "join", inputs=places * second.outputs)
        width = join.outputs

        blocks: list[Block] = []
        while f"taps{(number := len(blocks))}" in arrays and number < _MOST_BLOCKS:
            taps = _numbers(arrays, f"taps{number}", (len(TAPS), width))
            widen = _layer(arrays, f"widen{number}", inputs=width)
            narrow = _layer(arrays, f"narrow{number}", inputs=widen.outputs, outputs=width)
            blocks.append(Block(taps, widen, narrow))
        output = _layer(arrays, "output", inputs=width)
        weights = cls(_hearing(arrays), first, second, join, tuple(blocks), output)
        if not blocks or output.outputs > _MOST_OUTPUTS or weights.arrays().keys() != arrays.keys():
            raise ValueError("its encoder has parts too many or too few")
        return weights


def _places(count: int, channels: int, convolution: Layer) -> int:
    """At how many places a convolution fits, on `count` places of so many channels."""
    reach, rest = divmod(convolution.inputs, channels)
    if rest or not STRIDE <= reach <= count:
        raise ValueError("its encoder's layers do not fit together")
    return (count - reach) // STRIDE + 1


def _layer(arrays: Arrays, name: str, inputs: int = 0, outputs: int = 0) -> Layer:
    """A size of 0 stands for any."""
    levels = arrays[f"{name}_levels"]
    rows, columns = levels.shape
    is_usable = levels.size and not (rows % _GRAIN or columns % _GRAIN) and columns <= _MOST_INPUTS
    fits = inputs in (0, columns) and outputs in (0, rows)
    if not (levels.dtype == np.int8 and is_usable and fits):
        raise ValueError(f"its encoder's layer '{name}' has the wrong shape")
    scales = _numbers(arrays, f"{name}_scales", (rows,))
    return Layer(levels, scales, _numbers(arrays, f"{name}_biases", (rows,)))


def _numbers(arrays: Arrays, name: str, shape: tuple[int, ...]) -> Floats:
    array = arrays[name]
    if array.shape != shape or not (abs(array) < _LARGEST_NUMBER).all():
        raise ValueError(f"its encoder's array '{name}' has the wrong shape or values")
    return np.ascontiguousarray(array, np.float32)


def _hearing(arrays: Arrays) -> Hearing:
    low_hz, high_hz, peak_steps, floor_db = arrays["hearing"].tolist()
    is_band = 0 <= low_hz < low_hz + BANDS < high_hz < 1e5
    if not (is_band and 1 <= peak_steps <= _MOST_PEAK_STEPS and 0 < floor_db <= 200):
        raise ValueError("its encoder's band or levels are impossible")
    return Hearing(low_hz, high_hz, int(peak_steps), floor_db)
