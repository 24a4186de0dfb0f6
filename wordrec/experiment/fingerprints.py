"""A digest of a user's own code, so that the cache never serves what an earlier version made.

A class from a notebook has no source file, and a file may have changed since it was run. So the
digest is of the live objects: the class's bytecode, and every function, constant and array that
it can reach, with any file that one of those constants names. Installed libraries count by name
and version.
"""

import dis
import hashlib
import logging
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from wordrec._support.own_code import data_files_named, file_checksum, is_installed, sources_of

# Bookkeeping, which varies between runs of the same code.
_IGNORED = frozenset(
    "__annotate_func__ __annotations__ __annotations_cache__ __builtins__ __cached__ "  # noqa: SIM905
    "__dataclass_fields__ __dataclass_params__ __dict__ __doc__ __file__ __firstlineno__ "
    "__loader__ __module__ __path__ __setting_hints__ __slotnames__ __spec__ __warningregistry__ "
    "__weakref__ _abc_impl".split()
)
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range)


class Fingerprint:
    """What a class from outside wordrec is made of.

    Attributes:
        digest: Changes with anything that the class can reach. Random if part of that is opaque.
        modules: The user's own modules among it, by name.
        late_imports: Those of them that a function imports only when it runs.
    """

    def __init__(self, part: type) -> None:
        self.modules: dict[str, ModuleType] = {}
        self.late_imports: dict[str, ModuleType] = {}
        self._home = part.__module__.partition(".")[0]
        self._hash = hashlib.sha256()
        # The objects are kept, so that no id is used twice.
        self._seen: dict[int, tuple[int, object]] = {}
        self._texts: set[str] = set()
        try:
            sources_of(part)  # is read as the run begins, for the recipe that is written at its end
            self._add(part)
            self._add_data_files()
        except Exception:  # any error at all can come from an object that will not be examined
            self._hash.update(os.urandom(16))
        self.digest = self._hash.hexdigest()

    def _note(self, *facts: object) -> None:
        self._hash.update(ascii(facts).encode())

    def _add_data_files(self) -> None:
        folders = [Path(module.__file__ or "").parent for module in self.modules.values()]
        self._note([file_checksum(path) for path in sorted(data_files_named(self._texts, folders))])

    def _add(self, value: Any) -> None:
        if isinstance(value, str | PurePath):
            self._texts.add(str(value))
        if type(value) in _PLAIN:
            self._note(value)
        elif type(value) is tuple:
            self._add_all("tuple", value)
        elif id(value) in self._seen:
            self._note("again", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add_object(value)

    def _add_all(self, kind: str, values: Iterable[Any]) -> None:
        self._note(kind)
        for value in list(values):
            self._add(value)
        self._note("end")

    def _add_object(self, value: Any) -> None:
        if isinstance(value, ModuleType):
            if self._is_own(value.__name__):
                self._add_names(vars(value))
        elif isinstance(value, type):
            self._note(value.__qualname__)
            if self._is_own(value.__module__):
                self._add(value.__bases__)
                self._add_names(vars(value))
        elif isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, CodeType):
            self._note(value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames)
            self._add(value.co_consts)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self._note(value.dtype, value.shape)
            self._hash.update(value.tobytes())
        elif type(value) in (dict, MappingProxyType):
            self._add_all("dict", value.items())
        elif type(value) in (set, frozenset):
            self._add_all("set", sorted(value, key=repr))
        elif isinstance(value, property):
            self._add(value.fget)
        elif isinstance(value, cached_property):
            self._add(value.func)
        elif callable(wrapped := getattr(value, "__wrapped__", None)):
            self._add(wrapped)  # lru_cache, numba, staticmethod and classmethod
        elif not isinstance(value, logging.Logger):
            self._add_pickled(value)

    def _add_names(self, names: Any) -> None:
        self._add_all("names", ((k, v) for k, v in sorted(names.items()) if k not in _IGNORED))

    def _add_function(self, function: FunctionType) -> None:
        self._note(function.__qualname__)
        scope = function.__globals__
        # A library's decorator holds the user's function in its closure.
        is_own = self._is_own(scope.get("__name__") or "__main__")
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # the cell is empty
                if is_own or isinstance(cell.cell_contents, FunctionType):
                    self._add(cell.cell_contents)
        if not is_own:
            return
        self._add((function.__code__, function.__defaults__, function.__kwdefaults__))
        for code in _with_inner(function.__code__):
            steps = list(dis.get_instructions(code))
            names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
            self._add_names({name: scope[name] for name in names if name in scope})
            for name in _imported_names(steps):
                self._add_late_import(name, scope.get("__package__"))

    def _add_late_import(self, name: str, package: str | None) -> None:
        try:
            module = import_module(name, package)
        except (ImportError, TypeError):
            return
        self._add(module)
        if module.__name__ in self.modules:
            self.late_imports[module.__name__] = module

    def _add_pickled(self, value: Any) -> None:
        """By the state that pickle would store."""
        if type(value) is list:
            return self._add_all("list", value)
        if isinstance(value, np.ufunc):
            return self._note(value.__name__)
        reduced = value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return self._note(reduced, getattr(value, "__module__", None))
        self._add_all("state", (list(p) if isinstance(p, Iterator) else p for p in reduced))

    def _is_own(self, name: str) -> bool:
        """Whether a module's code is to be followed. A library's name and version are noted."""
        top = name.partition(".")[0]
        module = sys.modules.get(name)
        if name == "__main__" or module is None:
            return True
        file = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", [])), "")
        is_library = top != self._home and is_installed(file)
        if top == "wordrec" or is_library or not file:
            self._note(name, str(vars(sys.modules.get(top, module)).get("__version__")))
            return False
        if name not in self.modules and Path(file).is_file():
            # For what the bytecode does not show: getattr with a computed name, or compiled code.
            self._hash.update(Path(file).read_bytes())
        if file.endswith((".so", ".pyd")):
            return False
        self.modules[name] = module
        return True


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _imported_names(steps: list[dis.Instruction]) -> Iterator[str]:
    """The modules that the code imports, with a dot in front for each level of a relative one."""
    steps = [step for step in steps if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            yield "." * level.argval + step.argval
            for member in members.argval or ():
                yield "." * level.argval + f"{step.argval}.{member}".removeprefix(".")
