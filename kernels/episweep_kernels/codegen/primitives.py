"""The LLVM instructions of each primitive of `simd`. Only numba's front end needs them."""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from episweep_kernels.simd import cpu, lanes, rows
from episweep_kernels.simd.lanes import KernelFunction

# Stands for WIDTH while numba and LLVM need a number. No other type has 61 bits or elements.
ANY_WIDTH = 61
DOUBLE, BIT, INT32, INT64 = ir.DoubleType(), ir.IntType(1), ir.IntType(32), ir.IntType(64)
VECTOR, MASK, BITS = (ir.VectorType(element, ANY_WIDTH) for element in (DOUBLE, BIT, INT64))
ROWS = VECTOR.as_pointer()

_FLUSH_DENORMALS = 0x8040  # the flush-to-zero and denormals-are-zero bits of MXCSR
_EXPONENT_OFFSET = 2.0**52 + 1023  # adding 2^52 leaves a biased exponent in the low bits


def call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Call a function that is defined elsewhere."""
    declared = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, declared, name), args)


def broadcast(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, ANY_WIDTH), ir.Undefined)
    first = builder.insert_element(empty, scalar, INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(INT32, ANY_WIDTH), None))


def llvm_function(name: str) -> Callable[..., Any]:
    return lambda builder, *args: call(builder, f"llvm.{name}.v{ANY_WIDTH}f64", VECTOR, *args)


def _chooser(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def _polynomial(builder: Any, x: Any, coefficients: Any) -> Any:
    *rest, result = (
        broadcast(builder, term) for term in cgutils.unpack_tuple(builder, coefficients)
    )
    for term in reversed(rest):
        result = llvm_function("fmuladd")(builder, result, x, term)
    return result


def _finite(builder: Any, x: Any) -> Any:
    size = llvm_function("fabs")(builder, x)
    return builder.fcmp_ordered("<", size, broadcast(builder, DOUBLE(math.inf)))


def _merge_signs(builder: Any, a: Any, b: Any) -> Any:
    return builder.bitcast(builder.or_(builder.bitcast(a, BITS), builder.bitcast(b, BITS)), VECTOR)


def _has_sign(builder: Any, x: Any) -> Any:
    return builder.icmp_signed("<", builder.bitcast(x, BITS), ir.Constant(BITS, None))


def _two_to_the(builder: Any, k: Any) -> Any:
    bits = builder.bitcast(builder.fadd(k, broadcast(builder, DOUBLE(_EXPONENT_OFFSET))), BITS)
    return builder.bitcast(builder.shl(bits, broadcast(builder, INT64(52))), VECTOR)


def _exponent(builder: Any, x: Any) -> Any:
    field = builder.lshr(builder.bitcast(x, BITS), broadcast(builder, INT64(52)))
    biased = builder.bitcast(builder.or_(field, broadcast(builder, INT64(0x433 << 52))), VECTOR)
    return builder.fsub(biased, broadcast(builder, DOUBLE(_EXPONENT_OFFSET)))


def _mantissa(builder: Any, x: Any) -> Any:
    fraction = builder.and_(builder.bitcast(x, BITS), broadcast(builder, INT64((1 << 52) - 1)))
    return builder.bitcast(builder.or_(fraction, broadcast(builder, INT64(1023 << 52))), VECTOR)


def _packed(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(ANY_WIDTH)), INT64)


def _flush_denormals(builder: Any) -> Any:
    if not cpu.is_x86():
        return INT64(0)
    slot = cgutils.alloca_once(builder, INT32)
    call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), slot)
    mode = builder.zext(builder.load(slot), INT64)
    _set_control_register(builder, builder.or_(mode, INT64(_FLUSH_DENORMALS)))
    return mode


def _set_control_register(builder: Any, mode: Any) -> None:
    if cpu.is_x86():
        slot = cgutils.alloca_once_value(builder, builder.trunc(mode, INT32))
        call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), slot)


def _local_rows(builder: Any, count: Any, otherwise: Any) -> Any:
    fits = builder.icmp_signed("<=", count, INT64(rows.MOST_ON_STACK))
    with builder.goto_entry_block():
        block = builder.alloca(ir.ArrayType(VECTOR, rows.MOST_ON_STACK))
    block.align = rows.CACHE_LINE
    return builder.select(fits, builder.bitcast(block, ROWS), otherwise)


def _window(builder: Any, table: Any, row: Any, start: Any) -> tuple[Any, Any]:
    """The address of `table[row, start]`, and which lanes from there lie inside the row."""
    length = builder.extract_value(table.shape, 1)
    address = builder.gep(table.data, [builder.add(builder.mul(row, length), start)])
    name = f"llvm.get.active.lane.mask.v{ANY_WIDTH}i1.i64"
    return address, call(builder, name, MASK, start, length)


def _load(builder: Any, table: Any, row: Any, start: Any) -> Any:
    address, inside = _window(builder, table, row, start)
    filler = broadcast(builder, builder.load(address))
    name = f"llvm.masked.load.v{ANY_WIDTH}f64.p0"
    return call(builder, name, VECTOR, address, INT32(8), inside, filler)


def _store(builder: Any, table: Any, row: Any, start: Any, values: Any) -> None:
    address, inside = _window(builder, table, row, start)
    name = f"llvm.masked.store.v{ANY_WIDTH}f64.p0"
    call(builder, name, ir.VoidType(), values, address, INT32(8), inside)


# Each takes llvmlite's builder and the arguments, of which an array has `data` and `shape`.
PRIMITIVES: dict[KernelFunction, Callable[..., Any]] = {
    lanes.splat: lambda builder, x: x,
    lanes.where: lambda builder, condition, a, b: builder.select(condition, a, b),
    lanes.fma: llvm_function("fmuladd"),
    lanes.exact_fma: llvm_function("fma"),
    lanes.polynomial: _polynomial,
    lanes.sqrt: llvm_function("sqrt"),
    lanes.floor: llvm_function("floor"),
    lanes.nearest: llvm_function("rint"),
    lanes.copysign: llvm_function("copysign"),
    lanes.library_sin: llvm_function("sin"),
    lanes.library_cos: llvm_function("cos"),
    lanes.smaller: _chooser("<"),
    lanes.larger: _chooser(">"),
    lanes.finite: _finite,
    lanes.merge_signs: _merge_signs,
    lanes.has_sign: _has_sign,
    lanes.two_to_the: _two_to_the,
    lanes.exponent: _exponent,
    lanes.mantissa: _mantissa,
    lanes.any_lane: lambda builder, mask: builder.icmp_unsigned(
        "!=", _packed(builder, mask), INT64(0)
    ),
    lanes.in_lane: lambda builder, mask, lane: builder.trunc(
        builder.lshr(_packed(builder, mask), lane), BIT
    ),
    lanes.lane_of: lambda builder, x, lane: builder.extract_element(x, lane),
    lanes.truncated: lambda builder, x: builder.fptosi(x, INT64),
    lanes.seldom: lambda builder, condition: call(
        builder, "llvm.expect.i1", BIT, condition, BIT(0)
    ),
    lanes.flush_denormals: _flush_denormals,
    lanes.restore_denormals: _set_control_register,
    rows.as_rows: lambda builder, workspace: builder.bitcast(workspace.data, ROWS),
    rows.local_rows: _local_rows,
    rows.load: _load,
    rows.store: _store,
}
