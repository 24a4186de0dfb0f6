"""Finding a Whisper model's files: on this machine, or on the Hugging Face hub."""

import json
import sys
from contextlib import suppress
from pathlib import Path

from wordrec._support.progress import tracked
from wordrec._support.text_files import read_text
from wordrec.errors import DataError, missing_extra
from wordrec.features.pretrained import cause_of

WEIGHTS_FILE = "model.safetensors"
_INDEX_FILE = f"{WEIGHTS_FILE}.index.json"
_MAX_INDEX_BYTES = 16 << 20


def checkpoint_files(source: Path | str) -> list[Path]:
    """The safetensors files that hold the encoder, downloaded if need be."""
    if isinstance(source, str):
        return _downloaded(source)
    if source.is_file():
        return [source]
    if (source / WEIGHTS_FILE).is_file():
        return [source / WEIGHTS_FILE]
    if (source / _INDEX_FILE).is_file():
        return _shards(source / _INDEX_FILE)
    if not source.exists():
        raise DataError(
            f"{source}: does not exist here. Every worker needs Whisper's folder at this path"
        )
    raise DataError(
        f"{source}: has no {WEIGHTS_FILE}. Load the model in transformers, and write it with "
        "save_pretrained"
    )


def _shards(index: Path) -> list[Path]:
    """Of the files over which an index spreads a model, those that hold some of the encoder."""
    text = read_text(index, max_bytes=_MAX_INDEX_BYTES)
    try:
        weight_map = json.loads(text)["weight_map"]
        shards = {file for key, file in weight_map.items() if "encoder." in key}
        return sorted({index.parent / file for file in shards})
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise DataError(f"{index}: does not list the model's files under weight_map") from None


def revision_of(file: Path) -> str | None:
    """The hub's commit that a downloaded file is from."""
    return file.parent.name if file.parent.parent.name == "snapshots" else None


def _downloaded(name: str) -> list[Path]:
    try:
        from huggingface_hub import try_to_load_from_cache
        from huggingface_hub.utils import EntryNotFoundError
    except ImportError:
        raise missing_extra("Training on Whisper's features", "pretrained") from None

    try:
        is_known_to_have_shards = isinstance(try_to_load_from_cache(name, _INDEX_FILE), str)
        if not is_known_to_have_shards:
            with suppress(EntryNotFoundError):
                return [_hub_file(name, WEIGHTS_FILE)]
        index = _hub_file(name, _INDEX_FILE)
        return [_hub_file(name, shard.name, revision_of(index)) for shard in _shards(index)]
    except Exception as error:  # the client's errors differ with its version and its transport
        raise DataError(
            f"{name}: is no folder here, and cannot be downloaded ({cause_of(error)}). Check the "
            f"name and the network. Or fetch the safetensors files of https://huggingface.co/{name}"
            ", put them in a folder, and give that as features.model: with --system pretrained, "
            "--set streams.whisper.features.model=FOLDER. --system accurate needs no download"
        ) from None


def _hub_file(name: str, file: str, revision: str | None = None) -> Path:
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    # Asking the cache first spares every later run the network, and keeps its weights the same.
    cached = try_to_load_from_cache(name, file, revision=revision)
    if isinstance(cached, str):
        return Path(cached)

    # On a terminal the client draws a bar of its own, which one of ours would overwrite.
    # A stage of no steps is not shown.
    client_draws_bar = sys.stderr is not None and sys.stderr.isatty()
    for _ in tracked([file], f"Downloading {name}", total=0 if client_draws_bar else 1):
        downloaded = hf_hub_download(name, file, revision=revision)
    return Path(downloaded)
