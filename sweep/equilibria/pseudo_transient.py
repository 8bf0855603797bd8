"""Find, for many runs, the steady state that equations with no formula settle to."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.symbolic.arrays import Floats, Values, select
from episweep_kernels.symbolic.calculus import jacobian
from episweep_kernels.symbolic.expression import ZERO, Expr
from episweep_kernels.symbolic.matrices import pattern
from sweep.equilibria.newton import Guesses, NewtonStep, newton

_ITERATIONS = 300
_SMALL_STATE = 1e-3  # of the largest: a smaller state's change is judged against this
_LARGEST_MOVE = 0.5  # of a state in one step; a larger one may leave the flow
_OVERSHOOT = 1e-13  # of the largest state: so little below zero is round-off
_UNDAMPED = 1e-12  # with more damping a step is short for that reason, and proves nothing
_LEAST_DAMPING = 1e-30  # so that it can grow again in a few rejected steps
_TOLERANCE = 1e-11  # of a relative change


class SteadyStateSolver:
    """Implicit Euler steps that grow until they are Newton's (pseudo-transient continuation).

    Newton's method alone would as soon find an unstable state, such as logistic growth's zero.
    """

    def __init__(self, rhs: Mapping[str, Expr], initial: Sequence[Expr]) -> None:
        self.states, self.rhs = list(rhs), list(rhs.values())
        matrix = jacobian(list(rhs.values()), self.states)
        self._pattern = pattern(matrix)
        self._initial = Formulas(initial)
        self._rhs_and_jacobian = Formulas(
            [*rhs.values(), *(e for r in matrix for e in r if e is not ZERO)]
        )
        self.inputs = frozenset(self._initial.names + self._rhs_and_jacobian.names) - set(rhs)

    def __call__(self, values: Values, count: int) -> dict[str, float | Floats]:
        """The stable steady state, or NaN where none was found."""
        if any(np.ndim(values[name]) for name in self.inputs):
            return dict(zip(self.states, self._settle(values, count).T, strict=True))
        return dict(zip(self.states, self._settle(values, 1)[0].tolist(), strict=True))

    def _linearise(
        self, values: Values, y: Floats, runs: NDArray[np.intp]
    ) -> tuple[Floats, Floats]:
        chosen = select({name: values[name] for name in self.inputs}, runs)
        found = self._rhs_and_jacobian(chosen | dict(zip(self.states, y.T, strict=True)), len(y)).T
        matrix = np.zeros((len(y), *self._pattern.shape))
        matrix[:, self._pattern] = found[:, len(self.states) :]
        return found[:, : len(self.states)], matrix

    def _settle(self, values: Values, count: int) -> Floats:
        initial = np.ascontiguousarray(self._initial(values, count).T)
        size = np.abs(initial).max(axis=1, keepdims=True)
        size[size == 0] = 1
        damping = np.ones(count)  # 1/step size, in units of the fastest rate

        def linearise(y: Floats, runs: Guesses, iteration: int) -> tuple[Floats, Floats]:
            rhs, matrix = self._linearise(values, y, runs)
            shift = damping[runs] * np.abs(matrix).max(axis=(1, 2))
            return rhs, matrix - shift[:, None, None] * np.eye(y.shape[1])

        def move(step: NewtonStep) -> tuple[Floats, NDArray[np.bool_]]:
            runs, y = step.guesses, step.y + step.change
            moved = np.abs(step.change) / (np.abs(step.y) + _SMALL_STATE * size[runs])
            is_gentle = (moved <= _LARGEST_MOVE) & (y >= -_OVERSHOOT * size[runs])
            taken = (step.orientation > 0) & is_gentle.all(axis=1)
            converged = taken & (damping[runs] < _UNDAMPED) & np.all(moved < _TOLERANCE, axis=1)
            eased = np.maximum(damping[runs] / 5, _LEAST_DAMPING)
            damping[runs] = np.where(taken, eased, damping[runs] * 3)
            return np.where(taken[:, None], np.maximum(y, 0), step.y), converged

        y, iterations = newton(initial, linearise, move, _ITERATIONS)
        runs = np.flatnonzero(np.isfinite(iterations))
        jacobians = np.nan_to_num(self._linearise(values, y[runs], runs)[1])
        stable = runs[np.linalg.eigvals(jacobians).real.max(axis=1, initial=-np.inf) < 0]
        result = np.full_like(y, np.nan)
        result[stable] = y[stable]
        return result
