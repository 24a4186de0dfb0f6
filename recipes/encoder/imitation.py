"""How far the encoder's frames are from telling what the teacher heard."""

import torch
from torch import Tensor, nn

from recipes.encoder.network import OUTPUTS, Encoder, neighbours, normalised
from recipes.encoder.precision import fast_products
from recipes.encoder.targets import TARGET_WIDTH

# The decoder also sees the frames at these offsets, so that each can keep to its own sound.
_CONTEXT_STEPS = (-3, 0, 3)
_DECODER_UNITS = 256
# Frames are blurred by noise of this size, so that what matters lies far apart.
_BLUR = 0.25
# A prediction must pick its own target from those of every so many steps of the batch.
_RIVAL_STEPS = 8
_TEMPERATURE = 0.1
_CONTRAST_WEIGHT = 1.5


class Imitation(nn.Module):
    """The encoder, and a decoder that predicts the targets from its frames and is not shipped."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = Encoder()
        self.decoder = nn.Sequential(
            nn.Linear(len(_CONTEXT_STEPS) * OUTPUTS, _DECODER_UNITS),
            nn.ReLU(),
            nn.Linear(_DECODER_UNITS, TARGET_WIDTH),
        )

    def forward(self, inputs: Tensor, targets: Tensor, clips: Tensor, noise: Tensor) -> Tensor:
        """The squared error, the cosine distance, and InfoNCE (van den Oord et al., 2018), summed.

        `noise` is standard normal, (steps, OUTPUTS).
        """
        with fast_products():
            frames = self.encoder(inputs, clips) + _BLUR * noise
            context = [neighbours(frames, clips, offset) for offset in _CONTEXT_STEPS]
            predicted = self.decoder(torch.cat(context, dim=1)).float()
            ours, theirs = normalised(predicted), normalised(targets)
            products = _in_groups(ours) @ _in_groups(theirs).mT
        cosine = (ours * theirs).mean()
        rivals = (products.float() / (TARGET_WIDTH * _TEMPERATURE)).logsumexp(dim=2).mean()
        contrast = rivals - cosine / _TEMPERATURE
        return (predicted - targets).square().mean() + (1 - cosine) + _CONTRAST_WEIGHT * contrast


def _in_groups(rows: Tensor) -> Tensor:
    return rows.view(-1, _RIVAL_STEPS, TARGET_WIDTH).transpose(0, 1)
