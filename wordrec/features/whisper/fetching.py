"""Finding a Whisper model's files: on this machine, or on the Hugging Face hub."""

import json
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from wordrec._support.progress import tracked
from wordrec._support.text import read_text
from wordrec.errors import DataError, SettingError, missing_extra

_FILE = "model.safetensors"
_INDEX = f"{_FILE}.index.json"
_MAX_INDEX_BYTES = 16 << 20


def located(model: str) -> Path | str:
    """An absolute path, as workers start in other folders; or else a name on the hub."""
    path = os.path.expanduser(model)  # noqa: PTH111 (Path raises on unknown users and long names)
    if os.path.exists(path):  # noqa: PTH110
        return Path(path).absolute()
    if not re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", model):
        raise SettingError(
            f"features.model is '{model}', which is neither a folder nor a name such as "
            "openai/whisper-tiny"
        )
    return model


def checkpoint_files(source: Path | str) -> list[Path]:
    """The safetensors files that hold the encoder, downloaded if need be."""
    if isinstance(source, str):
        return _downloaded(source)
    if source.is_file():
        return [source]
    if (source / _FILE).is_file():
        return [source / _FILE]
    if (source / _INDEX).is_file():
        return _shards(source / _INDEX)
    if not source.exists():
        raise DataError(
            f"{source}: does not exist here. Every worker needs Whisper's folder at this path"
        )
    raise DataError(
        f"{source}: has no {_FILE}. Load the model in transformers, and write it with "
        "save_pretrained"
    )


def _shards(index: Path) -> list[Path]:
    text = read_text(index, max_bytes=_MAX_INDEX_BYTES)
    try:
        files = json.loads(text)["weight_map"].items()
        return sorted({index.parent / file for name, file in files if "encoder." in name})
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise DataError(f"{index}: does not list the model's files under weight_map") from None


def revision_of(file: Path) -> str | None:
    """The hub's commit that a downloaded file is from."""
    return file.parent.name if file.parent.parent.name == "snapshots" else None


def _downloaded(name: str) -> list[Path]:
    try:
        from huggingface_hub import hf_hub_download, try_to_load_from_cache
        from huggingface_hub.utils import EntryNotFoundError
    except ImportError:
        raise missing_extra("Training on Whisper's features", "pretrained") from None

    def fetched(file: str, revision: str | None = None) -> Path:
        # Asking the cache first spares every later run the network, and keeps its weights the same.
        if isinstance(cached := try_to_load_from_cache(name, file, revision=revision), str):
            return Path(cached)
        # On a terminal the client draws a bar of its own, which one of ours would overwrite.
        has_bar = sys.stderr and sys.stderr.isatty()
        steps = tracked([name], f"Downloading {name}", 0 if has_bar else 1)
        return Path(*(hf_hub_download(each, file, revision=revision) for each in steps))

    try:
        if not isinstance(try_to_load_from_cache(name, _INDEX), str):
            with suppress(EntryNotFoundError):
                return [fetched(_FILE)]
        index = fetched(_INDEX)
        return [fetched(shard.name, revision_of(index)) for shard in _shards(index)]
    except Exception as error:  # the client's errors differ with its version and its transport
        cause = re.split(r"\.\s|\n", str(error).strip())[0].rstrip(".") or type(error).__name__
        raise DataError(
            f"{name}: is no folder here, and cannot be downloaded ({cause}). Check the name and "
            f"the network. Or fetch the safetensors files of https://huggingface.co/{name}, "
            "put them in a folder, and give that as features.model: with --system pretrained, "
            "--set streams.whisper.features.model=FOLDER. --system accurate needs no download"
        ) from None
