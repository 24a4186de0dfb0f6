"""The tables of the bottleneck encoder, whose weights stay in 8 bits."""

import numpy as np

from wordrec.export import structs
from wordrec.features.bottleneck.inputs import BANDS, STEP_FRAMES
from wordrec.features.bottleneck.weights import STRIDE, Layer, Weights

# runtime/layers.c works on a square of this many rows and columns at once.
_TILE = 4


def encoder_table(weights: Weights) -> structs.Encoder:
    blocks = [
        structs.Block(taps=np.ascontiguousarray(taps.T), widen=_layer(widen), narrow=_layer(narrow))
        for taps, widen, narrow in weights.blocks
    ]
    return structs.Encoder(
        peak_steps=weights.hearing.peak_steps,
        most_values=_most_values(weights),
        first=_layer(weights.first),
        second=_layer(weights.second),
        join=_layer(weights.join),
        block_count=len(blocks),
        blocks=blocks,
        output=_layer(weights.output),
    )


def _most_values(weights: Weights) -> int:
    """That any layer takes or gives in one step."""
    after_first = BANDS // STRIDE * weights.first.outputs
    hidden = [block.widen.outputs for block in weights.blocks]
    return max(BANDS * STEP_FRAMES, after_first, weights.join.inputs, weights.join.outputs, *hidden)


def _layer(layer: Layer) -> structs.Layer:
    tiles = layer.levels.reshape(-1, _TILE, layer.inputs // _TILE, _TILE)
    return structs.Layer(
        inputs=layer.inputs,
        outputs=layer.outputs,
        levels=tiles.transpose(0, 2, 1, 3).ravel().astype(np.int8),
        scales=layer.scales,
        biases=layer.biases,
    )
