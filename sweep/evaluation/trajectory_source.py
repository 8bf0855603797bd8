"""Trajectories for a sweep: kernels with the user's solver settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from episweep_kernels.symbolic.expression import Expr
from episweep_kernels.symbolic.arrays import Values
from episweep_kernels.symbolic.arrays import select
from episweep_kernels.ode.methods.registry import METHODS
from episweep_kernels.ode.system import System
from episweep_kernels.ode.status import Status
from episweep_kernels.ode.trajectories import FixedSteps, Solution, Tolerances, Trajectories
from sweep.common.errors import warn
from sweep.language.printing import to_text
from sweep.model.model import Model
from sweep.experiment.solver_options import AUTO, Solver

METHOD, STEPS = "solver_method", "solver_steps"
# The variables in which a dataset records how each run was solved, with their attributes.
RECORDS: dict[str, dict[str, Any]] = {
    METHOD: {
        "long_name": "the method that solved the run",
        "flag_values": np.arange(len(METHODS), dtype=np.int8),
        "flag_meanings": " ".join(METHODS),
    },
    STEPS: {"long_name": "the steps that it took", "units": "1"},
}

_FIRST, _FALLBACK = "dop853", "stiff"
_SMALLEST_ATOL = 1e-270  # far below the level at which a state is extinct
_FEWEST_STEPS_IF_FORCED = 200


class _Kernels:
    """Each method's kernel, generated when a run first needs it."""

    def __init__(self, system: System, reductions: Sequence[Expr]) -> None:
        self._system, self._reductions = system, reductions
        self._made: dict[str, Trajectories] = {}

    def __getitem__(self, method: str) -> Trajectories:
        if method not in self._made:
            self._made[method] = Trajectories(self._system, self._reductions, method)
        return self._made[method]


@dataclass(frozen=True)
class TrajectorySource:
    kernel: _Kernels
    solver: Solver

    @classmethod
    def build(cls, model: Model, reductions: Sequence[Expr], solver: Solver) -> "TrajectorySource":
        source = cls(_Kernels(model.system, reductions), solver)
        for test in source._first.program.switches.unlocated:
            warn(
                f"the solver cannot tell when {to_text(test)} switches, and may step over a short "
                "pulse. Write it as a test of t against a time, or keep the steps short."
            )
        return source

    @property
    def _first(self) -> Trajectories:
        return self.kernel[_FIRST if self.solver.method == AUTO else self.solver.method]

    def longest_step(self) -> float:
        """A forcing that is flat for long would let the steps grow past its next bump."""
        forced = self._first.program.may_hide_pulses
        return self.solver.max_dt or self.solver.t_end / (_FEWEST_STEPS_IF_FORCED if forced else 1)

    def __call__(self, values: Values, count: int) -> Solution:
        solution = self._solve(self._first, values, count)
        if self.solver.method == AUTO and solution.status.any():
            retried = np.flatnonzero((solution.status != 0) & (solution.status != Status.BAD_START))
            if retried.size:
                second = self._solve(self.kernel[_FALLBACK], select(values, retried), retried.size)
                solution.status[retried] = second.status
                for quantity, found in second.quantities.items():
                    solution.quantities[quantity][retried] = found
                for name, found in second.records.items():
                    solution.records[name][retried] = found
        return solution

    def _solve(self, kernel: Trajectories, values: Values, count: int) -> Solution:
        solver = self.solver
        settings: FixedSteps | Tolerances
        if solver.rtol and solver.max_steps:
            atol, hands_over = solver.atol or _SMALLEST_ATOL, solver.method == AUTO
            longest = self.longest_step()
            settings = Tolerances(
                solver.t_end, solver.rtol, atol, longest, solver.max_steps, hands_over
            )
        else:
            settings = FixedSteps(solver.t_end, solver.dt or solver.t_end)
        found = kernel(values, count, settings, solver.times)
        method = np.full(count, list(METHODS).index(kernel.method), np.int8)
        return Solution(
            found.quantities, found.status, {METHOD: method, STEPS: found.records["steps"]}
        )
