"""Writing tables as C: dictionaries become structures, and arrays become constant data."""

import re
import textwrap
from typing import Any, NamedTuple

import numpy as np

Table = dict[str, Any]
_TYPES = {"float32": "float", "float64": "double", "int16": "int16_t", "int32": "int32_t"}
_FIELD_BYTES = 4
_NUMBERS_PER_LINE = 12


class Structures(NamedTuple):
    """An array of a type from tables.h."""

    type_name: str
    items: list[Table]


def number(value: Any) -> str:
    """Floats are in single precision, which is all that a microcontroller has in hardware."""
    if isinstance(value, int | np.integer | np.bool_):
        return str(int(value))
    return f"{np.float32(value)!s}f" if np.isfinite(value) else "-INFINITY"


def string(text: str) -> str:
    """In UTF-8, with an escape for each byte that a compiler could take for anything else."""
    encoded = text.encode(errors="backslashreplace")
    escaped = re.sub(rb"[^\w ,.-]", lambda byte: b"\\%03o" % ord(byte[0]), encoded)
    return f'"{escaped.decode()}"'


class Definitions:
    """Collects constant arrays, each once, and counts their bytes on a 32-bit processor."""

    def __init__(self) -> None:
        self._names: dict[tuple[str, str], str] = {}
        self.byte_count = 0

    def initialiser(self, value: Any, field: str = "") -> str:
        if isinstance(value, dict):
            self.byte_count += _FIELD_BYTES * len(value)
            lines = (f".{key} = {self.initialiser(own, key)},\n" for key, own in value.items())
            return f"{{\n{textwrap.indent(''.join(lines), '    ')}}}"
        if isinstance(value, Structures):
            items = ", ".join(map(self.initialiser, value.items))
            return self._define(value.type_name, f"{{{items}}}", field, 0)
        if isinstance(value, np.ndarray):
            return self._define(_TYPES[value.dtype.name], array(value), field, value.nbytes)
        return number(value)

    def _define(self, type_name: str, body: str, field: str, byte_count: int) -> str:
        self.byte_count += byte_count * ((type_name, body) not in self._names)
        return self._names.setdefault((type_name, body), f"{field}_{len(self._names)}")

    def text(self) -> str:
        each = self._names.items()
        return "".join(f"static const {kind} {name}[] = {body};\n" for (kind, body), name in each)


def array(values: np.ndarray) -> str:
    texts = list(map(number if values.dtype == np.float32 else str, values.flat))
    starts = range(0, len(texts), _NUMBERS_PER_LINE)
    return "{\n" + "".join(f"{','.join(texts[n : n + _NUMBERS_PER_LINE])},\n" for n in starts) + "}"
