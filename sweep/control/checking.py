"""Solve a model under a plan once more, by the adaptive solver that sweeps use."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from episweep_kernels.ode.status import Status
from episweep_kernels.symbolic.arrays import Floats
from sweep.common.errors import SweepError
from sweep.control.problem import Problem
from sweep.evaluation.evaluator import Evaluation, Evaluator
from sweep.evaluation.statuses import describe_failure, explain
from sweep.experiment.curves import curves_of
from sweep.experiment.outputs import Output
from sweep.experiment.solver_options import AUTO, DEFAULT_MAX_STEPS, SolverOptions
from sweep.model.model import Model

CHECK_RTOL = 1e-10
_SAME_TIME = 1e-12  # of the whole time; a point this near a node is that node
_MOST_BELOW_ZERO = 10  # tolerances, of a state's largest size


class Checked(NamedTuple):
    formulas: Floats
    times: Floats
    courses: dict[str, Floats]


def accurate_solver(solver: SolverOptions, rtol: float) -> SolverOptions:
    """An adaptive solver, whatever method was chosen for sweeps."""
    steps = max(solver.max_steps or 0, DEFAULT_MAX_STEPS)
    return replace(solver, method=AUTO, dt=None, rtol=rtol, atol=None, max_steps=steps)


def shown_curves(model: Model) -> dict[str, Output]:
    """The states, and whatever else the model shows."""
    return curves_of(model, [*model.states, *model.show])


def why_failed(found: Evaluation) -> str:
    if not found.status[0]:
        return "the objective or a constraint has no value."
    happened, remedy = explain(found.status[0], AUTO)
    return " ".join(f"the run {happened} {describe_failure(found.failure)}".split()) + f". {remedy}"


def check(problem: Problem, model: Model, nodes: Floats) -> Checked:
    """The formulas and time courses of `model`, which has the plan as its tables or values."""
    formulas = {str(at): formula for at, formula in enumerate(problem.options.formulas)}
    solver, curves, times = problem.solver, {}, np.empty(0)
    if solver:
        solver = accurate_solver(solver, CHECK_RTOL)
        is_new = np.abs(solver.times - _nearest(nodes, solver.times)) > _SAME_TIME * solver.t_end
        times = np.union1d(nodes, solver.times[is_new])
        curves = shown_curves(model)

    def solve(model: Model) -> Evaluation:
        return Evaluator(model, formulas | curves, solver)({}, times if solver else None)

    found = solve(model)
    if found.status[0] == Status.NEGATIVE:
        # A constraint that holds a state at zero is met only within the tolerance.
        lenient = solve(replace(model, nonnegative=False))
        if not lenient.status[0] and _hardly_negative(lenient.outputs, model, problem):
            found = lenient
    values = np.array([found.outputs[name][0] for name in formulas])
    if found.status[0] or not np.isfinite(values).all():
        advice = ' To keep a plan from emptying S, add "trough(S) >= 0" to subject_to.'
        advice *= bool(found.status[0] == Status.NEGATIVE)
        raise SweepError(f"under the best plan, {why_failed(found)}{advice}")
    return Checked(values, times, {name: found.outputs[name][0] for name in curves})


def _nearest(nodes: Floats, times: Floats) -> Floats:
    nearest: Floats = nodes[np.searchsorted((nodes[:-1] + nodes[1:]) / 2, times)]
    return nearest


def _hardly_negative(outputs: Mapping[str, Floats], model: Model, problem: Problem) -> bool:
    slack = _MOST_BELOW_ZERO * problem.options.tolerance
    states = (outputs[name][0] for name in curves_of(model, model.states))
    return all(np.all(course.min(axis=0) >= -slack * course.max(axis=0)) for course in states)
