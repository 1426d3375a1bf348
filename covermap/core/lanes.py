"""Vectors of numbers for compiled loops: one value in each lane, all computed by one instruction.

numba vectorises a simple loop by itself, but it cannot hold sums in registers from one loop to the
next, which is where dense linear algebra gets its speed. A `Lanes` value can be held so. It takes
`+`, `-`, `*`, `/`, `==`, `<` and `min` with another, or with a plain number, which is given to
every lane. No lane ever affects another's rounding.

The functions that take or give `Lanes` work only in compiled code, and do not check their indices.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils, config
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from covermap.core.arrays import Floats

# Those that numba compiles for, and keeps its cache by.
_FEATURES = getattr(config, "CPU_FEATURES", None)
if _FEATURES is None:
    _FEATURES = binding.get_host_cpu_features().flatten()
# As wide as leaves room for eight of them, and what they are computed from, in registers.
_BYTES = 128 if "+avx512f" in _FEATURES else 32
_CACHE_LINE_BYTES = 64

Lanes = Any
# Its callers leave out the first argument, which numba's own annotations do not allow for.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic
MOST_LANES = _BYTES // 4  # in single precision


def in_lanes(rows: int, columns: int, precision: type = float) -> Floats:
    """Zeros, with as many more columns as make each row a whole number of `Lanes`."""
    size = np.dtype(precision).itemsize
    # With an odd number, the rows of one column do not compete for a place in the cache.
    row_bytes = (-(-columns * size // _BYTES) | 1) * _BYTES
    memory = np.zeros(rows * row_bytes + _CACHE_LINE_BYTES, np.uint8)
    start = -memory.__array_interface__["data"][0] % _CACHE_LINE_BYTES
    return memory[start : start + rows * row_bytes].view(precision).reshape(rows, row_bytes // size)


def padded(matrix: Floats, precision: type = float, spare: int = 0) -> Floats:
    """A copy as `in_lanes` would make it, with at least so many spare columns."""
    copy = in_lanes(len(matrix), matrix.shape[1] + spare, precision)
    copy[:, : matrix.shape[1]] = matrix
    return copy


class _LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * _BYTES // dtype.bitwidth
        super().__init__(f"Lanes({self.count} x {dtype})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        vector = ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count)
        super().__init__(manager, kind, vector)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of the element that the first three arguments name: a matrix, a row and a column."""
    kind = signature.args[0]
    matrix = context.make_array(kind)(context, builder, arguments[0])
    index = [context.cast(builder, arguments[k], signature.args[k], types.intp) for k in (1, 2)]
    return cgutils.get_item_pointer(context, builder, kind, matrix, index)


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: _LanesType) -> Any:
    if isinstance(kind, _LanesType):
        return value
    blank, number = context.get_value_type(lanes)(ir.Undefined), ir.IntType(32)
    first = builder.insert_element(
        blank, context.cast(builder, value, kind, lanes.dtype), number(0)
    )
    return builder.shuffle_vector(first, blank, ir.VectorType(number, lanes.count)(None))


def _is_matrix(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.ndim, kind.layout) == (2, "C")


@intrinsic
def lane_count(_: Any, matrix: Any) -> Any:
    """How many of this matrix's numbers a `Lanes` holds."""
    count = _LanesType(matrix.dtype).count
    return types.intp(matrix), lambda context, *_: context.get_constant(types.intp, count)


@intrinsic
def zeros(_: Any, matrix: Any) -> Any:
    """In the precision of this matrix."""
    lanes = _LanesType(matrix.dtype)
    return lanes(matrix), lambda context, *_: context.get_value_type(lanes)(None)


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """The numbers of one row, from this column on."""
    lanes = _LanesType(matrix.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = context.get_value_type(lanes).as_pointer()
        address = builder.bitcast(_address(context, builder, signature, arguments), pointer)
        return builder.load(address, align=1)

    return (lanes(matrix, row, column), emit) if _is_matrix(matrix) else None


@intrinsic
def repeat(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """One element, in every lane."""
    lanes = _LanesType(matrix.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = builder.load(_address(context, builder, signature, arguments))
        return _as_lanes(context, builder, value, lanes.dtype, lanes)

    return lanes(matrix, row, column), emit


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = _as_lanes(context, builder, arguments[3], value, _LanesType(matrix.dtype))
        address = _address(context, builder, signature, arguments)
        builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=1)

    fits = not isinstance(value, _LanesType) or value.dtype == matrix.dtype
    return (types.none(matrix, row, column, value), emit) if fits and _is_matrix(matrix) else None


@intrinsic
def sqrt(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, name = arguments[0].type, f"llvm.sqrt.v{lanes.count}f{lanes.dtype.bitwidth}"
        kind = ir.FunctionType(vector, [vector])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return lanes(lanes), emit


@intrinsic
def is_zero(_: Any, lanes: Any) -> Any:
    """Whether every lane is."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        others = builder.fcmp_ordered("!=", arguments[0], arguments[0].type(None))
        bits = ir.IntType(lanes.count)
        return builder.icmp_unsigned("==", builder.bitcast(others, bits), bits(0))

    return types.boolean(lanes), emit


def _define(function: Callable[..., Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    """Let a function of two arguments take `Lanes` for either or both."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(
            builder, *(_as_lanes(context, builder, *p, signature.return_type) for p in pairs)
        )

    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, _: Any) -> Any:
            lanes = {each for each in arguments if isinstance(each, _LanesType)}
            plain = (_LanesType, types.Number)
            if len(lanes) == 1 and all(isinstance(each, plain) for each in arguments):
                return lanes.pop()(*arguments)
            return None

    infer_global(function)(Typing)
    for kinds in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        lower_builtin(function, *kinds)(lower)


def _arithmetic(instruction: str) -> Callable[[Any, Any, Any], Any]:
    # "contract" lets a multiplication and an addition be one instruction.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _compared(comparison: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(comparison, a, b), a.type)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _arithmetic(_instruction))
    _define(getattr(operator, f"i{_name}"), _arithmetic(_instruction))
# A comparison gives 1 in the lanes where it holds, and 0 in the others.
_define(operator.eq, _compared("=="))
_define(operator.lt, _compared("<"))
_define(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
