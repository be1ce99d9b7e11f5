"""Vectors of eight numbers for the kernels, compiled to whatever SIMD the processor has.

The passes over entries loop over a rank of 10 or 20, which is too short for the compiler's own
vectoriser: it would run them one number at a time. Arrays here are 2-D and C-contiguous, with a
width that is a multiple of `LANES`. Indices are not checked.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from ..._types import Array

LANES = 8
_CACHE_LINE = 64
_INDEX = ir.IntType(32)


def padded_zeros(n_rows: int, n_cols: int, dtype: Any) -> Array:
    """Return zeros at least `n_cols` wide, laid out so that no vector straddles a cache line."""
    width = LANES * max(1, -(-n_cols // LANES))
    store = np.zeros(n_rows * width + _CACHE_LINE, dtype)
    first = -store.ctypes.data % _CACHE_LINE // store.itemsize
    return store[first : first + n_rows * width].reshape(n_rows, width)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Return a vector pointer to ``array[row, col]``, the first three arguments."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    row, col = (context.cast(builder, args[i], signature.args[i], types.intp) for i in (1, 2))
    offset = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), col)
    vector = context.get_value_type(_Vector(signature.args[0].dtype))
    return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    )


@intrinsic
def load(_typing: Any, array: Any, row: Any, col: Any) -> Any:
    """Return ``array[row, col : col + LANES]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.load(address, align=4, typ=context.get_value_type(signature.return_type))

    return _Vector(array.dtype)(array, row, col), generate


@intrinsic
def store(_typing: Any, array: Any, row: Any, col: Any, vector: Any) -> Any:
    """Set ``array[row, col : col + LANES]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[3], _address(context, builder, signature, args), align=4)

    return types.void(array, row, col, vector), generate


@intrinsic
def prefetch(_typing: Any, array: Any, rows: Any, first: Any) -> Any:
    """Start loading the heads of ``array[rows[first : first + 4]]``, if there are that many."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        indices = context.make_array(rows)(context, builder, args[1])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        offsets = [builder.add(args[2], args[2].type(offset)) for offset in range(4)]
        with builder.if_then(builder.icmp_unsigned("<", offsets[-1], indices.nitems), likely=True):
            for offset in offsets:
                row = builder.load(builder.gep(indices.data, [offset]))
                head = types.void(array, rows.dtype, rows.dtype), (args[0], row, row.type(0))
                address = builder.bitcast(_address(context, builder, *head), cgutils.voidptr_t)
                builder.call(hint, [address, _INDEX(0), _INDEX(3), _INDEX(1)])

    return types.void(array, rows, first), generate


@intrinsic
def repeat(_typing: Any, array: Any, number: Any) -> Any:
    """Return `number` in every lane, in the precision of `array`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = context.cast(builder, args[1], number, array.dtype)
        blank = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        return _shuffle(
            builder, builder.insert_element(blank, value, _INDEX(0)), blank, [0] * LANES
        )

    return _Vector(array.dtype)(array, number), generate


@intrinsic
def multiply_add(_typing: Any, first: Any, second: Any, third: Any) -> Any:
    """Return ``first * second + third``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.fmul(args[0], args[1], flags=["contract"])
        return builder.fadd(product, args[2], flags=["contract"])

    return first(first, second, third), generate


@intrinsic
def add(_typing: Any, first: Any, second: Any) -> Any:
    """Return ``first + second``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(*args)

    return first(first, second), generate


@intrinsic
def lane_sums(_typing: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """Return the sum of each vector's lanes; four cost little more than one."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def fold(one: Any, other: Any) -> Any:
            # Neighbouring lanes are added within each half, which no instruction has to cross.
            even = [0, 2, 8, 10, 4, 6, 12, 14]
            odd = [lane + 1 for lane in even]
            return builder.fadd(*(_shuffle(builder, one, other, order) for order in (even, odd)))

        both = fold(fold(args[0], args[1]), fold(args[2], args[3]))
        halves = (_shuffle(builder, both, both, order) for order in ([0, 1, 2, 3], [4, 5, 6, 7]))
        sums = builder.fadd(*halves)
        lanes = [builder.extract_element(sums, _INDEX(lane)) for lane in range(4)]
        return context.make_tuple(builder, signature.return_type, lanes)

    return types.UniTuple(first.dtype, 4)(first, second, third, fourth), generate
