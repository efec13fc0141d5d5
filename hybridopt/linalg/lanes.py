"""Eight doubles as one SIMD value, for kernels that run along the short rows of a factor.

The compiler's own vectorisation pays a set-up for each loop, which dwarfs a row of 8 or 16 numbers.
LLVM splits these values on a machine with narrower registers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from ..arrays import Floats

WIDTH = 8
CACHE_LINE = 64  # bytes
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_SINGLES = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="hybridopt_lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _operation(result: Any) -> Callable[[Any], Any]:
    """Make an intrinsic of `emit(context, builder, *pairs of type and value)`."""

    def decorate(emit: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            return emit(context, builder, *zip(signature.args[0], cgutils.unpack_tuple(builder, packed[0])))  # noqa: B905

        def call(typing_context, *arguments):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN002, ANN202
            return result(types.StarArgTuple.from_types(arguments)), generate

        call.__name__ = emit.__name__
        return intrinsic(call)

    return decorate


def _address(context: Any, builder: Any, matrix: Any, row: Any, column: Any) -> Any:
    array = context.make_array(matrix[0])(context, builder, matrix[1])
    i, j = (context.cast(builder, value, kind, types.intp) for kind, value in (row, column))
    offset = builder.add(builder.mul(i, builder.extract_value(array.shape, 1)), j)
    stored = ir.VectorType(context.get_data_type(matrix[0].dtype), WIDTH)
    return builder.bitcast(builder.gep(array.data, [offset]), stored.as_pointer())


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _widened(builder: Any, operand: Any) -> Any:
    kind, value = operand
    if isinstance(kind, _Lanes):
        return value
    return _shuffled(builder, builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0)), [0] * WIDTH)


@_operation(_Lanes())
def load(context: Any, builder: Any, *place: Any) -> Any:
    """`load(matrix, i, j)` is `matrix[i, j : j + 8]` of a C-contiguous matrix of doubles or singles."""
    stored = builder.load(_address(context, builder, *place), align=4)
    return stored if stored.type == _VECTOR else builder.fpext(stored, _VECTOR)


@_operation(types.none)
def store(context: Any, builder: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    stored = value[1] if matrix[0].dtype == types.float64 else builder.fptrunc(value[1], _SINGLES)
    builder.store(stored, _address(context, builder, matrix, row, column), align=4)
    return context.get_dummy_value()


@_operation(types.none)
def prefetch(context: Any, builder: Any, *place: Any) -> Any:
    """Begin to fetch what a later `load` will read."""
    shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
    hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], shape)
    address = builder.bitcast(_address(context, builder, *place), cgutils.voidptr_t)
    builder.call(hint, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # for reading, into every level, data
    return context.get_dummy_value()


@_operation(_Lanes())
def times(context: Any, builder: Any, left: Any, right: Any) -> Any:
    """Multiply lane by lane. A float stands for eight copies of itself, so `times(0.0, 0.0)` is zero."""
    return builder.fmul(_widened(builder, left), _widened(builder, right))


@_operation(_Lanes())
def add_times(context: Any, builder: Any, base: Any, left: Any, right: Any) -> Any:
    """Return `base + left * right`."""
    product = builder.fmul(_widened(builder, left), _widened(builder, right), flags=["contract"])
    return builder.fadd(base[1], product, flags=["contract"])


@_operation(_Lanes())
def over(context: Any, builder: Any, left: Any, right: Any) -> Any:
    return builder.fdiv(_widened(builder, left), _widened(builder, right))


@_operation(_Lanes())
def is_negative(context: Any, builder: Any, lanes: Any) -> Any:
    """Return 1 or 0 in each lane."""
    return builder.select(builder.fcmp_ordered("<", lanes[1], _VECTOR(0.0)), _VECTOR(1.0), _VECTOR(0.0))


@_operation(_Lanes())
def away_from_zero(context: Any, builder: Any, lanes: Any, least: Any) -> Any:
    """Put `least` in the lanes whose magnitude is below it."""
    floor = _widened(builder, least)
    is_small = builder.fcmp_ordered("<", builder.fmul(lanes[1], lanes[1]), builder.fmul(floor, floor))
    return builder.select(is_small, floor, lanes[1])


@_operation(types.float64)
def total(context: Any, builder: Any, lanes: Any) -> Any:
    vector = lanes[1]
    for half in (4, 2, 1):
        vector = builder.fadd(vector, _shuffled(builder, vector, [lane ^ half for lane in range(WIDTH)]))
    return builder.extract_element(vector, _INDEX(0))


def empty(rows: int, columns: int, dtype: type = np.float64) -> Floats:
    """Return room for a matrix whose rows are whole lanes that begin on cache lines."""
    columns = max(1, -(-columns // WIDTH)) * WIDTH
    room: Floats = np.empty(rows * columns + 2 * WIDTH, dtype)
    first = -room.__array_interface__["data"][0] % CACHE_LINE // room.itemsize
    return room[first : first + rows * columns].reshape(rows, columns)


def padded(matrix: Floats) -> Floats:
    """Return a copy of a matrix with zero columns up to whole lanes."""
    out = empty(*matrix.shape)
    out[:, : matrix.shape[1]], out[:, matrix.shape[1] :] = matrix, 0.0
    return out
