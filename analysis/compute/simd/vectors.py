"""64 bytes of floats as one value, for kernels whose loops are too short for the compiler to vectorise.

LLVM splits them to fit any processor. Indices count floats from the start of a C-ordered array, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

BYTES = 64
_FLAGS = ("reassoc", "contract", "nsz")
_intrinsic: Callable[[Any], Any] = extending.intrinsic
_numba: Any = extending  # Its types are too loose for a strict check.
_cgutils: Any = cgutils
_Pair: Any = types.UniTuple
_Type: Any = types.Type


class _Lanes(_Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * BYTES // dtype.bitwidth
        self.suffix = f"v{self.count}f{dtype.bitwidth}"
        super().__init__(name=f"Lanes({dtype})")


@_numba.register_model(_Lanes)
class _Model(_numba.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), lanes.count))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    start = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(start, context.get_value_type(_Lanes(kind.dtype)).as_pointer())


@_intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    """Read a vector from this index on."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return (_Lanes(array.dtype)(array, types.intp), emit) if array.layout == "C" else None


@_intrinsic
def store(_typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write a vector from this index on."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return (types.void(array, types.intp, _Lanes(array.dtype)), emit) if array.layout == "C" else None


@_intrinsic
def splat(_typing: Any, number: Any) -> Any:
    """The number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, index = context.get_value_type(signature.return_type), ir.IntType(32)
        first = builder.insert_element(vector(None), values[0], index(0))
        return builder.shuffle_vector(first, first, ir.VectorType(index, vector.count)(None))

    return _Lanes(number)(number), emit


@_intrinsic
def total(_typing: Any, lanes: Any) -> Any:
    """Add up the lanes."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        vector, name = values[0].type, f"llvm.vector.reduce.fadd.{lanes.suffix}"
        kind = ir.FunctionType(vector.element, [vector.element, vector])
        reduce = _cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [vector.element(0), values[0]], fastmath=_FLAGS)

    return lanes.dtype(lanes), emit


@_intrinsic
def root(_typing: Any, lanes: Any) -> Any:
    """Take each lane's square root."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind, name = ir.FunctionType(values[0].type, [values[0].type]), f"llvm.sqrt.{lanes.suffix}"
        return builder.call(_cgutils.get_or_insert_function(builder.module, kind, name), values)

    return lanes(lanes), emit


@_intrinsic
def inverse_root(_typing: Any, lanes: Any) -> Any:
    """1/√x for x > 0. Where the processor has one, LLVM refines its estimate, at half the cost of dividing."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        vector, name = values[0].type, f"llvm.sqrt.{lanes.suffix}"
        sqrt = _cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector]), name)
        return builder.fdiv(
            vector([1.0] * vector.count), builder.call(sqrt, values, fastmath=("fast",)), flags=("fast",)
        )

    return lanes(lanes), emit


def _zipped(builder: Any, a: Any, b: Any) -> list[Any]:
    count = a.type.count
    order = [lane // 2 + lane % 2 * count for lane in range(2 * count)]
    masks = (ir.VectorType(ir.IntType(32), count)(half) for half in (order[:count], order[count:]))
    return [builder.shuffle_vector(a, b, mask) for mask in masks]


@_intrinsic
def zipped(_typing: Any, a: Any, b: Any) -> Any:
    """a₀ b₀ a₁ b₁ …, as two values."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, _zipped(builder, *values))

    return _Pair(a, 2)(a, b), emit


@_intrinsic
def transpose_square(_typing: Any, source: Any, at: Any, step: Any, target: Any, to: Any, target_step: Any) -> Any:
    """Copy a square of lanes × lanes, transposed. The steps lead from row to row."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        count = _Lanes(source.dtype).count

        def addresses(kind: Any, array: Any, first: Any, step: Any) -> list[Any]:
            indices = (builder.add(first, builder.mul(step, step.type(row))) for row in range(count))
            return [_address(context, builder, kind, array, index) for index in indices]

        rows = [builder.load(address, align=4) for address in addresses(source, *values[:3])]
        for _ in range(count.bit_length() - 1):
            rows = [half for k in range(count // 2) for half in _zipped(builder, rows[k], rows[k + count // 2])]
        for row, address in zip(rows, addresses(target, *values[3:]), strict=True):
            builder.store(row, address, align=4)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), emit


@_intrinsic
def smaller(_typing: Any, a: Any, b: Any) -> Any:
    """Take the minimum in each lane."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values), values[1], values[0])

    return a(a, b), emit


# Integers travel in the lanes of single-precision floats: a pair of 16 bits, or a sum of 32.
_N_WHOLE = BYTES // 4
_WHOLE, _HALVES = ir.VectorType(ir.IntType(32), _N_WHOLE), ir.VectorType(ir.IntType(16), 2 * _N_WHOLE)
_WIDENED = ir.VectorType(ir.IntType(32), 2 * _N_WHOLE)


def _every(number: int) -> Any:
    return _WHOLE([number] * _N_WHOLE)


@_intrinsic
def paired(_typing: Any, first: Any, second: Any) -> Any:
    """Round both to 16-bit integers in one lane, which processors multiply and add in one step."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        # Adding 1.5·2²³ rounds a float, and leaves the integer in its lowest bits.
        rounder = values[0].type([1.5 * 2**23] * _N_WHOLE)
        low, high = (builder.bitcast(builder.fadd(value, rounder), _WHOLE) for value in values)
        both = builder.or_(builder.and_(low, _every(0xFFFF)), builder.shl(high, _every(16)))
        return builder.bitcast(both, values[0].type)

    return first(first, second), emit


@_intrinsic
def times_minus_j(_typing: Any, pairs: Any) -> Any:
    """Multiply `paired` a + jb by −j, which gives (b, −a)."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        whole = builder.bitcast(values[0], _WHOLE)
        both = builder.sub(builder.lshr(whole, _every(16)), builder.shl(whole, _every(16)))
        return builder.bitcast(both, values[0].type)

    return pairs(pairs), emit


@_intrinsic
def plus_products(_typing: Any, sums: Any, x: Any, y: Any) -> Any:
    """sums + x₁·y₁ + x₂·y₂ in each lane, for `paired` x and y. The sums are 32-bit integers."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        products = builder.mul(*(builder.sext(builder.bitcast(value, _HALVES), _WIDENED) for value in values[1:]))
        even, odd = (builder.shuffle_vector(products, products, _WHOLE([*range(k, 2 * _N_WHOLE, 2)])) for k in (0, 1))
        return builder.bitcast(builder.add(builder.bitcast(values[0], _WHOLE), builder.add(even, odd)), values[0].type)

    return sums(sums, x, y), emit


@_intrinsic
def as_floats(_typing: Any, sums: Any) -> Any:
    """The sums of `plus_products`."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.sitofp(builder.bitcast(values[0], _WHOLE), values[0].type)

    return sums(sums), emit


def _define(operation: Any, instruction: str) -> None:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=_FLAGS)

    _numba.type_callable(operation)(lambda _: lambda a, b: a if isinstance(a, _Lanes) and a == b else None)
    _numba.lower_builtin(operation, _Lanes, _Lanes)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
