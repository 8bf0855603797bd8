"""Evaluate expressions with NumPy: for checks and a few points, where compiling would not pay."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.calculus import along, velocity_of
from episweep_kernels.symbolic.expression import Expr, walk
from episweep_kernels.symbolic.operations import COMPARISONS, LOGICAL, OPERATIONS

_GIVE_TRUTH = COMPARISONS | LOGICAL


class Interpreter:
    """Expressions as a list of operations, which is made once and can be run many times."""

    def __init__(self, expressions: Sequence[Expr]) -> None:
        nodes = walk(expressions)
        self._leaves = [node for node in nodes if not node.args]
        inner = [node for node in nodes if node.args]
        slot = {node: at for at, node in enumerate(self._leaves + inner)}
        self._steps = [(node.op, [slot[arg] for arg in node.args]) for node in inner]
        self._results = [slot[expression] for expression in expressions]
        # The step after which each slot is let go, so that a large graph takes little memory.
        self._last_use = {at: step for step, (_, args) in enumerate(self._steps) for at in args}
        self._last_use |= dict.fromkeys(self._results, len(inner))

    @np.errstate(all="ignore")
    def broadcast(self, values: Values) -> list[Floats]:
        """Each result, in the shape that the values which it uses broadcast to."""
        leaves = (values[leaf.name] if leaf.name else leaf.value for leaf in self._leaves)
        slots: list[Any] = [np.asarray(leaf, float)[()] for leaf in leaves]
        for step, (op, args) in enumerate(self._steps):
            result = OPERATIONS[op].numpy(*[slots[at] for at in args])
            slots.append(result * 1.0 if op in _GIVE_TRUTH else result)
            for at in args:
                if self._last_use[at] == step:
                    slots[at] = None
        return [np.asarray(slots[at]) for at in self._results]

    def __call__(self, values: Values, count: int) -> Floats:
        """The results, of shape (expressions, count). A value is a number or `count` of them."""
        out = np.empty((len(self._results), count))
        for row, result in enumerate(self.broadcast(values)):
            out[row] = result
        return out


def evaluate(expressions: Sequence[Expr], values: Values) -> list[Floats]:
    """Each expression's value, in the shape that the values which it uses broadcast to."""
    return Interpreter(expressions).broadcast(values)


def tabulate(expressions: Sequence[Expr], values: Values, count: int) -> Floats:
    """The expressions' values at `count` points, of shape (expressions, count)."""
    return Interpreter(expressions)(values, count)


def directional_derivatives(
    expressions: Sequence[Expr], values: Values, velocities: dict[str, Floats]
) -> Floats:
    """Derivatives at one point along many directions at once: shape (expressions, directions)."""
    moving = {name: velocity for name, velocity in velocities.items() if velocity.any()}
    derivatives = along(expressions, {name: velocity_of(name) for name in moving})
    directions = len(next(iter(velocities.values()), ()))
    given = {velocity_of(name).name: velocity for name, velocity in moving.items()}
    return tabulate(derivatives, {**values, **given}, directions)
