"""Taking checked values out of a recipe's TOML, with messages that say where a fault lies."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from wordrec._support.toml_tables import flattened
from wordrec.errors import SettingError, choices_hint
from wordrec.settings import require_table


@contextmanager
def faults_in(place: object) -> Iterator[None]:
    """Begin the message of any `SettingError` inside with where the fault lies."""
    try:
        yield
    except SettingError as error:
        raise SettingError(f"{place}: {error}") from None


def dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """{"a": {"b": 1}} as {"a.b": 1}. `condition.KEY` becomes `train.KEY` and `test.KEY`.

    Every setting then has one spelling, so that layers of settings override each other in order.
    """
    flat: dict[str, Any] = {}
    for key, value in flattened(table).items():
        if key.startswith("condition."):
            name = key.removeprefix("condition.")
            flat.setdefault(f"train.{name}", value)
            flat.setdefault(f"test.{name}", value)
        else:
            flat[key] = value
    return flat


def optional_table(table: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    value = table.get(key, {})
    require_table(value, key)
    return value


def optional_text(table: Mapping[str, Any], key: str) -> str:
    return require_text(table[key], key) if key in table else ""


def optional_flag(table: Mapping[str, Any], key: str) -> bool:
    value = table.get(key, False)
    if not isinstance(value, bool):
        raise SettingError(f"{key} must be true or false, not {value!r}")
    return value


def require_text(value: Any, name: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise SettingError(f"{name} must be text, not {value!r}")
    return value


def require_choice(value: Any, choices: tuple[str, ...], name: str) -> str:
    if value not in choices:
        raise SettingError(f"{name} cannot be {value!r}. {choices_hint(value, choices)}")
    return value


def require_list(value: Any, name: str) -> list[Any]:
    if not isinstance(value, list) or not value:
        raise SettingError(f"{name} must be a list with at least one item, not {value!r}")
    return value
