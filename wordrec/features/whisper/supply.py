"""Where an extractor's encoder comes from, and what of it travels to a worker."""

import threading
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays
from wordrec.errors import DataError
from wordrec.features.whisper.encoder import MAX_FRAMES, Encoder
from wordrec.features.whisper.fetching import checkpoint_files, located, revision_of
from wordrec.features.whisper.weights import read_weights, require_reader

# Threads that need the same weights wait for one of them to download and read those.
_reading = threading.Lock()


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


class Carried:
    """Weights from a model file. They may exist nowhere else, so a pickle holds them."""

    def __init__(self, loaded: Loaded) -> None:
        self._loaded = loaded

    def load(self) -> Loaded:
        return self._loaded

    @property
    def digest(self) -> str:
        return self._loaded.digest


class Fetched:
    """Weights from a folder or the hub, read when first needed and the same from then on.

    A pickle holds only their place and digest: each worker reads them once, not once a task.
    """

    def __init__(self, model: str, layers: tuple[int, ...]) -> None:
        self._source = located(model)
        self._layers = layers
        self._loaded: Loaded | None = None
        self.digest: str | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_loaded": None}

    def load(self) -> Loaded:
        if self._loaded is None:
            require_reader()
            with _reading:
                files = tuple(checkpoint_files(self._source))
                stamps = tuple(map(_stamp, files))
                loaded = _read(files, stamps, self._layers, str(self._source))
            if self.digest not in (None, loaded.digest):
                raise DataError(
                    f"{self._source}: its weights are not those that the work began with. They "
                    "have changed since, or this machine has another version of them"
                )
            self.digest = loaded.digest
            self._loaded = loaded
        return self._loaded


def _stamp(path: Path) -> tuple[int, ...]:
    """Changes when the file does."""
    try:
        status = path.stat()
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}") from None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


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
