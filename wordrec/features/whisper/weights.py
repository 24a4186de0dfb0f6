"""Getting the encoder's weights from a folder, or from the Hugging Face hub."""

import re
from pathlib import Path

import numpy as np

from wordrec._support.arrays import Arrays
from wordrec.errors import DataError, SettingError, missing_extra

_FILE = "model.safetensors"


def read_weights(model: str, layers: tuple[int, ...]) -> tuple[Arrays, tuple[int, ...]]:
    """The weights that these layers need, and the layers as counted from the first."""
    try:
        from safetensors import SafetensorError, safe_open
    except ImportError:
        raise missing_extra("Training on Whisper's features", "pretrained") from None
    path = _weights_file(model)
    try:
        with safe_open(path, "np") as file:
            matches = (re.fullmatch(r"(?:model\.)?encoder\.(.*)", key) for key in file.keys())  # noqa: SIM118
            keys = {match[1]: match[0] for match in matches if match}
            depth = sum(name.endswith(".fc1.weight") for name in keys)
            if "conv1.weight" not in keys or not depth:
                raise DataError(f"{path}: holds no Whisper encoder")
            counted = counted_layers(layers, depth, model)
            needed = [name for name in keys if _block_of(name, depth) < max(counted)]
            return {name: _compact(file.get_tensor(keys[name])) for name in needed}, counted
    except (SafetensorError, OSError, TypeError) as error:
        raise DataError(f"{path}: its weights cannot be read: {error}") from None


def counted_layers(layers: tuple[int, ...], depth: int, model: str) -> tuple[int, ...]:
    if not all(-depth - 1 <= layer <= depth for layer in layers):
        raise SettingError(
            f"features.layers is {list(layers)}, and {model} has {depth} blocks. "
            f"Valid choices: 0 to {depth}, or from -1 for the last"
        )
    return tuple(layer % (depth + 1) for layer in layers)


def _block_of(name: str, depth: int) -> int:
    """The closing normalisation goes with the last block, and the convolutions before the first."""
    if name.startswith("layers."):
        return int(name.split(".")[1])
    return depth - 1 if name.startswith("layer_norm.") else -1


def _compact(array: np.ndarray) -> np.ndarray:
    """OpenAI's weights are 16-bit numbers saved in 32 bits."""
    with np.errstate(over="ignore"):
        half = array.astype(np.float16)
    return half if np.array_equal(half, array) else array.astype(np.float32)


def _weights_file(model: str) -> Path:
    folder = Path(model).expanduser()
    if folder.is_dir():
        if not (folder / _FILE).is_file():
            raise DataError(f"{folder}: has no {_FILE}, which a Whisper model's folder needs")
        return folder / _FILE
    if not re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", model):
        raise SettingError(
            f"features.model is '{model}', which is neither a folder nor a name such as "
            "openai/whisper-tiny"
        )
    try:
        from huggingface_hub import hf_hub_download, try_to_load_from_cache
    except ImportError:
        raise missing_extra("Training on Whisper's features", "pretrained") from None
    # Asking the cache first spares every later run the network, and keeps its weights the same.
    if isinstance(cached := try_to_load_from_cache(model, _FILE), str):
        return Path(cached)
    try:
        return Path(hf_hub_download(model, _FILE))
    except Exception as error:  # the client's errors differ with its version and its transport
        raise DataError(
            f"{model}: cannot be downloaded ({str(error).splitlines()[0].rstrip('.')}). Check the "
            f"name and the network. Or fetch https://huggingface.co/{model}/resolve/main/{_FILE} "
            "elsewhere, put it in a folder, and give --set features.model=FOLDER. "
            "--system accurate needs no download"
        ) from None
