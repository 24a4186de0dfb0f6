"""The rows or columns of a recipe's table: a sweep, labelled sets of settings, or a breakdown."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from wordrec.errors import SettingError, choices_hint
from wordrec.experiment.trials import value_label
from wordrec.settings import check_keys, require_table
from wordrec.system import flattened

BREAKDOWNS = ("fold", "speaker", "group", "position")
_KINDS = {"sweep": ["values", "labels"], "sets": [], "by": []}


class AxisEntry(NamedTuple):
    """One row or column, and the dotted settings that it changes."""

    label: str
    settings: dict[str, Any]


@dataclass(frozen=True)
class Axis:
    """A breakdown (`by`) has one empty entry, as its labels are known only from the results."""

    heading: str = ""
    entries: tuple[AxisEntry, ...] = (AxisEntry("", {}),)
    sweep: str | None = None
    by: str | None = None

    def value_of(self, entry: AxisEntry) -> Any:
        """The swept setting's value in one row or column."""
        values = list(entry.settings.values())
        return values[0] if len(set(map(repr, values))) == 1 else entry.label

    @property
    def keys(self) -> set[str]:
        return {key for entry in self.entries for key in entry.settings}


def dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """{"a": {"b": 1}} as {"a.b": 1}. `condition.KEY` becomes `train.KEY` and `test.KEY`.

    Every setting then has one spelling, so that layers of settings override each other in order.
    """
    flat: dict[str, Any] = {}
    for key, value in flattened(table).items():
        if key.startswith("condition."):
            for side in ("train", "test"):
                flat.setdefault(side + key.removeprefix("condition"), value)
        else:
            flat[key] = value
    return flat


@contextmanager
def faults_in(place: object) -> Iterator[None]:
    """Begin the message of any `SettingError` inside with where the fault lies."""
    try:
        yield
    except SettingError as error:
        raise SettingError(f"{place}: {error}") from None


def optional_table(table: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    require_table(table.get(key, {}), key)
    return table.get(key, {})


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


def axis_of(table: Any, name: str) -> Axis:
    """The axis that a recipe's `rows` or `columns` describes. Messages call it `name`."""
    if table is None:
        return Axis()
    check_keys(table, [*_KINDS, "values", "labels", "heading"], name)
    kinds = [kind for kind in _KINDS if kind in table]
    if len(kinds) != 1:
        raise SettingError(f"{name} needs exactly one of these: {', '.join(_KINDS)}")
    check_keys(table, [kinds[0], *_KINDS[kinds[0]], "heading"], name)
    heading = require_text(table["heading"], f"{name}.heading") if "heading" in table else ""
    if "by" in table:
        by = require_choice(table["by"], BREAKDOWNS, f"{name}.by")
        return Axis(heading or by.capitalize(), by=by)
    if "sets" in table:
        return Axis(heading or "System", _sets(table["sets"], f"{name}.sets"))
    key = require_text(table["sweep"], f"{name}.sweep")
    return Axis(heading or key, _sweep(key, table, name), sweep=key)


def _sets(sets: Any, name: str) -> tuple[AxisEntry, ...]:
    require_table(sets, name)
    if not sets:
        raise SettingError(f"{name} is empty")
    for label, settings in sets.items():
        require_text(label, f"a label in {name}")
        require_table(settings, f"{name}.{label}")
    return tuple(AxisEntry(label, dotted(settings)) for label, settings in sets.items())


def _sweep(key: str, table: Mapping[str, Any], name: str) -> tuple[AxisEntry, ...]:
    values = require_list(table.get("values"), f"{name}.values")
    usual = [value_label(key, value) for value in values]
    labels = require_list(table.get("labels", usual), f"{name}.labels")
    if len(labels) != len(values):
        raise SettingError(f"{name} has {len(values)} values but {len(labels)} labels")
    labels = [require_text(str(label), f"each of {name}.labels") for label in labels]
    if len(set(labels)) < len(labels):
        raise SettingError(f"{name} lists {max(labels, key=labels.count)} more than once")
    settings = [dotted({key: value}) for value in values]
    return tuple(map(AxisEntry, labels, settings))
