"""SIMD types for numba, over LLVM's vectors: one value for each of many runs, side by side.

`Lanes` behaves like a float and `Mask` like a bool, and `Rows` is a scratch array of `Lanes`.
Explicit vectors use the CPU's full width with no process-wide setting. No fast-math flag is set
and every fused multiply-add is spelled out, so a run's bits depend on neither lane nor width.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

# Names for annotations in compiled code, where numba infers the real types.
Vector: TypeAlias = Any
Scratch: TypeAlias = Any

DOUBLE, BIT, INT32, INT64 = ir.DoubleType(), ir.IntType(1), ir.IntType(32), ir.IntType(64)


class _Wide(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"episweep_{type(self).__name__}{width}")


class Lanes(_Wide):
    pass


class Mask(_Wide):
    pass


class Rows(_Wide):
    pass


def _represent(kind: type[_Wide], llvm_type: Callable[[int], Any]) -> None:
    @register_model(kind)
    class Model(models.PrimitiveModel):  # type: ignore[misc]
        def __init__(self, manager: Any, numba_type: _Wide) -> None:
            super().__init__(manager, numba_type, llvm_type(numba_type.width))


_represent(Lanes, lambda width: ir.VectorType(DOUBLE, width))
_represent(Mask, lambda width: ir.VectorType(BIT, width))
_represent(Rows, lambda width: ir.VectorType(DOUBLE, width).as_pointer())


def compiled(function: Callable[..., Any], *, inline: bool = True) -> Any:
    """Mark a function that kernels call. Compiler options are decided here and in `cache`."""
    return numba.njit(
        error_model="numpy", forceinline=inline, no_cpython_wrapper=True, no_cfunc_wrapper=True
    )(function)


def outlined(function: Callable[..., Any]) -> Any:
    """Mark a function that kernels call, and that is too large or too rare to be inlined."""
    return compiled(function, inline=False)


def merged(function: Callable[..., Any]) -> Any:
    """Mark a function with one caller: numba then compiles it, and all it calls, one time less."""
    return numba.njit(error_model="numpy", inline="always")(function)


def broadcast(builder: Any, scalar: Any, width: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
    first = builder.insert_element(empty, scalar, INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(INT32, width), None))


def widen(context: Any, builder: Any, value: Any, kind: Any, width: int) -> Any:
    """A plain number stands for itself in every lane."""
    if isinstance(kind, _Wide):
        return value
    return broadcast(builder, context.cast(builder, value, kind, types.float64), width)


def llvm_call(builder: Any, name: str, *args: Any) -> Any:
    vector = args[0].type
    declared = ir.FunctionType(vector, [arg.type for arg in args])
    full_name = f"llvm.{name}.v{vector.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, declared, full_name), args)


def as_bits(builder: Any, vector: Any) -> Any:
    return builder.bitcast(vector, ir.VectorType(INT64, vector.type.count))


def _fits(kinds: Sequence[Any], takes: Sequence[type[_Wide]]) -> bool:
    return (
        len(kinds) == len(takes)
        and len({kind.width for kind in kinds if isinstance(kind, _Wide)}) == 1
        and all(
            isinstance(kind, (Lanes, types.Float, types.Integer) if wanted is Lanes else wanted)
            for kind, wanted in zip(kinds, takes, strict=True)
        )
    )


def lanewise(
    function: Any, takes: Sequence[type[_Wide]], gives: type[_Wide], build: Callable[..., Any]
) -> Any:
    """Teach numba a function or operator on lanes. A name in place of `function` makes one."""
    if isinstance(function, str):
        function = _placeholder(function)

    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Sequence[Any], keywords: Any) -> Any:
            if keywords or not _fits(kinds, takes):
                return None
            width = next(kind.width for kind in kinds if isinstance(kind, _Wide))
            return gives(width)(*(kind(width) for kind in takes))

    def lower(context: Any, builder: Any, signature: Any, args: Sequence[Any]) -> Any:
        return build(builder, *args)

    Template.key = function
    infer_global(function, types.Function(Template))
    lower_builtin(function, *takes)(lower)
    return function


def _placeholder(name: str) -> Callable[..., Any]:
    def function(*args: Any) -> Any:
        raise TypeError(f"{name} works only inside a compiled kernel")

    function.__name__ = function.__qualname__ = name
    return function


@numba.extending.lower_cast(types.Number, Lanes)
@numba.extending.lower_cast(types.IntegerLiteral, Lanes)
def _number_to_lanes(context: Any, builder: Any, source: Any, target: Lanes, value: Any) -> Any:
    return widen(context, builder, value, source, target.width)


def _instruction(name: str, *fixed: str) -> Callable[..., Any]:
    return lambda builder, *args: getattr(builder, name)(*fixed, *args)


def llvm_function(name: str, llvm_name: str, arguments: int = 1) -> Any:
    def build(builder: Any, *args: Any) -> Any:
        return llvm_call(builder, llvm_name, *args)

    return lanewise(name, [Lanes] * arguments, Lanes, build)


for _name, _opcode in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        lanewise(_operator, [Lanes, Lanes], Lanes, _instruction(_opcode))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    lanewise(getattr(operator, _name), [Lanes, Lanes], Mask, _instruction("fcmp_ordered", _sign))
for _name, _opcode in {"and_": "and_", "iand": "and_", "or_": "or_", "ior": "or_"}.items():
    lanewise(getattr(operator, _name), [Mask, Mask], Mask, _instruction(_opcode))
lanewise(operator.ne, [Lanes, Lanes], Mask, _instruction("fcmp_unordered", "!="))
lanewise(operator.neg, [Lanes], Lanes, _instruction("fneg"))
lanewise(operator.invert, [Mask], Mask, _instruction("not_"))
lanewise(abs, [Lanes], Lanes, lambda builder, x: llvm_call(builder, "fabs", x))

where = lanewise("where", [Mask, Lanes, Lanes], Lanes, _instruction("select"))
fma = llvm_function("fma", "fmuladd", 3)
sqrt = llvm_function("sqrt", "sqrt")
floor = llvm_function("floor", "floor")
copysign = llvm_function("copysign", "copysign", 2)


def _chooser(name: str, sign: str, *, keeps_nan: bool) -> Any:
    def build(builder: Any, a: Any, b: Any) -> Any:
        first = builder.fcmp_ordered(sign, a, b)
        if keeps_nan:
            first = builder.or_(first, builder.fcmp_unordered("uno", a, a))
        return builder.select(first, a, b)

    return lanewise(name, [Lanes, Lanes], Lanes, build)


minimum = _chooser("minimum", "<", keeps_nan=True)
maximum = _chooser("maximum", ">", keeps_nan=True)
# One instruction each: where either is NaN, they give the second.
smaller = _chooser("smaller", "<", keeps_nan=False)
larger = _chooser("larger", ">", keeps_nan=False)


def _finite(builder: Any, x: Any) -> Any:
    infinity = broadcast(builder, DOUBLE(float("inf")), x.type.count)
    return builder.fcmp_ordered("<", llvm_call(builder, "fabs", x), infinity)


def _merge_signs(builder: Any, a: Any, b: Any) -> Any:
    return builder.bitcast(builder.or_(as_bits(builder, a), as_bits(builder, b)), a.type)


def _has_sign(builder: Any, x: Any) -> Any:
    bits = as_bits(builder, x)
    return builder.icmp_signed("<", bits, ir.Constant(bits.type, None))


finite = lanewise("finite", [Lanes], Mask, _finite)
# The cheapest test of many values for a negative one: OR their bits, and look at the sign.
merge_signs = lanewise("merge_signs", [Lanes, Lanes], Lanes, _merge_signs)
has_sign = lanewise("has_sign", [Lanes], Mask, _has_sign)


@intrinsic(prefer_literal=True)
def splat(typing: Any, value: Any, width: Any) -> Any:
    """`splat(x, width)`: x in every lane."""
    if not isinstance(width, types.IntegerLiteral):
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return widen(context, builder, args[0], value, width.literal_value)

    return Lanes(width.literal_value)(value, width), lower


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        packed = builder.bitcast(args[0], ir.IntType(mask.width))
        return builder.icmp_unsigned("!=", packed, packed.type(0))

    return types.boolean(mask), lower


@intrinsic
def seldom(typing: Any, condition: Any) -> Any:
    """Tell the compiler that a branch is rare, so that the hot path keeps the registers."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        declared = ir.FunctionType(BIT, [BIT, BIT])
        expect = cgutils.get_or_insert_function(builder.module, declared, "llvm.expect.i1")
        return builder.call(expect, [args[0], BIT(0)])

    return types.boolean(types.boolean), lower


@intrinsic
def lane(typing: Any, vector: Any, index: Any) -> Any:
    """`lane(x, i)`: one lane of `Lanes` as a float, or of a `Mask` as a bool."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if isinstance(vector, Mask):
            packed = builder.bitcast(args[0], ir.IntType(vector.width))
            wide = builder.zext(packed, INT64) if vector.width < 64 else packed
            return builder.trunc(builder.lshr(wide, args[1]), BIT)
        return builder.extract_element(*args)

    result = types.boolean if isinstance(vector, Mask) else types.float64
    return result(vector, types.int64), lower
