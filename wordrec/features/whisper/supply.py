"""Where an extractor's encoder comes from, and what of it travels to a worker."""

import threading
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wordrec.errors import DataError
from wordrec.features.whisper.encoder import Encoder
from wordrec.features.whisper.fetching import checkpoint_files, located, revision_of
from wordrec.features.whisper.weights import read_weights, require_reader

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
                files = tuple((path, _stamp(path)) for path in checkpoint_files(self._source))
                loaded = _read(files, self._layers, str(self._source))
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
def _read(files: tuple[tuple[Path, object], ...], layers: tuple[int, ...], model: str) -> Loaded:
    weights, counted = read_weights([path for path, _ in files], layers, model)
    try:
        encoder = Encoder(weights)
        with np.errstate(all="ignore"):
            frames = encoder(np.zeros((2, encoder.channels), np.float32), counted)
        if not np.isfinite(frames).all():
            raise ValueError("they overflow")
    except KeyError as error:
        raise DataError(f"{model}: its weights lack the encoder's {error}") from None
    except ValueError as error:
        raise DataError(f"{model}: its weights cannot be used: {error}") from None
    return Loaded(encoder, counted, revision_of(files[0][0]))
