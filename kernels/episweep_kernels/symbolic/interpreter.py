"""Interpret the same expressions many times, where compiling them would take longer."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from episweep_kernels.symbolic.calculus import along, velocity_of
from episweep_kernels.symbolic.operations import OPERATIONS
from episweep_kernels.symbolic.expression import Expr, walk
from episweep_kernels.symbolic.arrays import Floats, Values

# On single numbers these are ten times as fast as NumPy's functions.
_ARITHMETIC = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
}


class Tape:
    """Like `Formulas`, with NumPy in place of a kernel."""

    def __init__(self, expressions: Sequence[Expr]) -> None:
        nodes = walk(expressions)
        self._leaves = [node for node in nodes if not node.args]
        inner = [node for node in nodes if node.args]
        slot = {node: at for at, node in enumerate(self._leaves + inner)}
        self._steps = [(node.op, [slot[arg] for arg in node.args]) for node in inner]
        self._results = [slot[expression] for expression in expressions]

    @np.errstate(all="ignore")
    def __call__(self, values: Values, count: int) -> Floats:
        """The results, of shape (expressions, count). A value is a number or `count` of them."""
        leaves = (values[leaf.name] if leaf.name else leaf.value for leaf in self._leaves)
        slots: list[Any] = [np.asarray(leaf, float)[()] for leaf in leaves]
        for op, args in self._steps:
            if op in _ARITHMETIC:
                slots.append(_ARITHMETIC[op](slots[args[0]], slots[args[1]]))
            else:
                slots.append(OPERATIONS[op](*[slots[at] for at in args]) * 1.0)
        out = np.empty((len(self._results), count))
        for row, at in enumerate(self._results):
            out[row] = slots[at]
        return out


def slopes(expressions: Sequence[Expr], values: Values, velocities: dict[str, Floats]) -> Floats:
    """Derivatives at one point along many directions at once: shape (expressions, directions)."""
    moving = {name: velocity for name, velocity in velocities.items() if velocity.any()}
    tape = Tape(along(expressions, {name: velocity_of(name) for name in moving}))
    count = len(next(iter(velocities.values()), ()))
    return tape({**values, **{velocity_of(k).name: v for k, v in moving.items()}}, count)
