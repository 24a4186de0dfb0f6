"""An extractor's encoder: from a checkpoint, and to and from a model file."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays
from wordrec.errors import DataError
from wordrec.features.pretrained import stamp_of
from wordrec.features.whisper.encoder import MAX_FRAMES, Encoder
from wordrec.features.whisper.fetching import checkpoint_files, revision_of
from wordrec.features.whisper.weights import read_weights, require_reader


class Loaded(NamedTuple):
    """An encoder, and how it is made to hear. A model file holds all of it.

    Attributes:
        layers: Counted from the first.
        revision: The commit on the hub, if known.
        peak: Audio is scaled so that this is its largest sample.
        context_frames: Long audio is heard in windows, each with so much on either side.
    """

    encoder: Encoder
    layers: tuple[int, ...]
    revision: str | None
    peak: float = 0.5
    context_frames: int = 50

    @property
    def digest(self) -> str:
        return f"{self.encoder.digest} {self.peak} {self.context_frames}"

    def arrays(self) -> Arrays:
        arrays = dict(self.encoder.weights)
        arrays["layers"] = np.array(self.layers)
        arrays["peak"] = np.array([self.peak])
        arrays["context_frames"] = np.array([self.context_frames])
        if self.revision:
            # A model file's arrays hold only numbers.
            arrays["revision"] = np.array(list(self.revision.encode()))
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, layer_count: int) -> "Loaded":
        """The inverse of `arrays`. Wrong ones raise ValueError or KeyError."""
        weights = dict(arrays)
        layers = weights.pop("layers")
        revision = bytes(map(int, weights.pop("revision", []))).decode()
        peak = float(weights.pop("peak").item())
        context_frames = int(weights.pop("context_frames").item())
        if not (0 < peak <= 1 and 0 <= 2 * context_frames < MAX_FRAMES):
            raise ValueError("its Whisper peak or context is impossible")

        encoder = Encoder(weights)
        is_list = layers.shape == (layer_count,) and layers.dtype.kind == "i"
        if not is_list or layers.min() < 0 or layers.max() != encoder.depth:
            raise ValueError("its Whisper layers do not match its weights")
        return cls(
            encoder,
            layers=tuple(layers.tolist()),
            revision=revision or None,
            peak=peak,
            context_frames=context_frames,
        )


def fetched(source: Path | str, layers: tuple[int, ...]) -> Loaded:
    require_reader()
    files = tuple(checkpoint_files(source))
    return _read(files, tuple(map(stamp_of, files)), layers, str(source))


@lru_cache(maxsize=4)
def _read(files: tuple[Path, ...], stamps: object, layers: tuple[int, ...], model: str) -> Loaded:
    """`stamps` are only part of the cache's key, so that files which change are read again."""
    weights, layers_from_first = read_weights(files, layers, model)
    try:
        encoder = Encoder(weights)
        trial_mels = np.zeros((2, encoder.channels), np.float32)
        with np.errstate(all="ignore"):
            frames = encoder(trial_mels, layers_from_first)
        if not np.isfinite(frames).all():
            raise ValueError("they overflow")
    except KeyError as error:
        raise DataError(f"{model}: its weights lack the encoder's {error}") from None
    except ValueError as error:
        raise DataError(f"{model}: its weights cannot be used: {error}") from None
    return Loaded(encoder, layers_from_first, revision_of(files[0]))
