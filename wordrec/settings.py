"""Frozen, checked groups of settings that pass to and from TOML and JSON."""

import math
import types
import typing
from collections.abc import Iterator, Mapping
from dataclasses import Field, dataclass, field, fields
from functools import cache
from typing import Any, ClassVar, Generic, Literal, NamedTuple, Self, TypeVar, get_args, get_origin

from wordrec.errors import SettingError, choices_hint, warn

# TOML has no null, so a setting that is switched off or left to wordrec is written as this.
UNSET = "none"
ENTRY_POINT_GROUP = "wordrec.plugins"

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_LONGEST_LIST = 256


def setting(default: Any, meaning: str, low: float | None = None, high: float | None = None) -> Any:
    """A dataclass field with its line for the reference, and the closed range of its numbers."""
    return field(default=default, metadata={"meaning": meaning, "low": low, "high": high})


class Description(NamedTuple):
    """A setting's row in the reference."""

    name: str
    default: Any
    meaning: str
    allowed: str


@dataclass(frozen=True)
class _Rule:
    """The values that a setting may take.

    Attributes:
        kind: Its type, less any `| None`: bool, int, float, str, a Literal or a tuple of those.
        is_optional: Whether it may also be None, which is written as UNSET.
        low, high: The closed range of its numbers.
    """

    kind: Any
    is_optional: bool
    low: float | None
    high: float | None

    @classmethod
    def of(cls, hint: Any, low: float | None, high: float | None) -> "_Rule":
        is_optional = get_origin(hint) in (typing.Union, types.UnionType)
        return cls(get_args(hint)[0] if is_optional else hint, is_optional, low, high)

    def allowed(self) -> str:
        """The rule in words."""
        if get_origin(self.kind) is Literal:
            text = ", ".join(str(choice) for choice in get_args(self.kind))
        elif get_origin(self.kind) is tuple:
            text = f"a list, each {self._for_items().allowed()}"
        elif self.kind in _KINDS:
            text = _KINDS[self.kind] + self._range_text()
        else:
            raise SettingError(
                f"a setting is a bool, int, float, str, Literal or tuple, not {self.kind}"
            )
        return f'{text}, or "{UNSET}"' if self.is_optional else text

    def checked(self, name: str, value: Any) -> Any:
        """`value` as the setting's own type. Raises SettingError, which begins with `name`."""
        is_unset = value is None or (isinstance(value, str) and value == UNSET)
        if self.is_optional and is_unset:
            return None
        if hasattr(value, "tolist"):  # numpy's numbers and arrays, as a grid search supplies them
            value = value.tolist()

        if get_origin(self.kind) is Literal:
            choices = get_args(self.kind)
            if value in choices:
                return value
            raise SettingError(f"{name} cannot be {value!r}. {choices_hint(value, choices)}")
        if get_origin(self.kind) is tuple:
            # A sweep such as layers=1,3,6 gives each number by itself.
            items = [value] if isinstance(value, int | float) else value
            if isinstance(items, list | tuple) and len(items) <= _LONGEST_LIST:
                item_rule = self._for_items()
                return tuple(item_rule.checked(name, item) for item in items)
        elif self.kind in (bool, str):
            if isinstance(value, self.kind):
                return value
        elif self._allows_number(value):
            return self.kind(value)
        raise SettingError(f"{name} must be {self.allowed()}, not {value!r}")

    def _for_items(self) -> "_Rule":
        return _Rule.of(get_args(self.kind)[0], self.low, self.high)

    def _range_text(self) -> str:
        if self.low is None:
            return "" if self.high is None else f" up to {self.high:g}"
        if self.high is None:
            return f" from {self.low:g}"
        return f" from {self.low:g} to {self.high:g}"

    def _allows_number(self, value: Any) -> bool:
        if isinstance(value, bool) or not isinstance(value, int | float):
            return False
        low = -math.inf if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        return low <= value <= high and (self.kind is float or float(value).is_integer())


def _rules(group: Any) -> dict[str, _Rule]:
    """The rule for each setting of a class."""
    # Kept on the class, to travel with it to a worker that lacks the module which defined it.
    if "__setting_hints__" not in vars(group):
        hints = typing.get_type_hints(group)
        if any(isinstance(getattr(group, name, None), Field) for name in dir(group)):
            raise SettingError(
                f"{group.__name__} has settings, so it needs @dataclass(frozen=True, kw_only=True)"
            )
        rules = {}
        for spec in fields(group):
            low = spec.metadata.get("low")
            high = spec.metadata.get("high")
            rules[spec.name] = _Rule.of(hints[spec.name], low, high)
        group.__setting_hints__ = rules
    return group.__setting_hints__


def plain(value: Any) -> Any:
    """A setting's value as TOML and JSON hold it."""
    if value is None:
        return UNSET
    return list(value) if isinstance(value, tuple) else value


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A group of settings. Each field is made by `setting`, and checked against its type."""

    def __post_init__(self) -> None:
        for spec in fields(self):
            rule = _rules(type(self))[spec.name]
            object.__setattr__(self, spec.name, rule.checked(spec.name, getattr(self, spec.name)))
        self.check()

    def check(self) -> None:
        """Raise SettingError if the values make no sense together."""

    def to_table(self) -> dict[str, Any]:
        return {spec.name: plain(getattr(self, spec.name)) for spec in fields(self)}

    @classmethod
    def from_table(cls, table: Any, section: str) -> Self:
        """Build from a TOML table. Messages call it `section`."""
        check_keys(table, [spec.name for spec in fields(cls)], section)
        try:
            return cls(**table)
        except SettingError as error:
            raise SettingError(f"{section}.{error}" if section else str(error)) from None

    @classmethod
    def describe(cls) -> Iterator[Description]:
        for spec in fields(cls):
            yield Description(
                name=spec.name,
                default=plain(spec.default),
                meaning=spec.metadata.get("meaning", ""),
                allowed=_rules(cls)[spec.name].allowed(),
            )


def require_table(table: Any, section: str) -> None:
    if not isinstance(table, Mapping):
        raise SettingError(f"{section} must be a table of settings, not {table!r}")


def check_keys(table: Any, known: list[str], section: str) -> None:
    """Raise SettingError unless `table` is a table whose keys are all `known`."""
    require_table(table, section)
    for key in table:
        if key not in known:
            name = f"{section}.{key}" if section else key
            raise SettingError(f"unknown setting '{name}'. {choices_hint(key, known)}")


@dataclass(frozen=True, kw_only=True)
class Part(Settings):
    """Settings that also choose a class, by the key `type`."""

    type_name: ClassVar[str]

    def to_table(self) -> dict[str, Any]:
        return {"type": self.type_name, **super().to_table()}


PartT = TypeVar("PartT", bound=Part)


def is_built_in(part: type) -> bool:
    return part.__module__.partition(".")[0] == "wordrec"


@cache
def _installed_plugins() -> list[Any]:
    """Import what the entry points name. Finding them is slow, so it waits until it is needed."""
    from importlib.metadata import entry_points

    found = []
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            loaded = entry.load()
            found.append(loaded() if isinstance(loaded, types.FunctionType) else loaded)
        except Exception as error:
            warn(f"The installed plugin '{entry.name}' ({entry.value}) failed: {error!r}")
    return found


class Registry(Generic[PartT]):
    """The classes that can fill one place in a system."""

    def __init__(self, default: str) -> None:
        self.default = default
        self.classes: dict[str, type[PartT]] = {}

    def register(self, part: Any) -> Any:
        """Class decorator: offer `part` under its `type_name`, in place of any earlier one."""
        if not is_built_in(part):
            self._check(part)
        self.classes[part.type_name] = part
        return part

    def with_installed(self) -> dict[str, type[PartT]]:
        """`classes`, once those of installed plugins have joined them."""
        chosen = dict(self.classes)
        for found in _installed_plugins():
            if isinstance(found, type) and issubclass(found, self._base):
                self.register(found)
        # What the user has loaded or defined outranks what happens to be installed.
        self.classes |= chosen
        return self.classes

    def lookup(self, name: Any, section: str) -> type[PartT]:
        """The class called `name`. Installed plugins are imported only if it is not yet known."""
        if not isinstance(name, str) or not (name in self.classes or name in self.with_installed()):
            hint = choices_hint(name, sorted(self.classes))
            raise SettingError(
                f"{section}.type cannot be {name!r}. {hint}. For one of your own, add --plugin FILE"
            )
        return self.classes[name]

    def from_table(self, table: Any, section: str) -> PartT:
        require_table(table, section)
        values = dict(table)
        part = self.lookup(values.pop("type", self.default), section)
        return part.from_table(values, section)

    @property
    def _base(self) -> type:
        """The class just below Part that all of these derive from, such as Backend."""
        lineage = self.classes[self.default].__mro__
        return lineage[lineage.index(Part) - 1]

    def _check(self, part: type) -> None:
        if not issubclass(part, self._base):
            raise SettingError(f"{part.__name__} must be a subclass of {self._base.__name__}")
        name = getattr(part, "type_name", None)
        if not isinstance(name, str):
            raise SettingError(f'{part.__name__} needs a name, as in: type_name = "mine"')
        if name in self.classes and is_built_in(self.classes[name]):
            warn(
                f"{part.__name__} replaces wordrec's own '{name}' in every system. "
                "To keep both, give it another type_name"
            )
