"""The quantities that need a trajectory: a kernel, with the user's solver options."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from episweep_kernels.ode.methods.registry import SOLVER_METHODS
from episweep_kernels.ode.status import Status
from episweep_kernels.ode.system import System
from episweep_kernels.ode.trajectories import AdaptiveSteps, FixedSteps, trajectory_kernel
from episweep_kernels.symbolic.arrays import Floats, Values, select
from episweep_kernels.symbolic.expression import Expr
from sweep.common.errors import warn
from sweep.evaluation.source import Computed
from sweep.experiment.outputs import readout_of
from sweep.experiment.solver_options import AUTO, SolverOptions
from sweep.language.printing import to_text

METHOD, STEPS = "solver_method", "solver_steps"
# The variables in which a dataset records how each run was solved, with their attributes.
DIAGNOSTICS: dict[str, dict[str, Any]] = {
    METHOD: {
        "long_name": "the method that solved the run",
        "flag_values": np.array([method.code for method in SOLVER_METHODS.values()], np.int8),
        "flag_meanings": " ".join(SOLVER_METHODS),
    },
    STEPS: {"long_name": "the steps that it took", "units": "1"},
}

_FIRST, _FALLBACK = "dop853", "stiff"  # the methods of "auto"
_SMALLEST_ATOL = 1e-270  # far below the level at which a state is extinct
_FEWEST_STEPS_IF_FORCED = 200  # a forcing that is flat for long lets steps grow past its next bump


class TrajectorySource:
    """Solves each run. With "auto", a run that fails is solved again by the stiff method."""

    fails_as_nan = False

    def __init__(self, system: System, quantities: Sequence[Expr], solver: SolverOptions) -> None:
        self.quantities, self._system = quantities, system
        self._readouts = tuple(map(readout_of, quantities))
        self._is_auto = solver.method == AUTO
        self._method = _FIRST if self._is_auto else solver.method
        self._kernels = {self._method: trajectory_kernel(system, self._readouts, self._method)}
        self._settings = self._settings_from(solver)

    def warn_of_hidden_switches(self) -> None:
        for test in self._kernels[self._method].program.breakpoints.unlocated:
            warn(
                f"the solver cannot tell when {to_text(test)} switches, and may step over a short "
                "pulse. Write it as a test of t against a time, or keep the steps short."
            )

    def with_solver(self, solver: SolverOptions) -> "TrajectorySource":
        return TrajectorySource(self._system, self.quantities, solver)

    def _settings_from(self, solver: SolverOptions) -> FixedSteps | AdaptiveSteps:
        if not (solver.rtol and solver.max_steps):
            return FixedSteps(solver.t_end, solver.dt or solver.t_end)
        is_forced = self._kernels[self._method].program.may_hide_pulses
        longest = solver.max_dt or solver.t_end / (_FEWEST_STEPS_IF_FORCED if is_forced else 1)
        atol = solver.atol or _SMALLEST_ATOL
        return AdaptiveSteps(
            solver.t_end, solver.rtol, atol, longest, solver.max_steps, self._is_auto
        )

    def __call__(self, values: Values, count: int, times: Floats) -> Computed:
        found = self._solve(self._method, values, count, times)
        if self._is_auto and np.count_nonzero(found.status):
            retried = np.flatnonzero((found.status != 0) & (found.status != Status.BAD_START))
            if retried.size:
                retried_times = times[retried] if len(times) > 1 else times
                second = self._solve(
                    _FALLBACK, select(values, retried), retried.size, retried_times
                )
                found.status[retried] = second.status
                for column, again in zip(found.values, second.values, strict=True):
                    column[retried] = again
                for name, column in found.diagnostics.items():
                    column[retried] = second.diagnostics[name]
        return found

    def _solve(self, method: str, values: Values, count: int, times: Floats) -> Computed:
        if method not in self._kernels:
            self._kernels[method] = trajectory_kernel(self._system, self._readouts, method)
        readouts, status, steps = self._kernels[method](values, count, self._settings, times)
        codes = np.full(count, SOLVER_METHODS[method].code, np.int8)
        return Computed(readouts, status, {METHOD: codes, STEPS: steps})
