"""Find, for many runs, the steady state that equations with no formula settle to."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.calculus import jacobian
from episweep_kernels.symbolic.matrices import pattern
from episweep_kernels.symbolic.expression import ZERO, Expr
from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.symbolic.arrays import select

_ITERATIONS = 300


class Settler:
    """Implicit Euler steps that grow until they are Newton's (pseudo-transient continuation).

    Newton's method alone would as soon find an unstable state, such as logistic growth's zero.
    """

    def __init__(self, rates: Mapping[str, Expr], starts: Sequence[Expr]) -> None:
        self.states, self.rates = list(rates), list(rates.values())
        matrix = jacobian(list(rates.values()), self.states)
        self._pattern = pattern(matrix)
        self._starts = Formulas(starts)
        self._slopes = Formulas([*rates.values(), *(e for r in matrix for e in r if e is not ZERO)])
        self.inputs = frozenset(self._starts.names + self._slopes.names) - set(rates)

    def __call__(self, values: Values, count: int) -> dict[str, float | Floats]:
        """The stable steady state, or NaN where none was found."""
        if any(np.ndim(values[name]) for name in self.inputs):
            return dict(zip(self.states, self._settle(values, count).T, strict=True))
        return dict(zip(self.states, self._settle(values, 1)[0].tolist(), strict=True))

    def _linearise(
        self, values: Values, y: Floats, runs: NDArray[np.intp]
    ) -> tuple[Floats, Floats]:
        chosen = select({name: values[name] for name in self.inputs}, runs)
        found = self._slopes(chosen | dict(zip(self.states, y.T, strict=True)), len(y)).T
        matrix = np.zeros((len(y), *self._pattern.shape))
        matrix[:, self._pattern] = found[:, len(self.states) :]
        return found[:, : len(self.states)], matrix

    @np.errstate(all="ignore")
    def _settle(self, values: Values, count: int) -> Floats:
        y = np.ascontiguousarray(self._starts(values, count).T)
        result = np.full_like(y, np.nan)
        runs, identity = np.arange(count), np.eye(y.shape[1])
        size = np.abs(y).max(axis=1, keepdims=True)
        size[size == 0] = 1
        damping = np.ones(count)  # 1/step, in units of the fastest rate
        for _ in range(_ITERATIONS):
            slope, matrix = self._linearise(values, y, runs)
            fastest = np.abs(matrix).max(axis=(1, 2))
            system = (damping * fastest)[:, None, None] * identity - matrix
            usable = np.isfinite(system).all(axis=(1, 2)) & (np.linalg.slogdet(system)[0] > 0)
            system[~usable] = identity
            change = np.linalg.solve(system, slope[..., None])[..., 0]
            moved = np.abs(change) / (np.abs(y) + 1e-3 * size)
            taken = usable & np.all((moved <= 0.5) & (y + change >= -1e-13 * size), axis=1)
            y = np.where(taken[:, None], np.maximum(y + change, 0), y)
            done = taken & (damping < 1e-12) & np.all(moved < 1e-11, axis=1)
            stable = np.linalg.eigvals(matrix[done]).real.max(axis=1, initial=-np.inf) < 0
            result[runs[done][stable]] = y[done][stable]
            damping = np.where(taken, np.maximum(damping / 5, 1e-30), damping * 3)
            y, runs, size, damping = y[~done], runs[~done], size[~done], damping[~done]
            if not runs.size:
                break
        return result
