"""The fields of a set of paths, and which of them lie next to each other."""

import unicodedata
from collections.abc import Sequence

from wordrec.corpus.layouts.inference.field_cutting import cut_into_fields
from wordrec.corpus.layouts.inference.fields import Field, Values
from wordrec.corpus.layouts.name_hints import role_after


class PathFields:
    """Paths of equal depth, each given as its folders and its stem.

    Attributes:
        levels: The whole names at each level, as one field. The last is the stem.
        fields: The fields within the names at each level.
    """

    def __init__(self, paths: Sequence[Sequence[str]]) -> None:
        self.levels: list[Field] = []
        self.fields: list[list[Field]] = []
        for level in range(len(paths[0])):
            names: Values = [unicodedata.normalize("NFC", path[level]) for path in paths]
            fields = cut_into_fields(names, level)
            self.fields.append(fields)
            if len(fields) == 1:
                self.levels.append(fields[0])
            else:
                self.levels.append(Field(names, level=level, stop=len(fields)))

    @property
    def varying(self) -> list[Field]:
        return [field for fields in self.fields for field in fields if not field.is_constant]

    @property
    def stem(self) -> Field:
        return self.levels[-1]

    @property
    def folders(self) -> list[Field]:
        return self.levels[:-1]

    @property
    def parent(self) -> Field | None:
        """The folder that holds the file."""
        return self.levels[-2] if len(self.levels) > 1 else None

    def is_folder(self, field: Field) -> bool:
        """Whether it is a folder's name, or part of one."""
        return field.level < len(self.levels) - 1

    def span(self, level: int, start: int, stop: int) -> Field:
        """Adjoining fields as one."""
        first, *rest = self.fields[level][start:stop]
        if not rest:
            return first
        if stop - start == len(self.fields[level]):
            return self.levels[level]
        values = first.values
        for field in rest:
            values = [
                None if left is None or right is None else left + field.before + right
                for left, right in zip(values, field.values, strict=True)
            ]
        return Field(values, before=first.before, level=level, start=start, stop=stop)

    def joined(self, a: Field, b: Field) -> Field | None:
        """The two as one field, if at most constants lie between them."""
        if a.level != b.level:
            return None
        between = self.fields[a.level][min(a.stop, b.stop) : max(a.start, b.start)]
        if not all(field.is_constant for field in between):
            return None
        return self.span(a.level, min(a.start, b.start), max(a.stop, b.stop))

    def are_glued(self, a: Field, b: Field) -> bool:
        """Whether no separator stands before the later of two fields of a name."""
        return a.level == b.level and not self.fields[a.level][max(a.start, b.start)].before

    def prefix(self, field: Field) -> str | None:
        """The constant before it, such as "spk" or "take"."""
        if field.start == 0:
            return None
        previous = self.fields[field.level][field.start - 1]
        return previous.constant if previous.is_constant else None

    def announced_role(self, field: Field) -> str | None:
        """What its prefix says that it is: "speaker", "take" or "word"."""
        role = role_after(self.prefix(field) or "")
        return None if role == "take" and not field.is_number else role
