"""The Whisper extractor."""

import threading
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from wordrec._support.arrays import Arrays, Floats
from wordrec.audio.resampling import resample
from wordrec.errors import DataError, SettingError
from wordrec.features.base import EXTRACTORS, Extractor
from wordrec.features.whisper.encoder import Encoder
from wordrec.features.whisper.spectrogram import HOP, RATE_HZ, log_mels
from wordrec.features.whisper.weights import read_weights
from wordrec.settings import setting

_PEAK = 0.5
# Attention costs the square of the length, so long audio is heard in windows, with context.
_WINDOW_FRAMES = 500
_CONTEXT_FRAMES = 50
_reading = threading.Lock()


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True)
class Whisper(Extractor):
    """Frames of the encoder of OpenAI's Whisper (Radford et al., 2022), which training downloads.

    Whisper itself pads its input to 30 s. Here the encoder hears only the word, at a fixed peak.
    """

    type_name = "whisper"

    hop_ms: float = setting(20.0, "Time from one frame to the next, which Whisper fixes.", 20, 20)
    model: str = setting(
        "openai/whisper-tiny", "A name on the Hugging Face hub, or a folder with model.safetensors."
    )
    layers: tuple[int, ...] = setting(
        (-2, -1), "The blocks whose outputs are joined: 1 is the first, and -1 the last.", -33, 32
    )
    padding_ms: float = setting(200.0, "Silence that the encoder hears after the word.", 0, 5000)

    def check(self) -> None:
        if not self.layers:
            raise SettingError("layers needs at least one, as in [-1]")

    def _loaded(self) -> tuple[Encoder, tuple[int, ...]]:
        if restored := vars(self).get("restored"):
            return restored
        with _reading:
            return _read(self.model, self.layers)

    def arrays(self) -> Arrays:
        encoder, layers = self._loaded()
        return {**encoder.weights, "layers": np.array(layers)}

    def restore(self, arrays: Arrays) -> Self:
        weights, copy = dict(arrays), replace(self)
        layers = tuple(weights.pop("layers").tolist())
        encoder = Encoder(weights)
        if len(layers) != len(self.layers) or not all(0 <= n <= encoder.depth for n in layers):
            raise ValueError("its Whisper layers do not match its weights")
        vars(copy)["restored"] = encoder, layers
        return copy

    def identity(self) -> object:
        return replace(self, model=self._loaded()[0].digest)

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        encoder, layers = self._loaded()
        samples = resample(samples, rate_hz, RATE_HZ)
        count = max(1, round(len(samples) / (2 * HOP)))
        gain = np.float32(_PEAK / max(float(np.abs(samples).max(initial=0)), 1e-30))
        padding = round(self.padding_ms * RATE_HZ / 1000)
        padded = np.zeros(max(len(samples), 2 * HOP * count) + padding, np.float32)
        padded[: len(samples)] = samples * gain
        mels, parts = log_mels(padded, encoder.channels), []
        for start in range(0, count, _WINDOW_FRAMES):
            first, stop = max(0, start - _CONTEXT_FRAMES), min(count, start + _WINDOW_FRAMES)
            frames = encoder(mels[2 * first : 2 * (stop + _CONTEXT_FRAMES)], layers, stop - first)
            parts.append(frames[start - first :])
        return np.concatenate(parts)


@lru_cache(maxsize=4)
def _read(model: str, layers: tuple[int, ...]) -> tuple[Encoder, tuple[int, ...]]:
    weights, counted = read_weights(model, layers)
    try:
        encoder = Encoder(weights)
        if not np.isfinite(encoder(np.zeros((2, encoder.channels), np.float32), counted)).all():
            raise ValueError("they are not finite")
    except (KeyError, ValueError) as error:
        raise DataError(f"{model}: its weights are not those of Whisper: {error}") from None
    return encoder, counted
