"""An optimal-control problem in the one form that the optimisers take."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.experiment.control_options import ControlOptions
from sweep.experiment.outputs import Output
from sweep.experiment.solver_options import SolverOptions
from sweep.model.model import Model

# A formula that the controls hardly move is judged against how far they move it, but against no
# less than this share of its size, below which the solver's own error would take over.
_LEAST_SHARE_OF_SIZE = 1e-2
_LEAST_SHARE_OF_STARTS = 1e-4  # an objective that reaches zero, against this share of its start
_ROUND_OFF = 1e-9  # a gap this far below the largest is zero


class Candidate(NamedTuple):
    """Where a search ended. Nothing has checked it yet."""

    nodes: Floats
    levels: Floats  # (controls, nodes), from 0 to 1 between each control's bounds
    goals: Floats
    scales: Floats  # of the goals
    prices: Floats  # the constraints' multipliers, in the goals' own units
    error: float  # what more work might still gain, in units of the scale; infinite if it is stuck
    agreeing: int  # the number of starts that led here


@dataclass(frozen=True)
class Problem:
    """Minimise the first *goal*, while each other is at most zero, or zero if it is an equality."""

    model: Model
    options: ControlOptions
    solver: SolverOptions | None

    @property
    def controls(self) -> list[str]:
        return list(self.options.bounds)

    @property
    def t_end(self) -> float:
        assert self.solver
        return self.solver.t_end

    @cached_property
    def is_equality(self) -> NDArray[np.bool_]:
        return np.array([c.relation == "==" for c in self.options.constraints], bool)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and the highest value of each control, as columns."""
        ends = np.array(list(self.options.bounds.values()), float)
        return ends[:, :1], ends[:, 1:]

    def in_units(self, levels: Floats) -> Floats:
        """The controls' own values. The levels 0 and 1 give exactly the bounds."""
        low, high = self.bounds
        values: Floats = np.minimum(np.maximum(low * (1 - levels) + high * levels, low), high)
        return values

    def fixed_value(self, formula: Output) -> float | None:
        """A formula's value, if it is only arithmetic on parameters that are no controls."""
        fixed = self.model.values.keys() - self.options.bounds.keys()
        if formula.quantities or not formula.expression.symbols <= fixed:
            return None
        return float(evaluate([formula.expression], self.model.values)[0])

    def goal_matrix(self) -> Floats:
        """The matrix that turns the values of the options' `formulas` into those of the goals."""
        constraints = self.options.constraints
        matrix = np.zeros((1 + len(constraints), 1 + 2 * len(constraints)))
        matrix[0, 0] = -1 if self.options.maximize else 1
        for row, constraint in enumerate(constraints, start=1):
            matrix[row, 2 * row - 1 : 2 * row + 1] = (
                (-1, 1) if constraint.relation == ">=" else (1, -1)
            )
        return matrix

    def violations(self, goals: Floats) -> Floats:
        """By how much each constraint is broken. The goals lie along the last axis."""
        return np.where(self.is_equality, np.abs(goals[..., 1:]), np.maximum(goals[..., 1:], 0))

    def violation(self, found: Candidate) -> float:
        """By how much the worst constraint is broken, in units of its scale."""
        return float(self.violations(found.goals / found.scales).max(initial=0))


class Scaling:
    """The sizes against which the goals' errors are judged, from their values under some plans."""

    def __init__(self, goals: Floats) -> None:
        """`goals` has a row for each plan. Wide bounds may put most of those far from the best."""
        self._spreads, sizes = np.ptp(goals, axis=0), np.abs(goals)
        noise = np.append(0, _ROUND_OFF * sizes.max(axis=0)[1:])
        least = np.where(sizes > noise, sizes, np.inf).min(axis=0)
        self._least = np.where(np.isfinite(least), least, 1)

    def at(self, formulas: Floats) -> Floats:
        """The scales, at these values of the objective and of each constraint's two sides."""
        sizes = np.abs(formulas[::2])
        sizes[0] = max(sizes[0], _LEAST_SHARE_OF_STARTS * self._least[0])
        sizes = np.where(sizes > 0, sizes, self._least)  # a limit of zero says nothing of the units
        scales: Floats = np.clip(self._spreads, _LEAST_SHARE_OF_SIZE * sizes, sizes)
        return scales

    def at_start(self, formulas: Floats) -> Floats:
        """A start may have an objective of zero only because it breaks the constraints."""
        return self.at(np.append(max(abs(formulas[0]), self._least[0]), formulas[1:]))
