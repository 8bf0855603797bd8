"""The quantities that need a trajectory: a kernel, with the user's solver options."""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.ode.methods.registry import SOLVER_METHODS
from episweep_kernels.ode.rosenbrock import TooLargeError
from episweep_kernels.ode.sliding import may_slide, with_sliding
from episweep_kernels.ode.status import Status
from episweep_kernels.ode.system import System
from episweep_kernels.ode.trajectories import (
    AdaptiveSteps,
    FixedSteps,
    Matrices,
    TrajectoryKernel,
    trajectory_kernel,
)
from episweep_kernels.symbolic.arrays import Floats, Values, select
from episweep_kernels.symbolic.expression import Expr
from sweep.common.errors import Place, warn
from sweep.common.variables import METHOD, STEPS
from sweep.evaluation.source import Computed
from sweep.experiment.outputs import readout_of
from sweep.experiment.solver_options import AUTO, SolverOptions
from sweep.language.printing import to_text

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
_FINAL = (Status.OK, Status.BAD_START, Status.ENDLESS_EVENTS)  # no other method would change these
# Flips take most of the attempts. A run that ends with fewer steps was given up as stiff.
_BRIEF_ATTEMPTS, _MANY_STEPS = 5000, 500
_SMALLEST_ATOL = 1e-270  # far below the level at which a state is extinct
_FEWEST_STEPS_IF_FORCED = 200  # a forcing that is flat for long lets steps grow past its next bump


class TrajectorySource:
    """Solves each run. With "auto", a run that fails is solved again by the stiff method."""

    fails_as_nan = False

    def __init__(
        self, system: System, quantities: Sequence[Expr], solver: SolverOptions, fixed: Values
    ) -> None:
        """`fixed` holds the inputs that will have one value in all runs."""
        self.quantities, self._system, self._fixed = quantities, system, fixed
        self._readouts = tuple(map(readout_of, quantities))
        self._is_auto = solver.method == AUTO
        self._method = _FIRST if self._is_auto else solver.method
        self._kernels: dict[str, tuple[TrajectoryKernel, Matrices]] = {}
        self._kernels_for_sliding: dict[str, tuple[TrajectoryKernel, Matrices]] = {}
        self._may_slide = may_slide(system)
        self._why_no_fallback = ""
        try:
            self._program = self._kernel(self._method)[0].program
        except TooLargeError as reason:
            problem = f'this model is too large for the method "{self._method}": {reason}'
            raise Place("method").error(problem, 'Use method = "auto".') from None
        self._settings = self._settings_from(solver)

    def _kernel(self, method: str) -> tuple[TrajectoryKernel, Matrices]:
        if method not in self._kernels:
            kernel = trajectory_kernel(self._system, self._readouts, method, frozenset(self._fixed))
            self._kernels[method] = kernel, kernel.matrices(self._fixed)
        return self._kernels[method]

    def warn_of_hidden_switches(self) -> None:
        for test in self._program.breakpoints.unlocated:
            warn(
                f"the solver cannot tell when {to_text(test)} switches, and may step over a short "
                "pulse. Write it as a test of t against a time, or keep the steps short."
            )

    def with_solver(self, solver: SolverOptions) -> "TrajectorySource":
        """The same kernels, with other settings of the same method."""
        other = copy.copy(self)
        other._settings = self._settings_from(solver)
        return other

    def _settings_from(self, solver: SolverOptions) -> FixedSteps | AdaptiveSteps:
        if not (solver.rtol and solver.max_steps):
            return FixedSteps(solver.t_end, solver.dt or solver.t_end)
        is_forced = self._program.may_hide_pulses
        longest = solver.max_dt or solver.t_end / (_FEWEST_STEPS_IF_FORCED if is_forced else 1)
        atol = solver.atol or _SMALLEST_ATOL
        return AdaptiveSteps(
            solver.t_end, solver.rtol, atol, longest, solver.max_steps, self._is_auto
        )

    def __call__(self, values: Values, count: int, times: Floats) -> Computed:
        settings = self._settings
        if not (self._may_slide and isinstance(settings, AdaptiveSteps)):
            return self._solve_fully(values, count, times)
        # A run that slides would use up all its steps, so it is looked for after a few of them.
        brief = settings._replace(max_attempts=min(settings.max_attempts, _BRIEF_ATTEMPTS))
        found = self._solve(self._method, brief, values, count, times)
        if not np.count_nonzero(found.status):
            return found
        is_slow = (found.status == Status.STEP_BUDGET) & (found.diagnostics[STEPS] > _MANY_STEPS)
        found = _retried(found, is_slow, self._slide, values, times, if_solved=True)
        found = _retried(found, ~np.isin(found.status, _FINAL), self._solve_fully, values, times)
        is_left = (found.status == Status.STEP_BUDGET) & ~is_slow
        return _retried(found, is_left, self._slide, values, times, if_solved=True)

    def _slide(self, values: Values, count: int, times: Floats) -> Computed:
        """Solve for the limit of a test that flips without end. A run that has none fails."""
        other = copy.copy(self)
        other._system, other._readouts = with_sliding(self._system, self._readouts)
        other._kernels = self._kernels_for_sliding
        try:
            found = other._solve_fully(values, count, times)
        except TooLargeError:
            return Computed([], np.full(count, Status.STEP_BUDGET, np.int8))
        *readouts, has_slid = found.values
        found.status[has_slid != 1] = Status.STEP_BUDGET
        return found._replace(values=readouts)

    def _solve_fully(self, values: Values, count: int, times: Floats) -> Computed:
        found = self._solve(self._method, self._settings, values, count, times)
        if self._is_auto and np.count_nonzero(found.status):
            failed = ~np.isin(found.status, _FINAL)
            return _retried(found, failed, self._solve_again, values, times)
        return found

    def _solve_again(self, values: Values, count: int, times: Floats) -> Computed:
        """By the stiff method; or if the model is too large for that, by the first to its end."""
        if not self._why_no_fallback:
            try:
                return self._solve(_FALLBACK, self._settings, values, count, times)
            except TooLargeError as reason:
                self._why_no_fallback = str(reason)
                warn(
                    f"some runs are stiff or failed, and the stiff method is skipped: {reason}. "
                    f"They stay with {_FIRST}, and may take long or run out of steps."
                )
        assert isinstance(self._settings, AdaptiveSteps)
        persistent = self._settings._replace(gives_up_if_stiff=False)
        return self._solve(_FIRST, persistent, values, count, times)

    def _solve(
        self,
        method: str,
        settings: FixedSteps | AdaptiveSteps,
        values: Values,
        count: int,
        times: Floats,
    ) -> Computed:
        kernel, matrices = self._kernel(method)
        readouts, status, steps, failure = kernel(values, count, settings, times, matrices)
        codes = np.full(count, SOLVER_METHODS[method].code, np.int8)
        found = Computed(readouts, status, {METHOD: codes, STEPS: steps}, failure)
        if (
            np.count_nonzero(status)
            and isinstance(settings, AdaptiveSteps)
            and not settings.seeks_zero
        ):
            # A long step can leap over the place where an outflow ends. Seeking every zero would
            # slow a state that only hovers there, so it is left to the runs that went negative.
            careful = partial(self._solve, method, settings._replace(seeks_zero=True))
            return _retried(found, status == Status.NEGATIVE, careful, values, times)
        return found


def _retried(
    found: Computed,
    chosen: NDArray[np.bool_],
    solve: Callable[[Values, int, Floats], Computed],
    values: Values,
    times: Floats,
    *,
    if_solved: bool = False,
) -> Computed:
    """What was found, with the chosen runs solved again. `if_solved` passes over new failures."""
    runs = np.flatnonzero(chosen)
    if not runs.size:
        return found
    again = solve(select(values, runs), runs.size, times[runs] if len(times) > 1 else times)
    taken = again.status == Status.OK if if_solved else np.ones(runs.size, bool)
    if not taken.any():
        return found
    found.status[runs[taken]] = again.status[taken]
    for column, new in zip(found.values, again.values, strict=True):
        column[runs[taken]] = new[taken]
    for name, column in found.diagnostics.items():
        column[runs[taken]] = again.diagnostics[name][taken]
    return found._replace(failure=again.failure if chosen.size == 1 else None)
