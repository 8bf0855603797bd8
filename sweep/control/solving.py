"""From [control] to a checked plan, or to the reason why there is none."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from episweep_kernels.ode.adjoint.solver import RunFailed
from episweep_kernels.ode.system import LookupTable
from sweep.common.blas import one_blas_thread
from sweep.common.errors import SweepError, listed, warn
from sweep.control.checking import Checked, check
from sweep.control.plan import MetConstraint, Plan
from sweep.control.problem import Candidate, Problem
from sweep.control.search import Search
from sweep.control.steady import SteadySearch
from sweep.control.transcription import Transcription
from sweep.equilibria.endemic_start import settled
from sweep.experiment.control_options import (
    LOOSEST_TOLERANCE,
    Constraint,
    ControlOptions,
    with_controls,
)
from sweep.experiment.outputs import Output
from sweep.experiment.solver_options import SolverOptions
from sweep.language.printing import to_text
from sweep.model.model import Model

_ERROR_SLACK = 2  # tolerances; an estimate adds the unmet constraints to the last change
_CHECK_SLACK = 3  # tolerances, by which the search and the independent solve may differ
_LOOSEST_UNASKED = 1e-3  # with no tolerance given, an error up to this is a warning and no failure
_FEASIBILITY_TOLERANCE = 1e-5  # enough digits to say how near a constraint comes


def optimal_plan(
    model: Model,
    options: ControlOptions,
    solver: SolverOptions | None,
    names: Collection[str] | None = None,
) -> Plan:
    """The best plan for these controls, by default all. The others keep the model's values.

    A problem that is infeasible, or that does not converge, raises `SweepError`.
    """
    bounds = {k: ends for k, ends in options.bounds.items() if names is None or k in names}
    model = settled(model)  # the controls meet the disease as it was before them
    problem = Problem(model, replace(options, bounds=bounds), solver)
    for is_careful in (False, True):
        with one_blas_thread():
            found = _converged(problem, is_careful=is_careful)
        tables, values = _controls(problem, found)
        checked = check(problem, with_controls(model.with_values(values), tables), found.nodes)
        differences = np.abs(problem.goal_matrix() @ checked.formulas - found.goals)
        if _agrees(problem, found, checked):
            _warn_if_rough(found, options.tolerance)
            return Plan(
                tables,
                values,
                objective=float(checked.formulas[0]),
                error=float(found.error * found.scales[0] + differences[0]),
                solver_error=float(differences[0]),
                constraints=_met(options, checked, found),
                starts=options.starts,
                agreeing_starts=found.agreeing,
                times=checked.times,
                courses=checked.courses,
            )
    worst = int(np.argmax(differences / found.scales))
    what = options.constraints[worst - 1].text if worst else "the objective"
    raise SweepError(
        f"the optimum could not be confirmed: an independent solve differs by "
        f"{differences[worst]:.3g} in {what}. Give max_dt under [solver] if the rates have short "
        "pulses, or raise tolerance under [control]."
    )


def _warn_if_rough(found: Candidate, tolerance: float) -> None:
    if found.error > _ERROR_SLACK * tolerance:
        warn(
            f"on the finest grid, the objective has settled only to {found.error:.0e} of its size "
            f"and not to {tolerance:g}. If that will do, {_looser(found)}.",
            depth=3,
        )


def _looser(found: Candidate) -> str:
    return f"set tolerance = {min(2 * found.error, LOOSEST_TOLERANCE):.0e} under [control]"


def _search(problem: Problem, hint: Candidate | None, *, is_careful: bool) -> Candidate:
    if problem.options.constant:
        return SteadySearch(problem).best(hint)
    try:
        return Search(Transcription(problem, is_careful=is_careful), hint).best()
    except RunFailed as failure:
        raise SweepError(
            f"no plan could be improved, because the run {failure}. Narrow the controls' "
            "bounds, make a test on a state smooth, or add constant = true."
        ) from None


def _converged(problem: Problem, *, is_careful: bool) -> Candidate:
    tolerance = problem.options.tolerance
    found = _search(problem, None, is_careful=is_careful)
    if problem.violation(found) > tolerance:
        found = _search(problem, _feasible(problem, found), is_careful=is_careful)
    most = _ERROR_SLACK * tolerance if problem.options.asked_tolerance else _LOOSEST_UNASKED
    if found.error <= most and problem.violation(found) <= tolerance:
        return found
    objective = f"{found.goals[0] * problem.goal_matrix()[0, 0]:.8g}"
    if problem.violation(found) > tolerance:
        gaps = problem.violations(found.goals)
        worst = int(np.argmax(gaps / found.scales[1:]))
        state = f"it misses {problem.options.constraints[worst].text} by {gaps[worst]:.3g}"
        remedy = "Ease that constraint, or raise starts or tolerance under [control]."
    elif np.isfinite(found.error):
        state = f"it may still change by {found.error * found.scales[0]:.2g}"
        remedy = f"If that will do, {_looser(found)}."
    else:
        state = "no step improves it although its gradient is not zero"
        remedy = "Smooth any test on a state or a control, narrow the bounds, or raise starts."
    raise SweepError(
        f"the search did not converge: the last plan has the objective {objective}, but {state}. "
        f"{remedy}"
    )


def _feasible(problem: Problem, stuck: Candidate) -> Candidate:
    """A plan that meets the constraints, found by pushing each in turn while the earlier hold."""
    options, found = problem.options, stuck
    for at, constraint in enumerate(options.constraints):
        is_too_low = constraint.relation == ">=" or (
            constraint.relation == "==" and stuck.goals[1 + at] < 0
        )
        side, limit = _sides(constraint, problem)
        pushing = replace(
            options,
            objective=side,
            maximize=is_too_low,
            constraints=options.constraints[:at],
            asked_tolerance=max(options.tolerance, _FEASIBILITY_TOLERANCE),
        )
        found = _search(replace(problem, options=pushing), None, is_careful=False)
        nearest = -found.goals[0] if is_too_low else found.goals[0]
        shortfall = limit - nearest if is_too_low else nearest - limit
        if shortfall > max(options.tolerance * stuck.scales[1 + at], found.error * found.scales[0]):
            others = listed(earlier.text for earlier in pushing.constraints)
            raise SweepError(
                f"the problem is infeasible: {constraint.text} cannot be met"
                f"{f' together with {others}' if at else ''}. The "
                f"{'highest' if is_too_low else 'lowest'} {to_text(side.typed)} that was found "
                f"within the bounds is {nearest:.6g}, which misses by {shortfall:.3g}. "
                "Ease the constraint, or widen the bounds under over."
            )
    return found


def _sides(constraint: Constraint, problem: Problem) -> tuple[Output, float]:
    """What the controls move in a constraint, and the number that it is compared with."""
    left, right = constraint.left, constraint.right
    if (limit := problem.fixed_value(right)) is not None:
        return left, limit
    return Output(left.typed - right.typed, left.expression - right.expression), 0.0


def _controls(
    problem: Problem, found: Candidate
) -> tuple[tuple[LookupTable, ...], dict[str, float]]:
    rows = dict(zip(problem.controls, problem.in_units(found.levels).tolist(), strict=True))
    if problem.options.constant:
        return (), {name: row[0] for name, row in rows.items()}
    nodes = tuple(found.nodes.tolist())
    return tuple(LookupTable(name, nodes, tuple(row)) for name, row in rows.items()), {}


def _agrees(problem: Problem, found: Candidate, checked: Checked) -> bool:
    """Whether the independent solve has the search's objective, and meets the constraints."""
    goals = problem.goal_matrix() @ checked.formulas
    difference = abs(goals[0] - found.goals[0]) / found.scales[0]
    worst = max(difference, problem.violation(found._replace(goals=goals)))
    return bool(worst <= _CHECK_SLACK * problem.options.tolerance)


def _met(options: ControlOptions, checked: Checked, found: Candidate) -> tuple[MetConstraint, ...]:
    sides = checked.formulas[1:].reshape(-1, 2).tolist()
    rows = zip(options.constraints, sides, found.prices.tolist(), strict=True)
    return tuple(MetConstraint(c.text, left, right, price) for c, (left, right), price in rows)
