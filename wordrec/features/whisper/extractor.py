"""The Whisper extractor, from the log mel spectrogram that the encoder takes."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Self

import numpy as np

from wordrec._support.arrays import Arrays, Floats
from wordrec.audio.framing import frames_of
from wordrec.audio.resampling import resample
from wordrec.errors import SettingError
from wordrec.features.base import EXTRACTORS, Extractor
from wordrec.features.mel import triangles
from wordrec.features.whisper.encoder import MAX_FRAMES, Encoder
from wordrec.features.whisper.supply import Carried, Fetched, Loaded
from wordrec.settings import setting

RATE_HZ = 16000
HOP = 160
_FRAME = 400
_TAPER = np.hanning(_FRAME + 1)[:-1].astype(np.float32)
_RANGE_BELS = 8.0


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True)
class Whisper(Extractor):
    """Frames of the encoder of OpenAI's Whisper (Radford et al., 2022), which training downloads.

    Whisper itself pads its input to 30 s. Here the encoder hears only the word, at a fixed peak.
    """

    type_name = "whisper"
    is_pretrained = True
    is_costly = True
    # A full covariance of all its columns, for every Gaussian, would take gigabytes.
    components_for_full_covariances = 64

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

    @cached_property
    def _supply(self) -> Carried | Fetched:
        return Fetched(self.model, self.layers)

    def __eq__(self, other: object) -> bool:
        """Equal settings, unless both have read their weights and those differ."""
        if not isinstance(other, Whisper) or self.to_table() != other.to_table():
            return False
        supplies = [vars(each).get("_supply") for each in (self, other)]
        return len({supply.digest for supply in supplies if supply} - {None}) < 2

    def arrays(self) -> Arrays:
        loaded = self._supply.load()
        arrays = dict(loaded.encoder.weights)
        arrays["layers"] = np.array(loaded.layers)
        arrays["peak"] = np.array([loaded.peak])
        arrays["context_frames"] = np.array([loaded.context_frames])
        if loaded.revision:
            arrays["revision"] = np.array([*loaded.revision.encode()])
        return arrays

    def weight_files(self) -> list[Path]:
        return [Path(self.model, "model.safetensors")]

    def revisions(self) -> dict[str, str]:
        revision = self._supply.load().revision
        return {self.model: revision} if revision else {}

    def restore(self, arrays: Arrays) -> Self:
        weights = dict(arrays)
        copy = replace(self)
        layers = weights.pop("layers")
        revision = bytes(map(int, weights.pop("revision", []))).decode()
        peak = float(weights.pop("peak").item())
        context_frames = int(weights.pop("context_frames").item())
        if not (0 < peak <= 1 and 0 <= 2 * context_frames < MAX_FRAMES):
            raise ValueError("its Whisper peak or context is impossible")
        encoder = Encoder(weights)
        is_list = layers.shape == (len(self.layers),) and layers.dtype.kind == "i"
        if not is_list or layers.min() < 0 or layers.max() != encoder.depth:
            raise ValueError("its Whisper layers do not match its weights")
        loaded = Loaded(encoder, tuple(layers.tolist()), revision or None, peak, context_frames)
        vars(copy)["_supply"] = Carried(loaded)
        return copy

    def identity(self) -> object:
        return replace(self, model=self._supply.digest or self._supply.load().digest)

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        encoder, layers, _, peak, context_frames = self._supply.load()
        samples = resample(samples, rate_hz, RATE_HZ)
        count = max(1, round(len(samples) / (2 * HOP)))
        gain = np.float32(peak / max(float(np.abs(samples).max(initial=0)), 1e-30))
        padding = round(self.padding_ms * RATE_HZ / 1000)
        padded = np.zeros(max(len(samples), 2 * HOP * count) + padding, np.float32)
        padded[: len(samples)] = samples * gain
        mels = log_mels(padded, encoder.channels)
        window_frames = MAX_FRAMES - 2 * context_frames
        parts = []
        for start in range(0, count, window_frames):
            first = max(0, start - context_frames)
            stop = min(count, start + window_frames)
            frames = encoder(mels[2 * first : 2 * (stop + context_frames)], layers, stop - first)
            parts.append(frames[start - first :])
        return np.concatenate(parts)


def log_mels(samples: Floats, channels: int) -> Floats:
    """From (samples,) at 16 kHz to (samples // 160, channels), on Whisper's own scale."""
    frames = frames_of(np.pad(samples, _FRAME // 2, mode="reflect"), _FRAME, HOP)[:-1]
    spectra = np.fft.rfft(frames * _TAPER, norm="ortho")
    power = np.square(spectra.real) + np.square(spectra.imag)
    bels = np.log10(np.maximum(power @ _filters(channels), 1e-10))
    return (np.maximum(bels, bels.max() - _RANGE_BELS) + 4) / 4


@lru_cache(maxsize=2)
def _filters(channels: int) -> Floats:
    """Triangles of equal area on Slaney's (1998) scale: linear to 1 kHz, and then logarithmic."""
    step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(RATE_HZ / 2000) / step, channels + 2)
    corners_hz = np.where(mels < 15, mels * 200 / 3, 1000 * np.exp(step * (mels - 15)))
    weights = triangles(np.fft.rfftfreq(_FRAME, 1 / RATE_HZ), corners_hz)
    return (weights * _FRAME * 2 / (corners_hz[2:] - corners_hz[:-2])).astype(np.float32)
