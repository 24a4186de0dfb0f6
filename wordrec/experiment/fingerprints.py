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
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from wordrec._support.checksums import file_checksum
from wordrec._support.own_code import data_files_named, is_installed, sources_of
from wordrec.plugins import plugin_parts
from wordrec.system import System

# Bookkeeping, which varies between runs of the same code.
_IGNORED = {
    "__annotate_func__",
    "__annotations__",
    "__annotations_cache__",
    "__builtins__",
    "__cached__",
    "__dataclass_fields__",
    "__dataclass_params__",
    "__dict__",
    "__doc__",
    "__file__",
    "__firstlineno__",
    "__loader__",
    "__module__",
    "__path__",
    "__setting_hints__",
    "__slotnames__",
    "__spec__",
    "__warningregistry__",
    "__weakref__",
    "_abc_impl",
}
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
        self._home_package = part.__module__.partition(".")[0]
        self._hash = hashlib.sha256()
        # For the id of each object that has been met, how many were met before it.
        self._order_met: dict[int, int] = {}
        # The objects are kept alive, so that no id is used twice.
        self._met: list[object] = []
        # Every string and path that was met, since any of them may name a data file.
        self._texts: set[str] = set()
        try:
            # The recipe that is written at the end of a run needs the sources as they are at its
            # start, and this remembers them.
            sources_of(part)
            self._add(part)
            self._add_data_files()
        except Exception:  # any error at all can come from an object that will not be examined
            self._hash.update(os.urandom(16))
        self.digest = self._hash.hexdigest()

    def _note(self, *facts: object) -> None:
        self._hash.update(ascii(facts).encode())

    def _add_data_files(self) -> None:
        folders = [Path(module.__file__ or "").parent for module in self.modules.values()]
        paths = sorted(data_files_named(self._texts, folders))
        self._note([file_checksum(path) for path in paths])

    def _add(self, value: Any) -> None:
        if isinstance(value, str | PurePath):
            self._texts.add(str(value))
        if type(value) in _PLAIN:
            self._note(value)
        elif type(value) is tuple:
            self._add_all("tuple", value)
        elif id(value) in self._order_met:
            self._note("again", self._order_met[id(value)])
        else:
            self._order_met[id(value)] = len(self._met)
            self._met.append(value)
            self._add_object(value)

    def _add_all(self, kind: str, values: Iterable[Any]) -> None:
        self._note(kind)
        for value in list(values):
            self._add(value)
        self._note("end")

    def _add_object(self, value: Any) -> None:
        if isinstance(value, ModuleType):
            if self._enter_module(value.__name__):
                self._add_names(vars(value))
        elif isinstance(value, type):
            self._note(value.__qualname__)
            if self._enter_module(value.__module__):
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
        elif isinstance(value, np.ufunc):
            self._note(value.__name__)
        elif type(value) is list:
            self._add_all("list", value)
        elif type(value) in (dict, MappingProxyType):
            self._add_all("dict", value.items())
        elif type(value) in (set, frozenset):
            self._add_all("set", sorted(value, key=repr))
        elif isinstance(value, property):
            self._add(value.fget)
        elif isinstance(value, cached_property):
            self._add(value.func)
        elif callable(getattr(value, "__wrapped__", None)):
            self._add(value.__wrapped__)  # lru_cache, numba, staticmethod and classmethod
        elif not isinstance(value, logging.Logger):
            self._add_pickled(value)

    def _add_names(self, names: Mapping[str, Any]) -> None:
        kept = [(name, names[name]) for name in sorted(names) if name not in _IGNORED]
        self._add_all("names", kept)

    def _add_function(self, function: FunctionType) -> None:
        self._note(function.__qualname__)
        scope = function.__globals__
        is_users = self._enter_module(scope.get("__name__") or "__main__")
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # the cell is empty
                # A library's decorator holds the user's function in its closure.
                if is_users or isinstance(cell.cell_contents, FunctionType):
                    self._add(cell.cell_contents)
        if not is_users:
            return

        self._add((function.__code__, function.__defaults__, function.__kwdefaults__))
        for code in _with_inner(function.__code__):
            instructions = list(dis.get_instructions(code))
            names = _global_names(instructions)
            self._add_names({name: scope[name] for name in names if name in scope})
            for name in _imported_names(instructions):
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
        reduced = value.__reduce_ex__(4)
        if isinstance(reduced, str):  # pickle would store only its name
            self._note(reduced, getattr(value, "__module__", None))
        else:
            state = [list(part) if isinstance(part, Iterator) else part for part in reduced]
            self._add_all("state", state)

    def _enter_module(self, name: str) -> bool:
        """Note a module, and say whether it is the user's Python, whose objects must be followed.

        A library is noted by its name and version, and a user's module by its file.
        """
        module = sys.modules.get(name)
        if name == "__main__" or module is None:
            return True

        package = name.partition(".")[0]
        file = _file_of(module)
        is_library = package != self._home_package and is_installed(file)
        if package == "wordrec" or is_library or not file:
            version = vars(sys.modules.get(package, module)).get("__version__")
            self._note(name, str(version))
            return False

        if name not in self.modules and Path(file).is_file():
            # For what the bytecode does not show: getattr with a computed name, or compiled code.
            self._hash.update(Path(file).read_bytes())
        if file.endswith((".so", ".pyd")):
            return False
        self.modules[name] = module
        return True


def fingerprints_of(systems: Iterable[System]) -> dict[type, Fingerprint]:
    """Of each class of extractor or back-end in the systems that comes from a plugin."""
    classes = dict.fromkeys(type(part) for system in systems for part in plugin_parts(system))
    return {part_class: Fingerprint(part_class) for part_class in classes}


def _file_of(module: ModuleType) -> str:
    """Or the first folder of a namespace package. A built-in module has neither, and gives ""."""
    if file := getattr(module, "__file__", None):
        return file
    return next(iter(getattr(module, "__path__", [])), "")


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of every function, class and comprehension inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _global_names(instructions: list[dis.Instruction]) -> set[str]:
    return {step.argval for step in instructions if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}


def _imported_names(instructions: list[dis.Instruction]) -> Iterator[str]:
    """The modules that the code imports, with a dot in front for each level of a relative one."""
    steps = [step for step in instructions if step.opname != "EXTENDED_ARG"]
    for place, step in enumerate(steps):
        if step.opname != "IMPORT_NAME":
            continue
        # The two instructions before an import load its level, and the names after `import`.
        dots = "." * steps[place - 2].argval
        members = steps[place - 1].argval or ()
        module = step.argval
        yield dots + module
        for member in members:  # any of them may be a module too
            yield f"{dots}{module}.{member}" if module else dots + member
