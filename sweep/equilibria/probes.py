"""Questions about equations that a few well-spread points answer faster than algebra does."""

from collections.abc import Mapping, Sequence

import numpy as np

from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.calculus import uncancelled
from episweep_kernels.symbolic.expression import TIME, Expr
from episweep_kernels.symbolic.interpreter import tabulate
from sweep.model.model import Model

POINTS = 8
ROUND_OFF = 1e-10  # of the terms of a sum: far above their round-off, and far below a real effect


class Probes:
    """A model's values at a few typical points: the same at each, unless they are varied."""

    def __init__(self, model: Model, varied: Mapping[str, Floats] | None = None) -> None:
        self.model = model
        values: Values = {**model.values, TIME: 0.0, **(varied or {})}
        self.values = {name: np.full(POINTS, value, float) for name, value in values.items()}

    def at(self, expressions: Sequence[Expr], more: Values | None = None) -> Floats:
        """Evaluate expressions at the points, giving the shape (expressions, POINTS)."""
        return tabulate(expressions, {**self.values, **more} if more else self.values, POINTS)

    def with_random_states(self, count: int = 4 * POINTS) -> dict[str, Floats]:
        """`count` points with the model's values, and random positive states of many sizes."""
        random = np.random.default_rng(0)
        repeated = np.arange(count) % POINTS
        values = {name: value[repeated] for name, value in self.values.items()}
        size = np.nan_to_num(np.abs(self.at(self.model.system.initial))).max() or 1.0
        sizes = size * 10 ** random.uniform(-3, 0, count)
        return values | {s: sizes * 10 ** random.uniform(-2, 0, count) for s in self.model.states}

    def generic(self) -> dict[str, Floats]:
        """Random states and values, none zero or equal to another: to test what always holds."""
        values = self.with_random_states()
        random = np.random.default_rng(1)
        for name in self.model.values:
            nonzero = np.where(values[name], values[name], 0.1)
            values[name] = nonzero * random.uniform(0.5, 1, 4 * POINTS)
        return values


def magnitudes(expressions: Sequence[Expr], values: Values, count: int) -> Floats:
    """How large each expression would be if nothing in it cancelled."""
    return tabulate(uncancelled(expressions), values, count)


def vanishes(expressions: Sequence[Expr], values: Values, count: int) -> list[bool]:
    """Whether each expression is zero, but for round-off, wherever it has a value."""
    found, size = tabulate(expressions, values, count), magnitudes(expressions, values, count)
    defined = np.isfinite(found)
    zero = (np.abs(found) <= ROUND_OFF * size) | ~defined
    return [bool(row.all() and known.any()) for row, known in zip(zero, defined, strict=True)]
