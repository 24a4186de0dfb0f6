"""The source files of a user's own code, as distinct from wordrec and installed libraries."""

import ast
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path

from wordrec._support.checksums import checksum_of

_CODE_SUFFIXES = (".py", *EXTENSION_SUFFIXES)


@dataclass(frozen=True)
class Sources:
    """What a class is made from. The checksums hold on any machine and any version of Python.

    Attributes:
        checksums: Of its file or package, and of each of the user's own that it imports, by name.
        data_files: Those that the code names, such as its weights.
    """

    checksums: dict[str, str]
    data_files: frozenset[Path]


@cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return tuple(f"{folder}{os.sep}" for folder in folders)


def is_installed(file: str) -> bool:
    """Whether the file belongs to Python or to an installed library."""
    return file.startswith(_library_folders())


def data_files_named(texts: Iterable[str], folders: Iterable[Path]) -> set[Path]:
    """The files that any of `texts` names, from the working folder or from one of `folders`."""
    names = {text for text in texts if "." in text and not text.endswith(_CODE_SUFFIXES)}
    found = set()
    for folder in {Path.cwd(), *folders}:
        for name in names:
            # Unlike Path.is_file, this does not raise for text that is too long to be a name.
            if os.path.isfile(folder / name):  # noqa: PTH113
                found.add(folder / name)
    return found


@cache
def sources_of(part: type) -> Sources:
    """The files are read once for each class, since a later edit does not change that class.

    Imports are found in the text, so one inside a function counts before it has run. A class from
    a notebook has no files.
    """
    waiting = _home_of(part)
    seen = set(waiting)
    checksums: dict[str, str] = {}
    data_files: set[Path] = set()
    while waiting:
        place = Path(waiting.pop())
        sources = dict(_read(place))
        checksums[place.name] = checksum_of(sources.values())
        for path, source in sources.items():
            nodes = _nodes(source)
            data_files |= data_files_named(_texts(nodes), [path.parent])
            imported = set()
            for name in _imported(nodes):
                imported.update(_places_of_users_module(name))
            waiting += sorted(imported - seen)
            seen |= imported
    return Sources(dict(sorted(checksums.items())), frozenset(data_files))


def _home_of(part: type) -> list[str]:
    """The folders of the top-level package that defines a class, or else its module's file."""
    module = sys.modules.get(part.__module__.partition(".")[0])
    folders = getattr(module, "__path__", None)
    if folders is not None:
        return list(folders)
    file = getattr(module, "__file__", None)
    return [file] if file else []


def _read(place: Path) -> Iterator[tuple[Path, bytes]]:
    """A module, or every module of a package, with line ends that Git and editors cannot change."""
    paths = sorted(place.rglob("*"), key=Path.as_posix) if place.is_dir() else [place]
    for path in paths:
        if path == place or path.name.endswith(_CODE_SUFFIXES):
            try:
                yield path, path.read_bytes().replace(b"\r\n", b"\n")
            except OSError:  # such as "<stdin>", or a module in a zip file
                continue


def _nodes(source: bytes) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # compiled code, or a file that is never imported
        return []


def _texts(nodes: Iterable[ast.AST]) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def _imported(nodes: Iterable[ast.AST]) -> Iterator[str]:
    """Top-level names. A relative import stays inside a package that is read whole."""
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _places_of_users_module(name: str) -> list[str]:
    """The file of a module or the folders of a package, unless it is wordrec or is installed."""
    if name == "wordrec":
        return []
    try:
        spec = find_spec(name)
    except ValueError:  # `__main__`, or a module that was made in memory
        return []
    if spec is None:
        return []
    places = list(spec.submodule_search_locations or [])
    if not places and spec.has_location and spec.origin:
        places = [spec.origin]
    return [place for place in places if not is_installed(place)]
