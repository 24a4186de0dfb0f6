"""Settings as TOML's nested tables: reading, writing and merging them, and their dotted keys."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wordrec._support.text_files import read_text
from wordrec.errors import DataError, SettingError

Table = dict[str, Any]

_MAX_TOML_BYTES = 1 << 20


def read_toml(path: Path, max_bytes: int = _MAX_TOML_BYTES) -> Table:
    try:
        text = read_text(path, max_bytes=max_bytes)
        return tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise SettingError(f"{path}: is not valid TOML: {error}") from None
    except DataError as error:
        raise SettingError(str(error)) from None


def toml_text(table: Mapping[str, Any]) -> str:
    import tomli_w

    # tomli_w gives each number of a list its own line.
    return re.sub(
        r"= \[\n((?: +[-+.\de]+,\n)+)\]",
        lambda match: f"= [{' '.join(match[1].split()).rstrip(',')}]",
        tomli_w.dumps(table),
    )


def flattened(table: Mapping[str, Any]) -> Table:
    """{"a": {"b": 1}} as {"a.b": 1}."""
    flat: Table = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat |= {f"{key}.{inner}": leaf for inner, leaf in flattened(value).items()}
        else:
            flat[key] = value
    return flat


def nested(settings: Mapping[str, Any]) -> Table:
    """{"a.b": 1} as {"a": {"b": 1}}."""
    table: Table = {}
    for dotted, value in settings.items():
        for key in reversed(dotted.split(".")):
            value = {key: value}
        table = merged(table, value, keeps_keys=True)
    return table


def merged(table: Mapping[str, Any], changes: Mapping[str, Any], keeps_keys: bool = False) -> Table:
    """`changes` on top of `table`. A new `type` starts its table afresh, as the keys differ."""
    has_new_type = "type" in table and "type" in changes and table["type"] != changes["type"]
    if has_new_type and not keeps_keys:
        return dict(changes)
    result = dict(table)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value, keeps_keys) if both_tables else value
    return result


def parse_assignment(text: str) -> tuple[str, Any]:
    """KEY=VALUE. The value is read as TOML if it can be (8, true, [1, -1]), or else as text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise SettingError(f"--set needs KEY=VALUE, as in backend.states=8, not '{text}'")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def parse_values(text: str, flag: str) -> tuple[str, list[Any]]:
    """KEY=A,B,C. Each value is read as by `parse_assignment`, so it may be a list itself."""
    key, _, listed = (part.strip() for part in text.partition("="))
    pieces = re.findall(r"""(?:\[[^\]]*\]|"[^"]*"|'[^']*'|[^,])+""", listed)
    if not key or not pieces or not all(map(str.strip, pieces)):
        raise SettingError(f"{flag} needs KEY=A,B,..., as in backend.states=3,5,8, not '{text}'")
    return key, [parse_assignment(f"{key}={piece}")[1] for piece in pieces]
