"""Reading the encoder's weights from the safetensors files that `transformers` writes."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from wordrec._support.arrays import Arrays, Floats
from wordrec.errors import DataError, missing_extra
from wordrec.features.pretrained import layers_from_first

# The key of one of the encoder's tensors in a file. Our name for it is the group.
_NAME = re.compile(r"(?:model\.)?encoder\.((?:layers\.\d+|conv\d|embed_positions|layer_norm)\..*)")


def require_reader() -> None:
    """Say what to install, before anything is downloaded that could not be read."""
    try:
        import safetensors  # noqa: F401
    except ImportError:
        raise missing_extra("Training on Whisper's features", "pretrained") from None


def read_weights(
    files: Sequence[Path], layers: tuple[int, ...], model: str
) -> tuple[Arrays, tuple[int, ...]]:
    """The weights that these layers need, and the layers as counted from the first."""
    keys_by_file = {path: _encoder_keys(path) for path in files}
    names = set().union(*keys_by_file.values())
    depth = sum(name.endswith(".fc1.weight") for name in names)
    if "conv1.weight" not in names or not depth:
        raise DataError(f"{model}: holds no Whisper encoder, as transformers saves one")
    places = layers_from_first(layers, depth, model)
    blocks_needed = max(places)

    weights: Arrays = {}
    for path, keys in keys_by_file.items():
        needed = {name: key for name, key in keys.items() if _block_of(name, depth) < blocks_needed}
        for name, tensor in _tensors(path, needed):
            weights[name] = _compact(tensor)
    return weights, places


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from safetensors import SafetensorError, safe_open

    try:
        with safe_open(path, "np") as file:
            yield file
    except (SafetensorError, OSError) as error:
        raise DataError(
            f"{path}: its weights cannot be read ({error}). Delete it, and fetch it again"
        ) from None


def _encoder_keys(path: Path) -> dict[str, str]:
    """From our names to the file's."""
    with _opened(path) as file:
        matches = map(_NAME.fullmatch, file.keys())
        return {match[1]: match[0] for match in matches if match}


def _tensors(path: Path, keys: Mapping[str, str]) -> Iterator[tuple[str, Floats]]:
    """Each of our names with its tensor. `keys` are as `_encoder_keys` gives them."""
    from safetensors import deserialize

    raw_tensors: dict[str, Any] = {}
    with _opened(path) as file:
        for name, key in keys.items():
            kind = file.get_slice(key).get_dtype()
            if kind in ("F16", "F32", "F64"):
                yield name, file.get_tensor(key)
            elif kind == "BF16":
                # The library's reader for numpy cannot give these, so the file is read as bytes.
                if not raw_tensors:
                    raw_tensors = dict(deserialize(path.read_bytes()))
                raw = raw_tensors[key]
                yield name, _from_bfloat16(raw["data"]).reshape(raw["shape"])
            else:
                raise DataError(f"{path}: is quantised to {kind}. Use the model that it came from")


def _from_bfloat16(data: bytes) -> Floats:
    """Such a number is the upper half of a float32. numpy has no type for it."""
    bits = np.frombuffer(data, "<u2").astype(np.uint32) << 16
    return bits.view(np.float32)


def _block_of(name: str, depth: int) -> int:
    """The closing normalisation goes with the last block, and the convolutions before the first."""
    if name.startswith("layers."):
        return int(name.split(".")[1])
    return depth - 1 if name.startswith("layer_norm.") else -1


def _compact(array: Floats) -> Floats:
    """In 16 bits if that loses nothing: OpenAI's weights are such numbers, saved in 32 bits."""
    with np.errstate(over="ignore"):
        half = array.astype(np.float16)
        return half if np.array_equal(half, array) else array.astype(np.float32)
