"""Running a model of the `transformers` library on samples."""

import hashlib
import json
import math
import threading
from functools import cached_property
from typing import Any

import numpy as np

from wordrec._support.arrays import Arrays, Floats

RATE_HZ = 16000
# Only training uses it. Checkpoints may lack it, and it is then random.
UNUSED_WEIGHT = "masked_spec_embed"
# Attention costs the square of the length, so longer audio is heard in pieces.
_LONGEST_S = 30


class SelfSupervised:
    """A model whose convolutions turn samples into frames for its transformer blocks.

    Attributes:
        revision: Its commit on the hub, if known.
    """

    def __init__(self, model: Any, revision: str | None) -> None:
        self.revision = revision
        self._model = model.eval()
        config = model.config
        self.depth: int = config.num_hidden_layers
        hop = math.prod(config.conv_stride) * getattr(config, "squeeze_factor", 1)
        self.hop_ms = 1000 * hop / RATE_HZ
        strides = np.cumprod([1, *config.conv_stride[:-1]])
        self._least_samples = int((np.array(config.conv_kernel) - 1) @ strides) + 1 + hop
        self._last = threading.local()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _last=threading.local())

    @property
    def config(self) -> dict[str, Any]:
        """Its architecture, without where it came from."""
        table = self._model.config.to_dict()
        return {
            key: value
            for key, value in table.items()
            if not key.startswith("_") and key != "transformers_version"
        }

    @property
    def weights(self) -> Arrays:
        tensors = self._model.state_dict()
        return {name: tensor.numpy() for name, tensor in tensors.items() if name != UNUSED_WEIGHT}

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(json.dumps(self.config, sort_keys=True).encode())
        for _, array in sorted(self.weights.items()):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()[:32]

    def hidden_states(self, samples: Floats) -> list[Floats]:
        """(frames, width) for the first block's input, and for each block's output.

        Each thread keeps its last answer, so the extractors of several layers share one run.
        """
        if not np.array_equal(getattr(self._last, "samples", [np.nan]), samples):
            pieces = np.array_split(samples, math.ceil(len(samples) / (_LONGEST_S * RATE_HZ)) or 1)
            by_layer = zip(*map(self._run, pieces), strict=True)
            self._last.states = [np.concatenate(of_layer) for of_layer in by_layer]
            self._last.samples = samples.copy()
        return self._last.states

    def _run(self, samples: Floats) -> list[Floats]:
        import torch

        padded = np.pad(samples.astype(float), (0, max(0, self._least_samples - len(samples))))
        standardised = (padded - padded.mean()) / (padded.std() + 1e-30)
        # wordrec spreads utterances over the cores, and its results must not depend on how many.
        thread_count = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            with torch.inference_mode():
                batch = torch.from_numpy(standardised.astype(np.float32))[None]
                states = self._model(batch, output_hidden_states=True).hidden_states
        finally:
            torch.set_num_threads(thread_count)
        return [state[0].numpy() for state in states]
