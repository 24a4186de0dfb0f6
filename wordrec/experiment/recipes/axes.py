"""The rows or columns of a recipe's table: a sweep, labelled sets of settings, or a breakdown."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from wordrec.corpus.columns import LETTER_SET
from wordrec.errors import SettingError
from wordrec.experiment.recipes.toml_values import (
    dotted,
    require_list,
    require_text,
)
from wordrec.experiment.trials import CONDITION_PREFIXES, value_label
from wordrec.settings import check_keys, require_table

# The breakdowns that any result gives. All others are by a column of the corpus.
OWN_BREAKDOWNS = ("fold", "speaker", "position", LETTER_SET)
# The key that makes each kind of axis, and the further keys that go with that kind.
_KINDS = {"sweep": ["values", "labels"], "sets": [], "by": []}


class AxisEntry(NamedTuple):
    """One row or column, and the dotted settings that it changes."""

    label: str
    settings: dict[str, Any]


@dataclass(frozen=True)
class Axis:
    """By default, the single unlabelled row or column of a table that varies nothing that way.

    Attributes:
        entries: A breakdown has one empty entry, as its labels are known only from the results.
        sweep: The setting that a sweep varies.
        by: What a breakdown divides a result by.
    """

    heading: str = ""
    entries: tuple[AxisEntry, ...] = (AxisEntry("", {}),)
    sweep: str | None = None
    by: str | None = None

    def value_of(self, entry: AxisEntry) -> Any:
        """The swept setting's value in one row or column, or its label if that value is a table.

        `condition.KEY` gives an entry two settings, which have the same value.
        """
        values = list(entry.settings.values())
        is_one_value = len({repr(value) for value in values}) == 1
        return values[0] if is_one_value else entry.label

    @property
    def keys(self) -> set[str]:
        """The dotted settings that it varies."""
        return {key for entry in self.entries for key in entry.settings}

    @property
    def changes_system(self) -> bool:
        """Whether it varies anything but the conditions."""
        return any(not key.startswith(CONDITION_PREFIXES) for key in self.keys)

    @property
    def labels_are_names(self) -> bool:
        """Whether a label makes sense without the heading, as "mfcc" does and "5" does not."""
        return self.sweep in (None, "system", "features")


def axis_of(table: Any, name: str) -> Axis:
    """The axis that a recipe's `rows` or `columns` describes. Messages call it `name`."""
    if table is None:
        return Axis()
    check_keys(table, [*_KINDS, "values", "labels", "heading"], name)
    kinds = [kind for kind in _KINDS if kind in table]
    if len(kinds) != 1:
        raise SettingError(f"{name} needs exactly one of these: {', '.join(_KINDS)}")
    (kind,) = kinds
    check_keys(table, [kind, *_KINDS[kind], "heading"], name)

    heading = require_text(table["heading"], f"{name}.heading") if "heading" in table else ""
    if kind == "by":
        by = require_text(table["by"], f"{name}.by")
        return Axis(heading or by.replace("_", " ").capitalize(), by=by)
    if kind == "sets":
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
    usual_labels = [value_label(key, value) for value in values]
    labels = require_list(table.get("labels", usual_labels), f"{name}.labels")
    if len(labels) != len(values):
        raise SettingError(f"{name} has {len(values)} values but {len(labels)} labels")
    labels = [require_text(str(label), f"each of {name}.labels") for label in labels]
    if len(set(labels)) < len(labels):
        raise SettingError(f"{name} lists {max(labels, key=labels.count)} more than once")
    return tuple(
        AxisEntry(label, dotted({key: value})) for label, value in zip(labels, values, strict=True)
    )
