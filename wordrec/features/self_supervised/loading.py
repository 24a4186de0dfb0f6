"""Reading a network from the hub, a folder or a model file. None of them can bring code."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays
from wordrec._support.progress import tracked
from wordrec.errors import DataError, SettingError, WordrecError, missing_extra
from wordrec.features.pretrained import cause_of, layers_from_first, stamp_of
from wordrec.features.self_supervised.network import UNUSED_WEIGHT, SelfSupervised

_BLOCK_NUMBER = re.compile(r"encoder\.layers?\.(\d+)\.")
_WEIGHT = "weight."


class Layers(NamedTuple):
    """A network, and the places among its hidden states of those that are joined."""

    network: SelfSupervised
    layers: tuple[int, ...]

    @property
    def digest(self) -> str:
        return f"{self.network.digest} {self.layers}"

    @property
    def revision(self) -> str | None:
        return self.network.revision

    def arrays(self) -> Arrays:
        """One block more than is needed is kept, since some models normalise their last one."""
        depth = min(self.network.depth, max(self.layers) + 1)
        arrays = {}
        for name, array in self.network.weights.items():
            block = _BLOCK_NUMBER.search(name)
            if not block or int(block[1]) < depth:
                arrays[_WEIGHT + name] = array
        facts = {"config": self.network.config | {"num_hidden_layers": depth}}
        text = json.dumps(facts | {"layers": self.layers, "revision": self.revision})
        # A model file's arrays hold only numbers.
        return arrays | {"json": np.frombuffer(text.encode(), np.int8)}


def fetched(source: Path | str, layers: tuple[int, ...]) -> Layers:
    """The model and its layers are checked by its configuration, before its weights are fetched."""
    files = sorted(source.glob("*.*")) if isinstance(source, Path) else []
    stamps = tuple(map(stamp_of, files))
    depth = _config(source, stamps).num_hidden_layers
    places = layers_from_first(layers or (max(1, depth // 4),), depth, source)
    return Layers(_network(source, stamps), places)


def restored(arrays: Arrays) -> Layers:
    """The inverse of `Layers.arrays`. Wrong ones raise ValueError or KeyError."""
    facts = json.loads(arrays["json"].tobytes())
    with _library(ValueError, "its network cannot be built") as transformers:
        import torch

        config = transformers.AutoConfig.for_model(**facts["config"])
        weights = {
            name.removeprefix(_WEIGHT): torch.from_numpy(array)
            for name, array in arrays.items()
            if name.startswith(_WEIGHT)
        }
        if config.num_hidden_layers > len(weights) or not _takes_samples(config):
            raise ValueError("its configuration is impossible")
        network = SelfSupervised(_model(None, config, state_dict=weights), facts["revision"])
    return Layers(network, layers_from_first(tuple(facts["layers"]), network.depth, "its network"))


@lru_cache(maxsize=8)
def _config(source: Path | str, stamps: object) -> Any:
    """`stamps` are only part of the cache's key, so that files which change are read again."""
    with _library(DataError, f"{source}: its config.json cannot be had") as transformers:
        config = transformers.AutoConfig.from_pretrained(source, trust_remote_code=False)
    if not _takes_samples(config):
        hint = ". Use features.type=whisper" if config.model_type == "whisper" else ""
        raise SettingError(
            f"features.model is {source}, a {config.model_type} model. features.type=transformers "
            f"needs one that takes samples, as wav2vec 2.0, HuBERT and WavLM do{hint}"
        )
    return config


def _takes_samples(config: Any) -> bool:
    """Speech-to-text models with a decoder have such an encoder, but also need text."""
    has_parts = all(hasattr(config, name) for name in ("conv_stride", "num_hidden_layers"))
    return has_parts and not getattr(config, "is_encoder_decoder", False)


@lru_cache(maxsize=2)
def _network(source: Path | str, stamps: object) -> SelfSupervised:
    config = _config(source, stamps)
    with _library(DataError, f"{source}: its weights cannot be had"):
        for _ in tracked([source], f"Loading {Path(source).name}", total=1):
            model = _model(source, config)
    return SelfSupervised(model, _revision(source))


def _revision(source: Path | str) -> str | None:
    from huggingface_hub import try_to_load_from_cache

    cached = None if isinstance(source, Path) else try_to_load_from_cache(source, "config.json")
    return Path(cached).parent.name if isinstance(cached, str) else None


def _model(source: Path | str | None, config: Any, **options: Any) -> Any:
    import torch
    from transformers import MODEL_MAPPING

    model, report = MODEL_MAPPING[type(config)].from_pretrained(
        source,
        config=config,
        dtype=torch.float32,
        attn_implementation="eager",  # a configuration could name a kernel to be downloaded
        output_loading_info=True,
        **options,
    )
    # The library would make them up.
    if missing := sorted(set(report["missing_keys"]) - {UNUSED_WEIGHT}):
        raise ValueError(f"{missing[0]} is missing")
    return model


@contextmanager
def _library(kind: type[Exception], fault: str) -> Iterator[Any]:
    """`transformers`, which prints nothing meanwhile. Its errors become one `kind` of `fault`."""
    try:
        import torch  # noqa: F401
        import transformers
    except ImportError:
        raise missing_extra("features.type=transformers", "transformers") from None

    logging = transformers.logging
    verbosity, has_bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield transformers
    except WordrecError:
        raise
    except Exception as error:  # they differ with its version, the hub's client and the format
        raise kind(f"{fault} ({cause_of(error)})") from None
    finally:
        logging.set_verbosity(verbosity)
        if has_bars:
            logging.enable_progress_bar()
