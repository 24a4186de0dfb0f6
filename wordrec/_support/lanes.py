"""Vectors of float32 in the processor's registers, for kernels that work on many frames at once.

numba vectorises one simple loop at a time, and keeps no sums in registers across it. An FFT and a
narrow matrix product need just that. Each lane is computed alone, so a frame's result does not
depend on its neighbours.

Most of these functions are intrinsics of `numba.extending`. The outer function is given the types
of the arguments, and returns a signature and `build`. That is given their values, and writes the
LLVM code.

Indices are flat, into C-contiguous float32 arrays, and nothing checks them. Importing this loads
numba, so import the kernels that use it inside functions, after `compiled.has_vectors`. numba's
cache does not notice a change here: touch those modules too.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic, models, overload, register_jitable, register_model


def _register_width() -> int:
    """The numbers in one register of the processor that numba compiles for."""
    features = getattr(config, "CPU_FEATURES", None)
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot tell on this system
            features = ""
    if "+avx512f" in features:
        return 16
    return 8 if "+avx" in features else 4


WIDTH = _register_width()
# Three tiles of sums keep the multipliers busy. With what they add, they must fit in the registers,
# of which AVX-512 has 32 and its forerunners 16. LLVM makes poor code unless it is a power of two.
TILE = (4 if WIDTH == 16 else 2) * WIDTH

_INT = ir.IntType(32)
# A float32's exponent lies above 23 bits of mantissa, and has this bias.
_MANTISSA = 2.0**23
_BIAS = 127.0
_FLOATS_PER_CACHE_LINE = 16


class Lanes(types.Type):
    """numba's type for a vector. It has + - * and /, also with a number on the right."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.vector = ir.VectorType(ir.FloatType(), count)
        super().__init__(f"Lanes({count})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


# Memory


def _is_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(
    context: Any, builder: Any, array_type: Any, array: Any, index: Any, lanes: Lanes
) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), lanes.vector.as_pointer())


def _loader(lanes: Lanes) -> Any:
    @intrinsic
    def load(_: Any, array_type: Any, index_type: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            array, index = values
            address = _address(context, builder, array_type, array, index, lanes)
            return builder.load(address, align=4)

        if not _is_floats(array_type):
            return None
        return lanes(array_type, types.intp), build

    return load


load = _loader(Lanes(WIDTH))
load_tile = _loader(Lanes(TILE))


@intrinsic
def _store(_: Any, array_type: Any, index_type: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        array, index, vector = values
        address = _address(context, builder, array_type, array, index, lanes)
        builder.store(vector, address, align=4)

    if not _is_floats(array_type):
        return None
    return types.void(array_type, types.intp, lanes), build


@intrinsic
def _transpose(
    _: Any, source: Any, start: Any, step: Any, target: Any, place: Any, stride: Any
) -> Any:
    """Copy a square of WIDTH rows, which lie `step` apart, into columns of rows `stride` apart."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        def row_address(array_type: Any, square: Any, row: int) -> Any:
            array, first, spacing = square
            index = builder.add(first, builder.mul(spacing, spacing.type(row)))
            return _address(context, builder, array_type, array, index, Lanes(WIDTH))

        source_square = values[:3]
        target_square = values[3:]
        rows = [
            builder.load(row_address(source, source_square, row), align=4) for row in range(WIDTH)
        ]
        for row, column in enumerate(_transposed(builder, rows)):
            builder.store(column, row_address(target, target_square, row), align=4)

    if not (_is_floats(source) and _is_floats(target)):
        return None
    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), build


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Interleaving the upper half of the rows with the lower, log2(WIDTH) times, transposes."""
    half = WIDTH // 2
    interleaved = []
    for lane in range(WIDTH):
        interleaved += [lane, WIDTH + lane]
    for _ in range(half.bit_length()):
        mixed = []
        for upper, lower in zip(rows[:half], rows[half:], strict=True):
            mixed.append(_shuffled(builder, upper, lower, interleaved[:WIDTH]))
            mixed.append(_shuffled(builder, upper, lower, interleaved[WIDTH:]))
        rows = mixed
    return rows


def _shuffled(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    """The lanes at `places`, which count through the first vector and then the second."""
    mask = ir.Constant(ir.VectorType(_INT, len(places)), places)
    return builder.shuffle_vector(first, second, mask)


@register_jitable
def scratch(size: int) -> Any:
    """Zeros that start on a cache line. A load that straddles two takes twice as long."""
    line = _FLOATS_PER_CACHE_LINE
    room = np.zeros(size + line, np.float32)
    start = (line - np.int64(room.ctypes.data) // 4 % line) % line
    return room[start : start + size]


# Arithmetic


def _as_vector(context: Any, builder: Any, value_type: Any, value: Any, lanes: Lanes) -> Any:
    """A vector as it is, or a number in every lane."""
    if value_type == lanes:
        return value
    number = context.cast(builder, value, value_type, types.float32)
    first = builder.insert_element(ir.Constant(lanes.vector, None), number, _INT(0))
    return _shuffled(builder, first, first, [0] * lanes.count)


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation on a vector and a vector or number, from `emit(builder, left, right)`."""

    @intrinsic
    def operation(_: Any, lanes: Any, right_type: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            left, right = values
            return emit(builder, left, _as_vector(context, builder, right_type, right, lanes))

        return lanes(lanes, right_type), build

    return operation


def _unary(emit: Callable[[Any, Any], Any]) -> Any:
    """An operation on a vector, from `emit(builder, vector)`."""

    @intrinsic
    def operation(_: Any, lanes: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return emit(builder, values[0])

        return lanes(lanes), build

    return operation


def _define_operator(symbols: list[Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    operation = _binary(emit)

    def implementation_for(left: Any, right: Any) -> Any:
        if not isinstance(left, Lanes):
            return None

        # numba compares the two signatures, annotations and all.
        def implementation(left: Any, right: Any) -> Any:
            return operation(left, right)

        return implementation

    for symbol in symbols:
        overload(symbol)(implementation_for)


_define_operator([operator.add, operator.iadd], ir.IRBuilder.fadd)
_define_operator([operator.sub, operator.isub], ir.IRBuilder.fsub)
_define_operator([operator.mul, operator.imul], ir.IRBuilder.fmul)
_define_operator([operator.truediv], ir.IRBuilder.fdiv)


@_binary
def larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), right, left)


@_binary
def smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), right, left)


@_binary
def exceeds(builder: Any, left: Any, right: Any) -> Any:
    """1 where the left is greater, and 0 elsewhere."""
    return builder.uitofp(builder.fcmp_ordered(">", left, right), left.type)


@_binary
def filled(builder: Any, left: Any, right: Any) -> Any:
    """As many lanes as the left has, each holding the right."""
    return right


def _call_llvm(builder: Any, name: str, vectors: list[Any]) -> Any:
    """One of LLVM's built-in functions, on vectors of one size."""
    vector_type = vectors[0].type
    full_name = f"llvm.{name}.v{vector_type.count}f32"
    function = builder.module.globals.get(full_name)
    if function is None:
        function_type = ir.FunctionType(vector_type, [vector_type] * len(vectors))
        function = ir.Function(builder.module, function_type, full_name)
    return builder.call(function, vectors)


@intrinsic
def _multiply_add(_: Any, lanes: Any, factor_type: Any, addend_type: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        vector, factor, addend = values
        factor = _as_vector(context, builder, factor_type, factor, lanes)
        addend = _as_vector(context, builder, addend_type, addend, lanes)
        return _call_llvm(builder, "fmuladd", [vector, factor, addend])

    return lanes(lanes, factor_type, addend_type), build


@_unary
def sqrt(builder: Any, vector: Any) -> Any:
    return _call_llvm(builder, "sqrt", [vector])


def _integers_like(vector: Any) -> Any:
    return ir.VectorType(_INT, vector.type.count)


@_unary
def _truncated(builder: Any, vector: Any) -> Any:
    return builder.sitofp(builder.fptosi(vector, _integers_like(vector)), vector.type)


@_unary
def _bits_of(builder: Any, vector: Any) -> Any:
    """The number that each float's bits spell as an integer."""
    return builder.sitofp(builder.bitcast(vector, _integers_like(vector)), vector.type)


@_unary
def _from_bits(builder: Any, vector: Any) -> Any:
    return builder.bitcast(builder.fptosi(vector, _integers_like(vector)), vector.type)


# numba supplies an intrinsic's first argument, which a type checker cannot know.
store: Any = _store
transpose: Any = _transpose
multiply_add: Any = _multiply_add


@register_jitable
def exp(powers: Any) -> Any:
    """Of numbers from -80 to 0, to single precision: a power of two times a Taylor series."""
    twos = _truncated(powers * (1 / np.log(2)) - 0.5)
    rest = multiply_add(twos, -np.log(2), powers)
    series = filled(rest, 1 / 720)
    for coefficient in (1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        series = multiply_add(series, rest, coefficient)
    return series * _from_bits((twos + _BIAS) * _MANTISSA)


@register_jitable
def log(values: Any) -> Any:
    """Of numbers from 1 to 1e30, to single precision: the exponent, plus the series of artanh."""
    twos = _truncated(_bits_of(values) * (1 / _MANTISSA) - (_BIAS - 0.5))
    rest = values * _from_bits((twos - _BIAS) * -_MANTISSA)
    ratio = (rest - 1) / (rest + 1)
    series = filled(ratio, 2 / 9)
    for coefficient in (2 / 7, 2 / 5, 2 / 3, 2.0):
        series = multiply_add(series, ratio * ratio, coefficient)
    return multiply_add(twos, np.log(2), series * ratio)
