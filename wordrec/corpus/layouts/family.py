"""The files that make up the bulk of a folder, and the patterns that describe them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import cache, cached_property

from wordrec.corpus.layouts import names
from wordrec.corpus.layouts.fields import Field, Paths
from wordrec.corpus.layouts.patterns import Pattern
from wordrec.corpus.utterances import SPLIT_NAMES

# The field that plays each role: "word", "speaker", "group", "take" or "split".
Cast = Mapping[str, Field]

_PATHS_CHECKED = 1500
_NO_SEPARATORS = bytes(code for code in range(256) if chr(code) not in names.SEPARATORS)


class Family:
    """The paths of the commonest depth, not counting folders such as `train` and `test`."""

    def __init__(self, audio: list[str]) -> None:
        is_split = cache(names.split_of)
        is_stray = cache(names.is_stray_folder)
        by_depth: dict[int, dict[str, list[str]]] = defaultdict(dict)
        self.aside = set()  # Files that are not expected to be labelled.
        for name in audio:
            *folders, file = name.split("/")
            kept = [folder for folder in folders if not is_split(folder)]
            by_depth[len(kept)][name] = [*kept, file.rpartition(".")[0]]
            if folders and (is_split(folders[-1]) or any(map(is_stray, folders))):
                self.aside.add(name)

        def size(depth: int) -> tuple[int, int]:
            others = len(by_depth[depth].keys() - self.aside)
            # A `test` folder of loose files may outnumber the word folders, but not a few strays.
            return 5 * others + len(by_depth[depth]) - others, depth

        rows = by_depth[depth := max(by_depth, key=size)]
        if depth and 2 * len(rows.keys() & self.aside) < len(rows):
            rows = {name: row for name, row in rows.items() if name not in self.aside}
        self.names = list(rows)
        self.others = [name for name in audio if name not in rows]
        self.grandparents = {tuple(name.split("/")[:-2]) for name in rows}
        self.paths = Paths(list(rows.values()))
        self._split_folders = _split_folders(self.names)
        extensions = {name.rpartition(".")[2].lower() for name in self.names}
        self._extension = extensions.pop() if len(extensions) == 1 else "*"

    def fields_of(self, cast: Cast, row: int) -> dict[str, str]:
        return {role: value for role, field in cast.items() if (value := field.values[row])}

    def pattern(self, cast: Cast, wanted: Mapping[str, bool] | None = None) -> str | None:
        """The simplest pattern that gives these fields, if there is one.

        `wanted` says of other files whether they should fit; as many as possible then do so.
        """
        rows = [row for row in self._varied_rows if len(self.fields_of(cast, row)) == len(cast)]
        for precision in range(3):
            options = list(map(Pattern, self._texts(cast, precision)))
            matches = ((row, options[0].match(self.names[row]) or {}) for row in rows)
            if all(self.fields_of(cast, row).items() <= fields.items() for row, fields in matches):
                tried = list((wanted or {}).items())[:_PATHS_CHECKED]
                best = min(
                    options, key=lambda p: sum(bool(p.match(n)) != fits for n, fits in tried)
                )
                return best.text
        return None

    @cached_property
    def _varied_rows(self) -> list[int]:
        """A spread of the rows, and one for each arrangement of separators."""
        encoded = (name.encode(errors="replace") for name in self.names)
        shapes = {name.translate(None, _NO_SEPARATORS): row for row, name in enumerate(encoded)}
        spread = range(0, len(self.names), 1 + len(self.names) // _PATHS_CHECKED)
        return [*list(shapes.values())[:_PATHS_CHECKED], *spread]

    def _texts(self, cast: Cast, precision: int) -> Iterator[str]:
        """From the shortest to the one that starts at the top of the corpus."""
        first = min(field.level for field in cast.values())
        text = ""
        for level in reversed(range(len(self.paths.levels))):
            text = self._name(level, cast, precision) + (
                f"/{text}" if text else f".{self._extension}"
            )
            above = self._split_folders[level]
            is_everywhere = above.total() == len(self.names)
            if is_everywhere and "split" not in cast and "{split}" not in text:
                text = ("{split}/" if set(above) <= set(SPLIT_NAMES) else "*/") + text
            elif above and level > 0:
                text = "**/" + text
            if level <= first:
                yield re.sub(r"\A(\*+/)+", "", text)
        if not self._split_folders[0] or self._split_folders[0].total() == len(self.names):
            yield f"/{text}"

    def _name(self, level: int, cast: Cast, precision: int) -> str:
        """At precision 1 the roles' fields are narrowed, and at 2 the others too."""
        roles = {field.start: (role, field) for role, field in cast.items() if field.level == level}
        whole = self.paths.levels[level]
        if not roles:
            return _literal(whole) if whole.is_constant and self.paths.is_folder(whole) else "*"
        text = ""
        place = 0
        while place < whole.stop:
            role, field = roles.get(place, ("", self.paths.fields[level][place]))
            is_narrowed = field.kind and precision > (not role) and role not in ("take", "split")
            if not role and field.is_constant:
                piece = _literal(field)
            elif is_narrowed:
                piece = f"{{{role}:{field.kind}}}"
            else:
                piece = f"{{{role}}}" if role else "*"
            text += field.before + piece
            place = field.stop
        return re.sub(r"\*+", "*", text)


def _literal(constant: Field) -> str:
    return re.sub(r"[{}\\]", "*", next(iter(constant.counts)))


def _split_folders(paths: list[str]) -> dict[int, Counter[str]]:
    """The names of the split folders that lie just above each level."""
    found: dict[int, Counter[str]] = defaultdict(Counter)
    for folders, count in Counter(path.rpartition("/")[0] for path in paths).items():
        level = 0
        for folder in filter(None, folders.split("/")):
            if names.split_of(folder):
                found[level][folder.lower()] += count
            else:
                level += 1
    return found
