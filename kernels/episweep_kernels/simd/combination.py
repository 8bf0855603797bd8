"""Weighted sums of rows, the bulk of any Runge-Kutta step.

Written as Python, they would take numba longer to compile than all the rest of a kernel.
"""

from collections.abc import Sequence
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from episweep_kernels.simd.lanes import DOUBLE, INT64, Lanes, Rows, broadcast, llvm_call

_MOST_UNROLLED = 12  # rows; more would not stay in registers anyway


def combination(count: int, weights: Sequence[float]) -> Any:
    """Makes `f(target, base, h, terms)`, which sets `count` rows to base + h (weights . terms).

    `base` may be None. The first weight is moved into h, and terms of equal weight are added
    before they are multiplied.
    """
    groups: dict[float, list[int]] = {}
    for at, weight in enumerate(weights):
        if weight:
            groups.setdefault(float(weight), []).append(at)
    (scale, leading), *others = groups.items()

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target, base, h = args[:3]
        terms = cgutils.unpack_tuple(builder, args[3])

        def constant(value: float) -> Any:
            return broadcast(builder, DOUBLE(value), h.type.count)

        def row(rows: Any, i: Any) -> Any:
            return builder.load(builder.gep(rows, [i], inbounds=True), align=8)

        def plus(total: Any, members: list[int], i: Any) -> Any:
            for at in members:
                total = builder.fadd(total, row(terms[at], i))
            return total

        def set_row(i: Any) -> None:
            total = row(terms[leading[0]], i)
            for weight, members in others:
                alike = plus(row(terms[members[0]], i), members[1:], i)
                total = llvm_call(builder, "fmuladd", constant(weight / scale), alike, total)
            total = plus(total, leading[1:], i)
            if isinstance(signature.args[1], Rows):
                total = llvm_call(builder, "fmuladd", factor, total, row(base, i))
            else:
                total = builder.fmul(factor, total)
            builder.store(total, builder.gep(target, [i], inbounds=True), align=8)

        factor = builder.fmul(constant(scale), h)
        if count <= _MOST_UNROLLED:
            for i in range(count):
                set_row(INT64(i))
        else:
            with cgutils.for_range(builder, INT64(count)) as loop:
                set_row(loop.index)
        return context.get_dummy_value()

    @intrinsic
    def combine(typing: Any, target: Any, base: Any, h: Any, terms: Any) -> Any:
        return types.none(target, base, Lanes(target.width), terms), lower

    return combine
