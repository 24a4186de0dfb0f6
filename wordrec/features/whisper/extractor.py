"""The Whisper extractor: its settings, what it stores, and how the encoder hears a word."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from wordrec._support.arrays import Arrays, Floats
from wordrec.audio.resampling import resample
from wordrec.errors import SettingError
from wordrec.features.base import EXTRACTORS
from wordrec.features.pretrained import PretrainedExtractor
from wordrec.features.whisper.encoder import MAX_FRAMES, MELS_PER_FRAME
from wordrec.features.whisper.fetching import WEIGHTS_FILE
from wordrec.features.whisper.spectrogram import HOP_SAMPLES, RATE_HZ, log_mels
from wordrec.features.whisper.supply import Loaded, fetched
from wordrec.settings import setting

_SAMPLES_PER_FRAME = MELS_PER_FRAME * HOP_SAMPLES


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True, eq=False)
class Whisper(PretrainedExtractor[Loaded]):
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
    padding_ms: float = setting(200.0, "Silence that the encoder hears after the word.", 0, 1000)

    def check(self) -> None:
        if not self.layers:
            raise SettingError("layers needs at least one, as in [-1]")

    def reader(self) -> Callable[[Path | str], Loaded]:
        return partial(fetched, layers=self.layers)

    def weight_files(self) -> list[Path]:
        return [Path(self.model, WEIGHTS_FILE)]

    def restore(self, arrays: Arrays) -> Self:
        return self.carrying(Loaded.from_arrays(arrays, layer_count=len(self.layers)))

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        loaded = self.supply.load()
        samples = resample(samples, rate_hz, RATE_HZ)
        frame_count = max(1, round(len(samples) / _SAMPLES_PER_FRAME))

        peak = max(float(np.abs(samples).max(initial=0)), 1e-30)
        length = max(len(samples), _SAMPLES_PER_FRAME * frame_count)
        padding = round(self.padding_ms * RATE_HZ / 1000)
        padded = np.zeros(length + padding, np.float32)
        padded[: len(samples)] = samples * np.float32(loaded.peak / peak)

        mels = log_mels(padded, loaded.encoder.channels)
        return _encoded_in_windows(loaded, mels, frame_count)


def _encoded_in_windows(loaded: Loaded, mels: Floats, frame_count: int) -> Floats:
    """The first `frame_count` frames. Each window is heard with context on either side."""
    context = loaded.context_frames
    window_frames = MAX_FRAMES - 2 * context
    windows = []
    for start in range(0, frame_count, window_frames):
        stop = min(frame_count, start + window_frames)
        first_heard = max(0, start - context)
        heard = mels[MELS_PER_FRAME * first_heard : MELS_PER_FRAME * (stop + context)]
        frames = loaded.encoder(heard, loaded.layers, stop - first_heard)
        windows.append(frames[start - first_heard :])
    return np.concatenate(windows)
