"""Writing numbers, strings, arrays and structures as C."""

import re
import textwrap
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from wordrec.export.structs import Struct

_C_TYPES = {"float32": "float", "float64": "double"}
_C_TYPES |= {"int8": "int8_t", "int16": "int16_t", "int32": "int32_t"}
# An int, a float or a pointer, on a 32-bit processor.
_FIELD_BYTES = 4
_NUMBERS_PER_LINE = 12


def number(value: Any) -> str:
    """Floats are in single precision, which is all that a microcontroller has in hardware."""
    if isinstance(value, int | np.integer | np.bool_):
        return str(int(value))
    # The only number in a model that is not finite is the logarithm of zero.
    return f"{np.float32(value)!s}f" if np.isfinite(value) else "-INFINITY"


def string(text: str) -> str:
    """In UTF-8, with an escape for each byte that a compiler could take for anything else."""
    encoded = text.encode(errors="backslashreplace")
    escaped = re.sub(rb"[^\w ,.-]", lambda byte: b"\\%03o" % ord(byte[0]), encoded)
    return f'"{escaped.decode()}"'


def array(values: np.ndarray) -> str:
    """The initialiser of a flat array. Doubles keep their precision."""
    write = number if values.dtype == np.float32 else str
    texts = [write(value) for value in values.flat]
    lines = []
    for start in range(0, len(texts), _NUMBERS_PER_LINE):
        lines.append(",".join(texts[start : start + _NUMBERS_PER_LINE]) + ",\n")
    return "{\n" + "".join(lines) + "}"


class _Constant(NamedTuple):
    element_type: str
    initialiser: str


class Definitions:
    """Collects the constant arrays to which structures point. Equal arrays are defined once.

    Attributes:
        byte_count: What the structures and arrays so far take on a 32-bit processor.
    """

    def __init__(self) -> None:
        self._names: dict[_Constant, str] = {}
        self.byte_count = 0

    def initialiser(self, struct: Struct) -> str:
        """Its fields between braces. The arrays that it points to join the definitions."""
        lines = []
        for field in fields(struct):
            value = getattr(struct, field.name)
            if value is not None:
                self.byte_count += _FIELD_BYTES
                lines.append(f".{field.name} = {self._expression(value, field.name)},\n")
        return "{\n" + textwrap.indent("".join(lines), "    ") + "}"

    def text(self) -> str:
        """The definitions so far, each after those that it uses."""
        return "".join(
            f"static const {constant.element_type} {name}[] WR_ALIGNED = {constant.initialiser};\n"
            for constant, name in self._names.items()
        )

    def _expression(self, value: Any, field_name: str) -> str:
        if isinstance(value, Struct):
            return self.initialiser(value)
        if isinstance(value, list):
            elements = ", ".join(map(self.initialiser, value))
            return self._name_of(_Constant(value[0].c_name, f"{{{elements}}}"), field_name)
        if isinstance(value, np.ndarray):
            constant = _Constant(_C_TYPES[value.dtype.name], array(value))
            if constant not in self._names:
                self.byte_count += value.nbytes
            return self._name_of(constant, field_name)
        return number(value)

    def _name_of(self, constant: _Constant, field_name: str) -> str:
        """A constant is named after the first field that points to it."""
        if constant not in self._names:
            self._names[constant] = f"{field_name}_{len(self._names)}"
        return self._names[constant]
