"""Writing the --pattern that gives each field its role, so that the user can repeat a reading."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from enum import IntEnum
from functools import cached_property
from itertools import islice

from wordrec.corpus.layouts.inference.fields import Field
from wordrec.corpus.layouts.inference.typical_paths import Roles, TypicalPaths
from wordrec.corpus.layouts.listing import folder_of
from wordrec.corpus.layouts.name_hints import SEPARATORS
from wordrec.corpus.layouts.paths.patterns import Pattern
from wordrec.corpus.layouts.splits import split_of
from wordrec.corpus.utterances import SPLIT_NAMES

_PATHS_CHECKED = 1500
_ALL_BYTES_BUT_SEPARATORS = bytes(code for code in range(256) if chr(code) not in SEPARATORS)


class _Narrowing(IntEnum):
    """Which fields a pattern narrows, as in `{word:digits}`. The simplest is tried first."""

    NONE = 0
    THOSE_WITH_ROLES = 1
    ALL = 2


class PatternWriter:
    def __init__(self, typical: TypicalPaths) -> None:
        self._typical = typical
        self._split_folders = _split_folders(typical.names)
        extensions = {name.rpartition(".")[2].lower() for name in typical.names}
        self._extension = extensions.pop() if len(extensions) == 1 else "*"

    def pattern(self, roles: Roles, should_fit: Mapping[str, bool] | None = None) -> str | None:
        """The simplest pattern that gives these fields, if there is one.

        `should_fit` says of other files whether they are wanted. The pattern obeys all it can.
        """
        wishes = list(islice((should_fit or {}).items(), _PATHS_CHECKED))

        def mistake_count(pattern: Pattern) -> int:
            return sum(bool(pattern.match(name)) != is_wanted for name, is_wanted in wishes)

        for narrowing in _Narrowing:
            patterns = [Pattern(text) for text in self._texts(roles, narrowing)]
            if self._gives_the_roles(patterns[0], roles):
                return min(patterns, key=mistake_count).text
        return None

    def _gives_the_roles(self, pattern: Pattern, roles: Roles) -> bool:
        for row in self._varied_rows:
            expected = self._typical.texts_of(roles, row)
            if len(expected) == len(roles):
                found = pattern.match(self._typical.names[row]) or {}
                if not expected.items() <= found.items():
                    return False
        return True

    @cached_property
    def _varied_rows(self) -> list[int]:
        """A row for each arrangement of separators, and a spread of all the rows."""
        names = self._typical.names
        row_of_arrangement = {}
        for row, name in enumerate(names):
            separators = name.encode(errors="replace").translate(None, _ALL_BYTES_BUT_SEPARATORS)
            row_of_arrangement[separators] = row
        spread = range(0, len(names), 1 + len(names) // _PATHS_CHECKED)
        return [*islice(row_of_arrangement.values(), _PATHS_CHECKED), *spread]

    def _texts(self, roles: Roles, narrowing: _Narrowing) -> Iterator[str]:
        """From the shortest to the one that starts at the top of the corpus."""
        file_count = len(self._typical.names)
        highest_role = min(field.level for field in roles.values())
        text = ""
        for level in reversed(range(len(self._typical.fields.levels))):
            name = self._name(level, roles, narrowing)
            text = f"{name}/{text}" if text else f"{name}.{self._extension}"

            splits = self._split_folders[level]
            if splits.total() == file_count and "split" not in roles and "{split}" not in text:
                folder = "{split}" if splits.keys() <= SPLIT_NAMES.keys() else "*"
                text = f"{folder}/{text}"
            elif splits and level > 0:
                text = f"**/{text}"

            if level <= highest_role:
                yield re.sub(r"\A(\*+/)+", "", text)
        if self._split_folders[0].total() in (0, file_count):
            yield f"/{text}"

    def _name(self, level: int, roles: Roles, narrowing: _Narrowing) -> str:
        """The part of the pattern for one folder, or for the stem."""
        paths = self._typical.fields
        whole = paths.levels[level]
        role_at = {field.start: role for role, field in roles.items() if field.level == level}
        if not role_at:
            return _literal(whole) if whole.is_constant and paths.is_folder(whole) else "*"

        text = ""
        place = 0
        while place < whole.stop:
            if place in role_at:
                field = roles[role_at[place]]
                text += field.before + _with_role(field, role_at[place], narrowing)
            else:
                field = paths.fields[level][place]
                text += field.before + _ignored(field, narrowing)
            place = field.stop
        return re.sub(r"\*+", "*", text)


def _with_role(field: Field, role: str, narrowing: _Narrowing) -> str:
    if field.kind and narrowing is not _Narrowing.NONE and role not in ("take", "split"):
        return f"{{{role}:{field.kind}}}"
    return f"{{{role}}}"


def _ignored(field: Field, narrowing: _Narrowing) -> str:
    if field.is_constant:
        return _literal(field)
    return f"{{:{field.kind}}}" if field.kind and narrowing is _Narrowing.ALL else "*"


def _literal(field: Field) -> str:
    """A pattern has no way to write a brace or a backslash."""
    return re.sub(r"[{}\\]", "*", field.constant)


def _split_folders(names: list[str]) -> dict[int, Counter[str]]:
    """The split folders that lie just above each level, and how many files each one holds."""
    found: dict[int, Counter[str]] = defaultdict(Counter)
    for folders, count in Counter(map(folder_of, names)).items():
        level = 0
        for folder in folders.split("/"):
            if split_of(folder):
                found[level][folder.lower()] += count
            else:
                level += 1
    return found
