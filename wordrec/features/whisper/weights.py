"""Reading the encoder's weights from the safetensors files that `transformers` writes."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from wordrec._support.arrays import Arrays, Floats
from wordrec.errors import DataError, SettingError, missing_extra

_NAME = re.compile(r"(?:model\.)?encoder\.((?:layers\.\d+|conv\d|embed_positions|layer_norm)\..*)")


def require_reader() -> None:
    try:
        import safetensors  # noqa: F401
    except ImportError:
        raise missing_extra("Training on Whisper's features", "pretrained") from None


def read_weights(
    files: Sequence[Path], layers: tuple[int, ...], model: str
) -> tuple[Arrays, tuple[int, ...]]:
    """The weights that these layers need, and the layers as counted from the first."""
    keys = {path: _encoder_keys(path) for path in files}
    names = {name for own in keys.values() for name in own}
    depth = sum(name.endswith(".fc1.weight") for name in names)
    if "conv1.weight" not in names or not depth:
        raise DataError(f"{model}: holds no Whisper encoder, as transformers saves one")
    if not all(-depth - 1 <= layer <= depth for layer in layers):
        raise SettingError(
            f"features.layers is {list(layers)}, and {model} has {depth} blocks. "
            f"Valid choices: 0 to {depth}, or from -1 for the last"
        )
    counted = tuple(layer % (depth + 1) for layer in layers)
    weights: Arrays = {}
    for path, own in keys.items():
        needed = {key: name for name, key in own.items() if _block_of(name, depth) < max(counted)}
        weights |= {needed[key]: _compact(array) for key, array in _tensors(path, list(needed))}
    return weights, counted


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
        return {match[1]: match[0] for match in map(_NAME.fullmatch, file.keys()) if match}


def _tensors(path: Path, keys: Sequence[str]) -> Iterator[tuple[str, Floats]]:
    from safetensors import deserialize

    raw: dict[str, Any] = {}
    with _opened(path) as file:
        for key in keys:
            kind = file.get_slice(key).get_dtype()
            if kind in ("F16", "F32", "F64"):
                yield key, file.get_tensor(key)
            elif kind == "BF16":  # the upper half of a float32, for which numpy has no type
                raw = raw or dict(deserialize(path.read_bytes()))
                bits = np.frombuffer(raw[key]["data"], "<u2").astype(np.uint32) << 16
                yield key, bits.view(np.float32).reshape(raw[key]["shape"])
            else:
                raise DataError(f"{path}: is quantised to {kind}. Use the model that it came from")


def _block_of(name: str, depth: int) -> int:
    """The closing normalisation goes with the last block, and the convolutions before the first."""
    if name.startswith("layers."):
        return int(name.split(".")[1])
    return depth - 1 if name.startswith("layer_norm.") else -1


def _compact(array: Floats) -> Floats:
    """OpenAI's weights are 16-bit numbers saved in 32 bits."""
    with np.errstate(over="ignore"):
        half = array.astype(np.float16)
        return half if np.array_equal(half, array) else array.astype(np.float32)
