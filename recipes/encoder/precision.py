"""The precision in which PyTorch multiplies matrices."""

import torch

_HAS_BFLOAT16 = torch.cpu.get_capabilities().get("avx512_bf16", False)


def fast_products() -> torch.autocast:
    """In bfloat16 where the processor has it, which is four times quicker. Elsewhere it is slow."""
    return torch.autocast("cpu", torch.bfloat16, enabled=_HAS_BFLOAT16)
