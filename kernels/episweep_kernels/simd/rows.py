"""Memory for lanes: scratch rows, and moves between lanes and arrays.

`rows[i]` is one `Lanes`, `rows[i, lane]` one float, and `rows + i` the rows from i on. Nothing is
bounds-checked. Small stack rows with constant indices end up in registers.
"""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin

from episweep_kernels.simd.lanes import DOUBLE, INT32, INT64, Lanes, Rows, broadcast
from episweep_kernels.symbolic.arrays import Floats

CACHE_LINE = 64
_POSITION = types.UniTuple(types.int64, 2)


def _indexing(kinds: Sequence[Any]) -> tuple[Any, Any] | None:
    """The types of the index and of the item."""
    if not isinstance(kinds[0], Rows):
        return None
    if isinstance(kinds[1], types.Integer):
        return types.int64, Lanes(kinds[0].width)
    return _POSITION, types.float64


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):  # type: ignore[misc]
    def generic(self, kinds: Sequence[Any], keywords: Any) -> Any:
        found = _indexing(kinds)
        return found and found[1](kinds[0], found[0])


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):  # type: ignore[misc]
    def generic(self, kinds: Sequence[Any], keywords: Any) -> Any:
        found = _indexing(kinds)
        return found and types.none(kinds[0], *found)


@infer_global(operator.add)
class _Offset(AbstractTemplate):  # type: ignore[misc]
    def generic(self, kinds: Sequence[Any], keywords: Any) -> Any:
        return kinds[0](kinds[0], types.int64) if isinstance(kinds[0], Rows) else None


def _address(builder: Any, rows: Any, index: Any) -> Any:
    if index.type == INT64:
        return builder.gep(rows, [index], inbounds=True)
    row, lane = cgutils.unpack_tuple(builder, index, 2)
    first = builder.bitcast(builder.gep(rows, [row], inbounds=True), DOUBLE.as_pointer())
    return builder.gep(first, [lane], inbounds=True)


@lower_builtin(operator.getitem, Rows, types.Any)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(builder, *args), align=8)


@lower_builtin(operator.setitem, Rows, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], _address(builder, *args[:2]), align=8)
    return context.get_dummy_value()


@lower_builtin(operator.add, Rows, types.Integer)
def _offset(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _address(builder, *args)


@intrinsic(prefer_literal=True)
def stack_rows(typing: Any, count: Any, width: Any) -> Any:
    """`stack_rows(count, width)`: unset rows that last until the function returns."""
    if not (isinstance(count, types.IntegerLiteral) and isinstance(width, types.IntegerLiteral)):
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(DOUBLE, width.literal_value)
        with builder.goto_entry_block():
            block = builder.alloca(ir.ArrayType(vector, max(count.literal_value, 1)))
        block.align = CACHE_LINE
        return builder.bitcast(block, vector.as_pointer())

    return Rows(width.literal_value)(count, width), lower


def workspace_for(rows: int, width: int) -> Floats:
    """An array in which `heap_rows` finds this many rows of zeros, aligned to a cache line."""
    return np.zeros(rows * width + CACHE_LINE // 8)


@intrinsic(prefer_literal=True)
def heap_rows(typing: Any, workspace: Any, width: Any) -> Any:
    """`heap_rows(workspace, width)`: rows too many for a thread's stack, such as a matrix.

    The array comes from `workspace_for`, and must be an argument of the kernel, so that it outlives
    the rows.
    """
    if not isinstance(width, types.IntegerLiteral):
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = builder.ptrtoint(
            context.make_array(workspace)(context, builder, args[0]).data, INT64
        )
        aligned = builder.and_(builder.add(data, INT64(CACHE_LINE - 1)), INT64(-CACHE_LINE))
        return builder.inttoptr(aligned, context.get_value_type(signature.return_type))

    return Rows(width.literal_value)(workspace, width), lower


def _window(context: Any, builder: Any, table_type: Any, args: Any, width: int) -> tuple[Any, Any]:
    """The address of `table[row, start]`, and which lanes from there lie inside the row."""
    table = context.make_array(table_type)(context, builder, args[0])
    length = builder.extract_value(table.shape, 1)
    address = builder.gep(table.data, [builder.add(builder.mul(args[1], length), args[2])])
    lanes = ir.Constant(ir.VectorType(INT64, width), list(range(width)))
    inside = builder.icmp_signed(
        "<", lanes, broadcast(builder, builder.sub(length, args[2]), width)
    )
    return address, inside


def _masked(builder: Any, name: str, result: Any, width: int, args: Sequence[Any]) -> Any:
    declared = ir.FunctionType(result, [arg.type for arg in args])
    full_name = f"llvm.masked.{name}.v{width}f64.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, declared, full_name), args)


@intrinsic(prefer_literal=True)
def load(typing: Any, table: Any, row: Any, start: Any, width: Any) -> Any:
    """`load(table, row, start, width)`. Lanes past the row's end repeat the first lane."""
    if not isinstance(width, types.IntegerLiteral) or table.layout != "C":
        return None
    count = width.literal_value

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, inside = _window(context, builder, table, args, count)
        filler = broadcast(builder, builder.load(address), count)
        return _masked(builder, "load", filler.type, count, [address, INT32(8), inside, filler])

    return Lanes(count)(table, types.int64, types.int64, width), lower


@intrinsic
def store(typing: Any, table: Any, row: Any, start: Any, values: Any) -> Any:
    """`store(table, row, start, values)`. Lanes past the row's end are dropped."""
    if not isinstance(values, Lanes) or table.layout != "C":
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, inside = _window(context, builder, table, args, values.width)
        _masked(builder, "store", ir.VoidType(), values.width, [args[3], address, INT32(8), inside])
        return context.get_dummy_value()

    return types.none(table, types.int64, types.int64, values), lower


@intrinsic
def forget_memory(typing: Any) -> Any:
    """Make the compiler load rows again after this point, at no cost when it runs.

    Else it keeps every earlier stage in registers that it does not have, and spills them.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "~{memory}", [], side_effect=True)
        return context.get_dummy_value()

    return types.none(), lower
