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


def setting(default: Any, meaning: str, low: float | None = None, high: float | None = None) -> Any:
    """A dataclass field with its line for the reference, and the closed range of its numbers."""
    return field(default=default, metadata={"meaning": meaning, "low": low, "high": high})


class Description(NamedTuple):
    name: str
    default: Any
    meaning: str
    allowed: str


def _hints(group: Any) -> dict[str, Any]:
    # Kept on the class, to travel with it to a worker that lacks the module which defined it.
    if "__setting_hints__" not in vars(group):
        hints = typing.get_type_hints(group)
        if any(isinstance(getattr(group, name, None), Field) for name in dir(group)):
            raise SettingError(
                f"{group.__name__} has settings, so it needs @dataclass(frozen=True, kw_only=True)"
            )
        group.__setting_hints__ = {spec.name: hints[spec.name] for spec in fields(group)}
    return group.__setting_hints__


def _without_none(hint: Any) -> tuple[Any, bool]:
    if get_origin(hint) in (typing.Union, types.UnionType):
        return get_args(hint)[0], True
    return hint, False


def _allowed(hint: Any, low: float | None, high: float | None) -> str:
    hint, optional = _without_none(hint)
    if get_origin(hint) is Literal:
        text = ", ".join(map(str, get_args(hint)))
    elif get_origin(hint) is tuple:
        text = f"a list, each {_allowed(get_args(hint)[0], low, high)}"
    elif hint not in _KINDS:
        raise SettingError(f"a setting is a bool, int, float, str, Literal or tuple, not {hint}")
    elif low is not None and high is not None:
        text = f"{_KINDS[hint]} from {low:g} to {high:g}"
    else:
        text = _KINDS[hint] + ("" if low is None else f" from {low:g}")
        text += "" if high is None else f" up to {high:g}"
    return text + (f', or "{UNSET}"' if optional else "")


def _checked(name: str, value: Any, hint: Any, low: float | None, high: float | None) -> Any:
    kind, optional = _without_none(hint)
    if optional and (value is None or (isinstance(value, str) and value == UNSET)):
        return None
    if hasattr(value, "tolist"):  # numpy's numbers and arrays, as a grid search supplies them
        value = value.tolist()
    if get_origin(kind) is Literal:
        if value in get_args(kind):
            return value
        raise SettingError(f"{name} cannot be {value!r}. {choices_hint(value, get_args(kind))}")
    if get_origin(kind) is tuple:
        if isinstance(value, list | tuple) and len(value) <= 256:
            return tuple(_checked(name, item, get_args(kind)[0], low, high) for item in value)
    elif kind in (bool, str):
        if isinstance(value, kind):
            return value
    elif isinstance(value, int | float) and not isinstance(value, bool):
        least = -math.inf if low is None else low
        within = least <= value <= (math.inf if high is None else high)
        if within and (kind is float or float(value).is_integer()):
            return kind(value)
    raise SettingError(f"{name} must be {_allowed(hint, low, high)}, not {value!r}")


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
            hint = _hints(type(self))[spec.name]
            limits = spec.metadata
            value = getattr(self, spec.name)
            value = _checked(spec.name, value, hint, limits.get("low"), limits.get("high"))
            object.__setattr__(self, spec.name, value)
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
            about = spec.metadata
            allowed = _allowed(_hints(cls)[spec.name], about.get("low"), about.get("high"))
            yield Description(spec.name, plain(spec.default), about.get("meaning", ""), allowed)


def require_table(table: Any, section: str) -> None:
    if not isinstance(table, Mapping):
        raise SettingError(f"{section} must be a table of settings, not {table!r}")


def check_keys(table: Any, known: list[str], section: str) -> None:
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
        if not isinstance(name, str) or not (name in self.classes or name in self.with_installed()):
            hint = choices_hint(name, sorted(self.classes))
            raise SettingError(
                f"{section}.type cannot be {name!r}. {hint}. For one of your own, add --plugin FILE"
            )
        return self.classes[name]

    def from_table(self, table: Any, section: str) -> PartT:
        require_table(table, section)
        values = dict(table)
        return self.lookup(values.pop("type", self.default), section).from_table(values, section)

    @property
    def _base(self) -> type:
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
