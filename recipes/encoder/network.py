"""The encoder in PyTorch. wordrec/features/bottleneck/network.py gives the same frames."""

import torch
from torch import Tensor, nn

from wordrec.features.bottleneck.inputs import BANDS, STEP_FRAMES
from wordrec.features.bottleneck.weights import LEAST_MEAN_SQUARE, STRIDE, TAPS

OUTPUTS = 96
# The inputs lie round the first figure, and spread by about the second.
INPUT_CENTRE = -8.0
INPUT_SPREAD = 4.0

# Two convolutions along frequency: how many neighbours each takes, and the channels that it gives.
_FIRST_BANDS = 4
_FIRST_CHANNELS = 32
_SECOND_PLACES = 3
_SECOND_CHANNELS = 48
_WIDTH = 128
_HIDDEN = 256
_BLOCKS = 7


def normalised(rows: Tensor) -> Tensor:
    """Each row, scaled to a mean square of 1."""
    rows = rows.float()
    return rows * torch.rsqrt(rows.square().mean(-1, keepdim=True) + LEAST_MEAN_SQUARE)


def neighbours(rows: Tensor, clips: Tensor, offset: int) -> Tensor:
    """For each row, the one `offset` later, or zeros if that is in another clip."""
    if not offset:
        return rows
    # Compiled, a roll is several times quicker than padding.
    places = torch.arange(len(clips)) + offset
    is_own = (clips.roll(-offset) == clips) & (places >= 0) & (places < len(clips))
    return rows.roll(-offset, 0) * is_own[:, None].float()


def _rectified(values: Tensor) -> Tensor:
    """On narrow rows, the compiled gradient of `relu` takes a quarter of all the time."""
    return (values + values.abs()) / 2


class Block(nn.Module):
    """A depthwise convolution in time, and a rectified layer, as in ConvNeXt (Liu et al., 2022)."""

    def __init__(self) -> None:
        super().__init__()
        taps = 0.3 * torch.randn(len(TAPS), _WIDTH)
        taps[TAPS.index(0)] += 1
        self.taps = nn.Parameter(taps)
        self.widen = nn.Linear(_WIDTH, _HIDDEN)
        self.narrow = nn.Linear(_HIDDEN, _WIDTH)
        self.narrow.weight.data /= 2

    def forward(self, rows: Tensor, clips: Tensor) -> Tensor:
        mixed = torch.zeros_like(rows)
        for offset, weights in zip(TAPS, self.taps, strict=True):
            mixed = mixed + weights * neighbours(rows, clips, offset)
        return rows + self.narrow(self.widen(normalised(mixed)).relu())


class Encoder(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        first_places = (BANDS - _FIRST_BANDS) // STRIDE + 1
        second_places = (first_places - _SECOND_PLACES) // STRIDE + 1
        self.first = nn.Linear(_FIRST_BANDS * STEP_FRAMES, _FIRST_CHANNELS)
        self.second = nn.Linear(_SECOND_PLACES * _FIRST_CHANNELS, _SECOND_CHANNELS)
        self.join = nn.Linear(second_places * _SECOND_CHANNELS, _WIDTH)
        self.blocks = nn.ModuleList(Block() for _ in range(_BLOCKS))
        self.output = nn.Linear(_WIDTH, OUTPUTS)

    def forward(self, inputs: Tensor, clips: Tensor) -> Tensor:
        """From the fields of a `Batch` to (steps, OUTPUTS)."""
        scaled = (inputs - INPUT_CENTRE) / INPUT_SPREAD
        patches = scaled.unfold(1, self.first.in_features, STRIDE * STEP_FRAMES)
        # Shared patches are computed twice, which is quicker than gathering their gradients.
        patches = patches.unfold(1, _SECOND_PLACES, STRIDE).transpose(2, 3)
        rows = _rectified(self.first(patches.reshape(-1, self.first.in_features)))
        rows = _rectified(self.second(rows.view(-1, self.second.in_features)))
        rows = self.join(rows.view(len(inputs), -1)).float()
        for block in self.blocks:
            rows = block(rows, clips)
        return normalised(self.output(normalised(rows)))
