"""The loop that trains the encoder, and its checkpoints."""

import logging
from pathlib import Path
from statistics import fmean

import torch
from torch.optim import Optimizer
from torch.utils.data import DataLoader

from recipes.encoder.batches import BATCH_STEPS, Batches
from recipes.encoder.imitation import Imitation
from recipes.encoder.network import OUTPUTS, Encoder
from wordrec._support.output import atomic_file

_MUON_RATE = 0.006
_MUON_DECAY = 0.03
_ADAM_RATE = 0.0015
_WARM_UP_BATCHES = 100
# The rate falls to zero over this last part of the run. Until then, a run can be made longer.
_COOLING_FRACTION = 0.6
_CHECKPOINT_BATCHES = 1000

log = logging.getLogger(__name__)


def trained_encoder(batches: Batches, batch_count: int, checkpoint: Path) -> Encoder:
    """It starts from the `checkpoint` if there is one, and keeps that up to date."""
    torch.manual_seed(0)
    model = Imitation()
    optimisers = _optimisers(model)
    parts: list[Imitation | Optimizer] = [model, *optimisers]
    first = 0
    if checkpoint.exists():
        first, states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    loss_of = torch.compile(model, dynamic=False)
    numbers = range(first, batch_count)
    loader: DataLoader = DataLoader(
        batches, None, sampler=numbers, num_workers=1, prefetch_factor=8
    )
    losses = []
    for number, batch in zip(numbers, loader, strict=True):
        torch.manual_seed(number)
        loss = loss_of(*batch, torch.randn(BATCH_STEPS, OUTPUTS))
        loss.backward()
        for optimiser in optimisers:
            _step(optimiser, _fraction_of_rate(number, batch_count))
        losses.append(loss.item())

        done = number + 1
        if done % _CHECKPOINT_BATCHES == 0 or done == batch_count:
            with atomic_file(checkpoint) as file:
                torch.save((done, [part.state_dict() for part in parts]), file)
            log.info("Batch %d of %d: the loss is %.4f", done, batch_count, fmean(losses))
            losses.clear()
    return model.encoder


def _optimisers(model: Imitation) -> list[Optimizer]:
    """Muon (Jordan et al., 2024) for the encoder's inner matrices, and Adam for all else."""
    matrices: list[torch.Tensor] = []
    others: list[torch.Tensor] = []
    for name, parameter in model.named_parameters():
        is_inner = name.endswith(".weight") and not name.startswith(("decoder", "encoder.first"))
        (matrices if is_inner else others).append(parameter)
    return [
        torch.optim.Muon(matrices, _MUON_RATE, _MUON_DECAY),
        torch.optim.Adam(others, _ADAM_RATE, betas=(0.9, 0.98), fused=True),
    ]


def _fraction_of_rate(number: int, batch_count: int) -> float:
    warming = (number + 1) / _WARM_UP_BATCHES
    cooling = (1 - number / batch_count) / _COOLING_FRACTION
    return min(warming, 1, cooling)


def _step(optimiser: Optimizer, fraction_of_rate: float) -> None:
    (group,) = optimiser.param_groups
    group["lr"] = fraction_of_rate * optimiser.defaults["lr"]
    optimiser.step()
    optimiser.zero_grad()
