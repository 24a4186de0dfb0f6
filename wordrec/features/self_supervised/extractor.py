"""The extractor: its settings, and how a network hears a word."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from wordrec._support.arrays import Arrays, Floats, resized
from wordrec.audio.resampling import resample
from wordrec.features.base import EXTRACTORS
from wordrec.features.pretrained import PretrainedExtractor
from wordrec.features.self_supervised.loading import Layers, fetched, restored
from wordrec.features.self_supervised.network import RATE_HZ
from wordrec.settings import setting


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True, eq=False)
class Transformers(PretrainedExtractor[Layers]):
    """Hidden states of wav2vec 2.0 (Baevski et al., 2020), HuBERT, WavLM or a relative.

    The network hears only the word, at 16 kHz, with a mean of 0 and a variance of 1.
    """

    type_name = "transformers"

    hop_ms: float = setting(
        20.0, "Time from one frame to the next. At another rate, they are interpolated.", 0.5, 200
    )
    model: str = setting(
        "facebook/wav2vec2-base-960h",
        "A name on the Hugging Face hub, or a folder that save_pretrained wrote.",
    )
    layers: tuple[int, ...] = setting(
        (),
        "The blocks whose outputs are joined, from 1; if none, a quarter of the way up.",
        -65,
        64,
    )

    def reader(self) -> Callable[[Path | str], Layers]:
        return partial(fetched, layers=self.layers)

    @property
    def shared_work(self) -> object:
        return self.type_name, self.model

    def weight_files(self) -> list[Path]:
        return [Path(self.model, name) for name in ("model.safetensors", "pytorch_model.bin")]

    def restore(self, arrays: Arrays) -> Self:
        return self.carrying(restored(arrays))

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        network, layers = self.supply.load()
        states = network.hidden_states(resample(samples, rate_hz, RATE_HZ))
        frames = np.hstack([states[layer] for layer in layers])
        if network.hop_ms == self.hop_ms:
            return frames
        return resized(frames, max(1, round(len(frames) * network.hop_ms / self.hop_ms)))
