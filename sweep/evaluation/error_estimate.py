"""Estimate the error of the outputs, by solving some runs again, more finely."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from episweep_kernels.ode.methods.registry import FIXED_STEP
from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import TIME_DIM
from sweep.common.errors import listed
from sweep.equilibria.tolerances import TINY
from sweep.evaluation.evaluator import Evaluation, Evaluator
from sweep.evaluation.scenarios import ScenarioEvaluator
from sweep.experiment.solver_options import TIGHTEST_RTOL, SolverOptions

_TOLERATED_ERROR = 0.01  # a larger relative error could show in a figure, so it is warned of
# A value this far below an output's largest is judged against that level, not against itself.
_NEGLIGIBLE = 1e-6
_MOST_NAMED = 12  # outputs in one warning; `simulate` has one for each state
# The second solution is so much finer that the difference is nearly all the first one's error.
_RTOL_DIVISOR, _ATOL_DIVISOR = 30, 1000
_STEP_BUDGET_FACTOR = 4  # room for the shorter steps
_FINER_STEPS_IF_FORCED = 499  # a prime, so that these steps do not end where the first ones did


def estimate_errors(
    evaluator: Evaluator | ScenarioEvaluator,
    inputs: Mapping[str, Floats],
    found: Evaluation | None = None,
) -> dict[str, float]:
    """The largest relative error in these runs, for each output of a trajectory.

    `found` is the evaluator's answer for them, if the caller has it already.
    """
    solved = [name for name, output in evaluator.outputs.items() if output.needs_trajectory]
    if evaluator.solver is None or not solved:
        return {}
    finer, richardson = refined(evaluator.solver, evaluator.depends_on_time)
    coarse, fine = found or evaluator(inputs), evaluator.with_solver(finer)(inputs)
    return {
        name: richardson * _relative_difference(_rows(coarse, name), _rows(fine, name))
        for name in solved
    }


def _rows(found: Evaluation, name: str) -> Floats:
    """An output with a row for each element of each run, and a column for each time, or one."""
    values, dimensions = found.outputs[name], found.dimensions[name]
    if TIME_DIM not in dimensions:
        return values.reshape(-1, 1)
    values = np.moveaxis(values, dimensions.index(TIME_DIM), -1)
    return values.reshape(-1, values.shape[-1])


def refined(solver: SolverOptions, is_forced: bool) -> tuple[SolverOptions, float]:
    """Finer solver options, and Richardson's factor from the change they make to the error."""
    if solver.dt:
        halved = replace(solver, dt=min(solver.dt, solver.t_end) / 2)
        return halved, 1 / (1 - 0.5 ** FIXED_STEP[solver.method].order)
    # With rates that depend on time, other steps may meet a pulse that the first ones missed.
    max_dt = None
    if solver.max_dt:
        max_dt = solver.max_dt / 2
    elif is_forced:
        max_dt = solver.t_end / _FINER_STEPS_IF_FORCED
    finer = replace(
        solver,
        rtol=max((solver.rtol or 0) / _RTOL_DIVISOR, TIGHTEST_RTOL),
        atol=solver.atol / _ATOL_DIVISOR if solver.atol else solver.atol,
        max_dt=max_dt,
        max_steps=_STEP_BUDGET_FACTOR * (solver.max_steps or 0),
    )
    return finer, 1


def _relative_difference(coarse: Floats, fine: Floats) -> float:
    """A run that has a value in only one solution is wrong in one, by an unknown amount."""
    known = np.isfinite(coarse)
    if np.any(known != np.isfinite(fine)):
        return np.inf
    if not known.any():
        return np.nan
    coarse, fine = (np.where(known, values, 0) for values in (coarse, fine))
    size = np.abs(fine).max(axis=1)  # a series is judged against its largest value
    floor = max(_NEGLIGIBLE * size.max(), TINY)
    return float(np.max(np.abs(coarse - fine).max(axis=1) / np.maximum(size, floor)))


def describe_errors(errors: Mapping[Any, float], experiment: Mapping[str, Any]) -> list[str]:
    """A warning about the outputs whose estimated errors are too large, if there are any."""
    poor = [
        f"{100 * error:.3g}% in {name}" if np.isfinite(error) else f"unbounded in {name}"
        for name, error in errors.items()
        if error > _TOLERATED_ERROR
    ]
    shown = poor if len(poor) <= _MOST_NAMED else [*poor[: _MOST_NAMED - 1], "more"]
    advice = "the steps are too long. Lower rtol, and atol or max_dt if you gave them."
    if "dt" in experiment.get("solver", {}):
        advice = 'the step is too long. Lower dt, or remove it and use method = "auto".'
    outputs = experiment.get("outputs", {})
    if any("peak_time(" in str(outputs.get(k)) for k, x in errors.items() if x > _TOLERATED_ERROR):
        advice += " No step settles a peak time where the curve levels off or has equal peaks."
    return [f"the estimated error is {listed(shown)}: {advice}"] if poor else []
