"""From a trained encoder to the weights that wordrec reads."""

import numpy as np
import torch
from torch import nn

from recipes.encoder.batches import Batches
from recipes.encoder.network import INPUT_CENTRE, INPUT_SPREAD, Encoder
from wordrec._support.arrays import Floats
from wordrec.features.bottleneck.weights import Block, Layer, Weights

_MEASURED_BATCHES = 20


def shipped_weights(encoder: Encoder, batches: Batches) -> Weights:
    """In 8 bits. The first layer scales the inputs, and the last gives principal components."""
    first, first_biases = _parameters(encoder.first)
    first = first / INPUT_SPREAD
    output, output_biases = _parameters(encoder.output)
    rotation = _principal_axes(encoder, batches)
    blocks = [
        Block(block.taps.detach().numpy(), _layer(block.widen), _layer(block.narrow))
        for block in encoder.blocks
    ]
    return Weights(
        hearing=batches.hearing,
        first=Layer.quantised(first, first_biases - INPUT_CENTRE * first.sum(axis=1)),
        second=_layer(encoder.second),
        join=_layer(encoder.join),
        blocks=tuple(blocks),
        output=Layer.quantised(rotation @ output, rotation @ output_biases),
    )


def _principal_axes(encoder: Encoder, batches: Batches) -> Floats:
    """As rows, the widest first. Uncorrelated columns suit diagonal covariances."""
    frames = []
    for number in range(_MEASURED_BATCHES):
        inputs, _, clips = map(torch.from_numpy, batches[number])
        with torch.inference_mode():
            frames.append(encoder(inputs, clips).numpy())
    _, axes = np.linalg.eigh(np.cov(np.concatenate(frames), rowvar=False))
    return axes.T[::-1]


def _parameters(layer: nn.Linear) -> tuple[Floats, Floats]:
    return layer.weight.detach().numpy(), layer.bias.detach().numpy()


def _layer(layer: nn.Linear) -> Layer:
    return Layer.quantised(*_parameters(layer))
