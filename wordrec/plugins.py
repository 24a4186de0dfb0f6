"""Extractors and back-ends from outside wordrec: loading them, and what a model notes of them."""

import hashlib
import os
import re
import sys
import traceback
from collections.abc import Iterator, Mapping
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.own_code import sources_of
from wordrec.backends import BACKENDS
from wordrec.errors import DataError, SettingError, warn
from wordrec.features import EXTRACTORS, Extractor
from wordrec.settings import Part, Registry, is_built_in
from wordrec.system import System

_MODULE_PREFIX = "wordrec_plugin_"


class _Kind(NamedTuple):
    """A kind of part: its table in a stream, its registry, and what messages call it."""

    table: str
    registry: Registry[Any]
    noun: str


_KINDS = (_Kind("features", EXTRACTORS, "extractor"), _Kind("backend", BACKENDS, "back-end"))
# For each plugin's folder, the modules that were imported before it first ran, and so are not its.
_earlier_modules: dict[Path, set[str]] = {}


def load_plugin(path: str | os.PathLike[str]) -> None:
    """Run a Python file that registers extractors or back-ends, as `--plugin` does.

    The file can import modules that lie beside it. Loading it again picks up edits to them all.
    """
    file = Path(path).resolve()
    try:
        source = file.read_bytes()
    except OSError as error:
        raise SettingError(f"{path}: the plugin cannot be read: {error.strerror}") from None
    tag = hashlib.sha256(os.fsencode(file)).hexdigest()[:8]
    module = ModuleType(f"{_MODULE_PREFIX}{re.sub('[^A-Za-z0-9]', '_', file.stem)}_{tag}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    before = _registered()
    try:
        _run(source, module, file)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(file)]
        place = f", line {lines[-1]}" if lines else ""
        cause = f"{type(error).__name__}: {error}"
        raise SettingError(f"{path}{place}: the plugin failed: {cause}") from error
    added = [part for part in _registered() if part not in before]
    for part in added:
        sources_of(part)  # is read now, as the files may be edited while a long run goes on
    if not added:
        warn(f"{path}: registers nothing. Put @EXTRACTORS.register above an extractor's class")


def _registered() -> list[type]:
    return [part for kind in _KINDS for part in kind.registry.classes.values()]


def _run(source: bytes, module: ModuleType, file: Path) -> None:
    """Without bytecode files, which miss an edit that keeps the size and comes within a second."""
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    earlier = _earlier_modules.setdefault(file.parent, set(sys.modules))
    for name in set(sys.modules) - earlier:
        if _lies_in(name, file.parent):
            del sys.modules[name]
    invalidate_caches()
    was_unwritten = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        exec(compile(source, str(file), "exec", dont_inherit=True), vars(module))
    finally:
        sys.dont_write_bytecode = was_unwritten


def _lies_in(name: str, folder: Path) -> bool:
    file = Path(getattr(sys.modules.get(name), "__file__", None) or "")
    top = name.partition(".")[0]
    is_inside = file == folder / f"{top}.py" or file.is_relative_to(folder / top)
    return is_inside and top != "wordrec"


def files_in_settings(part: Part) -> Iterator[str]:
    """Those that a plugin's settings name, such as its weights."""
    for value in part.to_table().values():
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, str) and os.path.isfile(item):  # noqa: PTH113 (overlong names)
                yield item


def plugin_parts(system: System) -> list[Part]:
    """The system's extractors and back-ends that are not wordrec's own."""
    parts = [part for stream in system.streams for part in (stream.features, stream.backend)]
    return [part for part in parts if not is_built_in(type(part))]


def origin_of(part: Part) -> str:
    """The plugin's file or module, for messages. It holds no folder, as models are shared."""
    module = type(part).__module__
    if module.startswith(_MODULE_PREFIX) or module == "__main__":
        file = getattr(sys.modules.get(module), "__file__", None)
        return Path(file).name if file else "a notebook or interactive session"
    return f"the module {module}"


def checked_extract(extractor: Extractor, samples: Floats, rate_hz: int) -> Floats:
    """`extractor.extract`. A plugin is held to the contract, and cannot alter shared samples."""
    if is_built_in(type(extractor)):
        return extractor.extract(samples, rate_hz)
    with np.errstate(over="ignore"):
        frames = np.array(extractor.extract(samples.copy(), rate_hz), np.float32, order="C")
    name = f"The extractor '{extractor.type_name}'"
    if frames.ndim != 2 or not frames.size:
        raise DataError(
            f"{name} gave shape {frames.shape} for {len(samples)} samples. It must give (frames, "
            "dimensions) with at least one frame; wordrec.audio.framing.frames_of sees to that"
        )
    if not np.isfinite(frames).all():
        raise DataError(
            f"{name} gave NaN or infinity. Silence is the usual cause: add a small floor before "
            "a logarithm or a division"
        )
    return frames


def _response(extractor: Extractor, rate_hz: int, duration_s: float = 0.5) -> Floats:
    """Its features of a fixed sound: a swelling sweep, made without a random generator."""
    times_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    sweep = np.sin(np.pi * rate_hz * times_s**2) + 0.1 * np.sin(np.arange(len(times_s)) ** 2.0)
    return checked_extract(extractor, ((0.05 + times_s) * sweep).astype(np.float32), rate_hz)


def check_extractors(system: System, rate_hz: int) -> None:
    """Raise DataError if the width of a plugin's features depends on the length of the audio."""
    for part in plugin_parts(system):
        if isinstance(part, Extractor):
            short = _response(part, rate_hz, duration_s=0.3).shape
            long = _response(part, rate_hz, duration_s=0.5).shape
            if short[1] != long[1]:
                raise DataError(
                    f"The extractor '{part.type_name}' gave shape {short} for 0.3 s and {long} for "
                    "0.5 s. It must give (frames, dimensions): transpose its result"
                )


def plugin_record(system: System, rate_hz: int) -> list[dict[str, Any]]:
    """For a model's header: where each plugin came from, and how each extractor responds."""
    record = []
    for part in plugin_parts(system):
        entry: dict[str, Any] = {"type": part.type_name, "origin": origin_of(part)}
        if isinstance(part, Extractor):
            frames = _response(part, rate_hz).astype(np.float64)
            entry["response"] = [frames.mean(axis=0).tolist(), frames.std(axis=0).tolist()]
        record.append(entry)
    return record


def check_plugins(path: Path, header: Mapping[str, Any]) -> None:
    """Say which plugin a model lacks, or that it has changed. The header chooses no code to load.

    A header that makes no sense is left for the model's reader to refuse.
    """
    listed = header.get("plugins")
    if not isinstance(listed, list):
        listed = []
    record = [entry for entry in listed if isinstance(entry, dict)]
    for (place, registry, noun), table in _part_tables(header.get("system")):
        name = table["type"]
        entry = next((entry for entry in record if entry.get("type") == name), {})
        if name not in registry.classes and name not in registry.with_installed():
            origin = f"a plugin ({entry['origin']})" if "origin" in entry else "a plugin"
            raise DataError(
                f"{path}: needs the {noun} '{name}', which comes from {origin}"
                f"{'' if entry else ' or a newer wordrec'}. Pass its file with --plugin, or "
                "install it; in Python, define it or call wordrec.load_plugin first"
            )
        if entry:
            record.remove(entry)
            changed = f"{path}: the {noun} '{name}' has changed since the model was trained"
            try:
                part = registry.from_table(table, place)
            except SettingError as error:
                raise DataError(f"{changed}: {error}") from None
            _check_response(part, entry, header.get("sample_rate_hz"), changed)


def _part_tables(system: Any) -> Iterator[tuple[_Kind, dict[str, Any]]]:
    for stream in [system, *_table_in(system, "streams").values()]:
        for kind in _KINDS:
            table = _table_in(stream, kind.table)
            if isinstance(table.get("type"), str):
                yield kind, table


def _table_in(parent: Any, key: str) -> dict[str, Any]:
    """Empty, if either is no table."""
    table = parent.get(key) if isinstance(parent, dict) else None
    return table if isinstance(table, dict) else {}


def _check_response(part: Part, entry: Mapping[str, Any], rate_hz: Any, changed: str) -> None:
    try:
        means, deviations = np.array(entry["response"], float)
    except (KeyError, TypeError, ValueError):
        return
    if isinstance(part, Extractor) and rate_hz in range(2000, 384001) and means.ndim == 1:
        frames = _response(part, rate_hz).astype(np.float64)
        if frames.shape[1] != len(means):
            raise DataError(
                f"{changed}: it gives {frames.shape[1]} dimensions, not {len(means)}. Train again"
            )
        gaps = abs(frames.mean(axis=0) - means) + abs(frames.std(axis=0) - deviations)
        if (gaps > 0.01 * (abs(means) + deviations) + 1e-6).any():
            warn(f"{changed}, so expect errors. Train again")
