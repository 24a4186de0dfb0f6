"""Vectors of float32 in the processor's registers, for kernels that work on many frames at once.

numba vectorises one simple loop at a time, and keeps no sums in registers across it. An FFT and a
narrow matrix product need just that. Each lane is computed alone, so a frame's result does not
depend on its neighbours.

Indices are flat, into C-contiguous float32 arrays, and nothing checks them. Importing this loads
numba, so import the kernels that use it inside functions, after `compiled.has_vectors`. numba's
cache does not notice a change here: touch those modules too.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic, models, overload, register_jitable, register_model

_CHOSEN = getattr(config, "CPU_FEATURES", None)
_FEATURES = codegen.get_host_cpu_features() if _CHOSEN is None else _CHOSEN
# The numbers in one register.
WIDTH = 16 if "+avx512f" in _FEATURES else 8 if "+avx" in _FEATURES else 4
# Three tiles of sums keep the multipliers busy. With what they add, they must fit in the registers,
# of which AVX-512 has 32 and its forerunners 16. LLVM makes poor code unless it is a power of two.
TILE = (4 if WIDTH == 16 else 2) * WIDTH

_INT = ir.IntType(32)
_MANTISSA = 2.0**23
_BIAS = 127.0


class Lanes(types.Type):
    """Has + - * and /, also with a number on the right."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.vector = ir.VectorType(ir.FloatType(), count)
        super().__init__(f"Lanes({count})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _is_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: Lanes) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), lanes.vector.as_pointer())


def _shuffled(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INT, len(places)), places)
    return builder.shuffle_vector(first, second, mask)


def _spread(context: Any, builder: Any, kind: Any, value: Any, lanes: Lanes) -> Any:
    if kind == lanes:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(lanes.vector, None), number, _INT(0))
    return _shuffled(builder, first, first, [0] * lanes.count)


def _loader(lanes: Lanes) -> Any:
    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return builder.load(
                _address(context, builder, array, values[0], values[1], lanes), align=4
            )

        return (lanes(array, types.intp), build) if _is_floats(array) else None

    return load


load = _loader(Lanes(WIDTH))
load_tile = _loader(Lanes(TILE))


@intrinsic
def _store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1], lanes)
        builder.store(values[2], address, align=4)

    return (types.void(array, types.intp, lanes), build) if _is_floats(array) else None


@intrinsic
def _transpose(
    _: Any, source: Any, start: Any, step: Any, target: Any, place: Any, stride: Any
) -> Any:
    """Copy a square of WIDTH rows, which lie `step` apart, into columns of rows `stride` apart."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        def row(kind: Any, rows: Any, number: int) -> Any:
            array, first, apart = rows
            index = builder.add(first, builder.mul(apart, apart.type(number)))
            return _address(context, builder, kind, array, index, Lanes(WIDTH))

        rows = [builder.load(row(source, values[:3], n), align=4) for n in range(WIDTH)]
        half = WIDTH // 2
        zipped = [lane + side for lane in range(WIDTH) for side in (0, WIDTH)]
        for _ in range(half.bit_length()):
            rows = [
                _shuffled(builder, rows[number], rows[number + half], places)
                for number in range(half)
                for places in (zipped[:WIDTH], zipped[WIDTH:])
            ]
        for number, column in enumerate(rows):
            builder.store(column, row(target, values[3:], number), align=4)

    signature = types.void(source, types.intp, types.intp, target, types.intp, types.intp)
    return (signature, build) if _is_floats(source) and _is_floats(target) else None


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(_: Any, lanes: Any, other: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return emit(builder, values[0], _spread(context, builder, other, values[1], lanes))

        return lanes(lanes, other), build

    return operation


def _define(symbols: list[Any], instruction: str) -> None:
    operation = _binary(lambda builder, *pair: getattr(builder, instruction)(*pair))
    for symbol in symbols:
        overload(symbol)(lambda a, b: (lambda a, b: operation(a, b)) if type(a) is Lanes else None)


_define([operator.add, operator.iadd], "fadd")
_define([operator.sub, operator.isub], "fsub")
_define([operator.mul, operator.imul], "fmul")
_define([operator.truediv], "fdiv")

larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a))
smaller = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), b, a))
# 1 where the first is greater, and 0 elsewhere.
exceeds = _binary(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), a.type))
# As many lanes as the first has, each holding the second.
filled = _binary(lambda builder, a, b: b)


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = vectors[0].type
    shape = ir.FunctionType(kind, [kind] * len(vectors))
    name = f"llvm.{name}.v{kind.count}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), vectors)


@intrinsic
def _multiply_add(_: Any, lanes: Any, factor: Any, addend: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        spread = [_spread(context, builder, kind, value, lanes) for kind, value in pairs]
        return _call(builder, "fmuladd", *spread)

    return lanes(lanes, factor, addend), build


def _unary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(_: Any, lanes: Any) -> Any:
        whole = ir.VectorType(_INT, lanes.count)
        return lanes(lanes), lambda context, builder, _, values: emit(builder, values[0], whole)

    return operation


sqrt = _unary(lambda builder, a, _: _call(builder, "sqrt", a))
_truncated = _unary(lambda builder, a, whole: builder.sitofp(builder.fptosi(a, whole), a.type))
_bits_of = _unary(lambda builder, a, whole: builder.sitofp(builder.bitcast(a, whole), a.type))
_from_bits = _unary(lambda builder, a, whole: builder.bitcast(builder.fptosi(a, whole), a.type))

# numba supplies an intrinsic's first argument, which a type checker cannot know.
store: Any = _store
transpose: Any = _transpose
multiply_add: Any = _multiply_add


@register_jitable
def exp(powers: Any) -> Any:
    """Of numbers from -80 to 0, to single precision."""
    twos = _truncated(powers * (1 / np.log(2)) - 0.5)
    rest = multiply_add(twos, -np.log(2), powers)
    series = filled(rest, 1 / 720)
    for coefficient in (1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        series = multiply_add(series, rest, coefficient)
    return series * _from_bits((twos + _BIAS) * _MANTISSA)


@register_jitable
def log(values: Any) -> Any:
    """Of numbers from 1 to 1e30, to single precision."""
    twos = _truncated(_bits_of(values) * (1 / _MANTISSA) - (_BIAS - 0.5))
    rest = values * _from_bits((twos - _BIAS) * -_MANTISSA)
    ratio = (rest - 1) / (rest + 1)
    series = filled(ratio, 2 / 9)
    for coefficient in (2 / 7, 2 / 5, 2 / 3, 2.0):
        series = multiply_add(series, ratio * ratio, coefficient)
    return multiply_add(twos, np.log(2), series * ratio)


@register_jitable
def scratch(size: int) -> Any:
    """Zeros that start on a cache line. A load that straddles two takes twice as long."""
    room = np.zeros(size + 16, np.float32)
    start = (16 - np.int64(room.ctypes.data) // 4 % 16) % 16
    return room[start : start + size]
