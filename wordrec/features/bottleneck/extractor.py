"""The bottleneck extractor: its settings, and where its encoder comes from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any, Self, TypeVar
from zipfile import BadZipFile

import numpy as np

from wordrec._support.arrays import Arrays, Floats
from wordrec.errors import DataError
from wordrec.features.background import Background
from wordrec.features.base import EXTRACTORS, Extractor
from wordrec.features.bottleneck.inputs import filters_at, framing_at
from wordrec.features.bottleneck.network import Network
from wordrec.features.bottleneck.stream import EncoderStream
from wordrec.features.bottleneck.weights import Weights
from wordrec.features.conversion import Conversion
from wordrec.features.portable import PortableExtractor
from wordrec.settings import setting

SHIPPED_WEIGHTS = Path(__file__).with_name("encoder.npz")
BACKGROUND_NAME = "background.npz"
CONVERSION_NAME = "conversion.npz"

_Part = TypeVar("_Part", Background, Conversion)


class _Encoder:
    def __init__(self, weights: Weights) -> None:
        self.weights = weights
        self.digest = weights.digest()
        self.network = Network(weights)

    def __reduce__(self) -> tuple[Any, ...]:
        """The network is eight times as large, and is laid out for this processor."""
        return _Encoder, (self.weights,)


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True)
class Bottleneck(Extractor):
    """Bottleneck features (Grezl et al., 2007), of a small network that imitates Whisper.

    Each frame has 96 dimensions and a mean square of 1, and depends on 0.2 s of later audio at
    most. docs/methods/encoder.md says how the network was made.
    """

    type_name = "bottleneck"
    can_stream = True
    # Full covariances of all its columns have more numbers than a corpus can settle.
    components_for_full_covariances = 48

    hop_ms: float = setting(20.0, "Time from one frame to the next, which is fixed.", 20, 20)
    weights: str | None = setting(
        None, "An encoder.npz from recipes/encoder, in place of the one in the package."
    )

    @cached_property
    def _encoder(self) -> _Encoder:
        return _shipped() if self.weights is None else _read(Path(self.weights))

    def __eq__(self, other: object) -> bool:
        """Equal settings, unless both have their weights at hand and those differ."""
        if not isinstance(other, Bottleneck) or self.to_table() != other.to_table():
            return False
        is_unread = any(each.weights and "_encoder" not in vars(each) for each in (self, other))
        return is_unread or self._encoder.digest == other._encoder.digest

    @property
    def digest(self) -> str:
        return self._encoder.digest

    def identity(self) -> object:
        return replace(self, weights=self.digest)

    def background(self) -> Background | None:
        return self._beside_weights(BACKGROUND_NAME, Background)

    def converted(self, frames: Floats, pool_frames: int) -> Floats:
        background = self.background()
        conversion = self._beside_weights(CONVERSION_NAME, Conversion)
        if background is None or conversion is None:
            return frames
        return conversion.converted(frames, background, pool_frames)

    def _beside_weights(self, name: str, kind: Callable[[Any], _Part]) -> _Part | None:
        """None if there is no such file, or it was made by another encoder."""
        path = Path(self.weights or SHIPPED_WEIGHTS).with_name(name)
        return _part(kind, path, path.stat().st_mtime_ns, self.digest) if path.is_file() else None

    def weight_files(self) -> list[Path]:
        return [Path(self.weights)] if self.weights else []

    def arrays(self) -> Arrays:
        return self._encoder.weights.arrays()

    def restore(self, arrays: Arrays) -> Self:
        restored = replace(self)
        vars(restored)["_encoder"] = _Encoder(Weights.from_arrays(arrays))
        return restored

    def unexportable_settings(self) -> list[str]:
        return []

    def portable(self, rate_hz: int) -> PortableExtractor:
        weights = self._encoder.weights
        return PortableExtractor(
            framing=framing_at(rate_hz),
            floor_ratio=weights.hearing.floor_ratio,
            filters=filters_at(weights.hearing, rate_hz),
            encoder=weights,
        )

    def stream(self, rate_hz: int) -> EncoderStream:
        return EncoderStream(self._encoder.network, self._encoder.weights.hearing, rate_hz)

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        return self.stream(rate_hz).feed(samples, is_last=True)


@cache
def _shipped() -> _Encoder:
    return _read(SHIPPED_WEIGHTS)


@lru_cache(maxsize=2)
def _part(kind: Any, path: Path, modified_ns: int, encoder_digest: str) -> Any:
    try:
        with path.open("rb") as file:
            arrays = np.lib.npyio.NpzFile(file)
            return kind(arrays) if arrays["encoder"] == encoder_digest else None
    except (BadZipFile, KeyError, OSError, ValueError):
        raise DataError(f"{path}: is not a {path.stem} that recipes/encoder wrote") from None


def _read(path: Path) -> _Encoder:
    try:
        with path.open("rb") as file:
            return _Encoder(Weights.from_arrays(dict(np.lib.npyio.NpzFile(file))))
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}") from None
    except (BadZipFile, KeyError, TypeError, ValueError):
        raise DataError(f"{path}: is not an encoder that recipes/encoder wrote") from None
