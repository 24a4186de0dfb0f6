"""What the extractors that run a downloaded network share: where its weights come from."""

import os
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Protocol, Self, TypeVar

from wordrec._support.arrays import Arrays
from wordrec.errors import DataError, SettingError
from wordrec.features.base import Extractor

# Threads that need the same weights wait for one of them to download and read those.
_reading = threading.Lock()


class Network(Protocol):
    """`revision` is its commit on the hub, if known. `arrays` are all that a model file holds."""

    @property
    def digest(self) -> str: ...
    @property
    def revision(self) -> str | None: ...
    def arrays(self) -> Arrays: ...


NetworkT = TypeVar("NetworkT", bound=Network)


class Carried(Generic[NetworkT]):
    """Weights from a model file. They may exist nowhere else, so a pickle holds them."""

    def __init__(self, network: NetworkT) -> None:
        self._network = network

    def load(self) -> NetworkT:
        return self._network

    @property
    def digest(self) -> str:
        return self._network.digest


class Fetched(Generic[NetworkT]):
    """Weights from a folder or the hub, read when first needed and the same from then on.

    A pickle holds only their place and digest: each worker reads them once, not once a task.
    """

    def __init__(self, source: Path | str, read: Callable[[Path | str], NetworkT]) -> None:
        self._source = source
        self._read = read
        self._network: NetworkT | None = None
        self.digest: str | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_network": None}

    def load(self) -> NetworkT:
        if self._network is None:
            with _reading:
                network = self._read(self._source)
            if self.digest not in (None, network.digest):
                raise DataError(
                    f"{self._source}: its weights are not those that the work began with. They "
                    "have changed since, or this machine has another version of them"
                )
            self.digest = network.digest
            self._network = network
        return self._network


@dataclass(frozen=True, kw_only=True, eq=False)
class PretrainedExtractor(Extractor, Generic[NetworkT]):
    """A subclass has the setting `model`, and is a dataclass with `eq=False`."""

    is_costly = True
    # A full covariance of all its columns, for every Gaussian, would take gigabytes.
    components_for_full_covariances = 64

    if TYPE_CHECKING:
        model: str = ""

    def reader(self) -> Callable[[Path | str], NetworkT]:
        """What reads the network from a folder or a name. It is pickled for workers."""
        raise NotImplementedError

    @cached_property
    def supply(self) -> Carried[NetworkT] | Fetched[NetworkT]:
        return Fetched(_located(self.model, example=type(self).model), self.reader())

    def carrying(self, network: NetworkT) -> Self:
        copy = replace(self)
        vars(copy)["supply"] = Carried(network)
        return copy

    def __eq__(self, other: object) -> bool:
        """Equal settings, unless both have read their weights and those differ."""
        if not isinstance(other, PretrainedExtractor) or self.to_table() != other.to_table():
            return False
        digests = (self._digest_if_read(), other._digest_if_read())
        return None in digests or digests[0] == digests[1]

    def __hash__(self) -> int:
        return hash(repr(self))

    def _digest_if_read(self) -> str | None:
        # Asking for the cached property would make a supply, which fails for a wrong `model`.
        supply = vars(self).get("supply")
        return supply.digest if supply else None

    def identity(self) -> object:
        return replace(self, model=self.supply.digest or self.supply.load().digest)

    def revisions(self) -> dict[str, str]:
        revision = self.supply.load().revision
        return {self.model: revision} if revision else {}

    def arrays(self) -> Arrays:
        return self.supply.load().arrays()


def _located(model: str, example: str) -> Path | str:
    """An absolute path, as workers start in other folders; or else a name on the hub."""
    path = os.path.expanduser(model)  # noqa: PTH111 (Path raises on unknown users and long names)
    if os.path.exists(path):  # noqa: PTH110
        return Path(path).absolute()
    if not re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", model):
        raise SettingError(
            f"features.model is '{model}', which is neither a folder nor a name such as {example}"
        )
    return model


def stamp_of(path: Path) -> tuple[int, ...]:
    """Changes when the file does."""
    try:
        status = path.stat()
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}") from None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def layers_from_first(layers: tuple[int, ...], depth: int, model: object) -> tuple[int, ...]:
    """Their places among the input, which is 0, and the outputs of `depth` blocks."""
    if not all(-depth - 1 <= layer <= depth for layer in layers):
        raise SettingError(
            f"features.layers is {list(layers)}, and {model} has {depth} blocks. "
            f"Valid choices: 0 to {depth}, or from -1 for the last"
        )
    return tuple(layer % (depth + 1) for layer in layers)


def cause_of(error: Exception) -> str:
    """The first sentence of a library's message, which may run to many lines."""
    sentences = re.split(r"\.\s|\n", str(error).strip())
    return sentences[0].rstrip(".") or type(error).__name__
