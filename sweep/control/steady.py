"""The best constant controls. These are ordinary inputs of the evaluator, so any output will do."""

from collections.abc import Mapping

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.expression import Expr, symbol
from sweep.common.errors import SweepError, Unavailable
from sweep.control.checking import accurate_solver, why_failed
from sweep.control.problem import Candidate, Problem, Scaling
from sweep.control.slsqp import Minimum, slsqp
from sweep.equilibria.probes import POINTS
from sweep.evaluation.evaluator import Evaluator
from sweep.experiment.outputs import R0, Output
from sweep.reproduction.next_generation import NextGeneration
from sweep.reproduction.swept import SweptR0

# The scan has points with all controls at one level, and random ones. The best are the starts.
_EVENLY, _SCANNED = 9, 256
_RTOL = 1e-11  # so that differences of runs keep five digits
_STEP, _SMALLEST_LEVEL = 1e-5, 1e-4  # a difference's step is this share of the level
_ACCURACY_SHARE = 1e-4  # of the tolerance: iterations are few and cheap
_MARGIN = 1e-9  # of a constraint's scale, so that round-off does not leave R0 just above 1
_AT_BOUND = 1e-11  # what is nearer than this differs only by the round-off of a step
_MOST_RESTARTS = 10
_DISTINCT = 1e-4  # of the objective's scale, between two optima


class SteadySearch:
    """SLSQP from the best points of a scan, with central differences from one batch of runs."""

    def __init__(self, problem: Problem) -> None:
        self._problem, count = problem, len(problem.controls)
        random = np.random.default_rng(0)
        probes = self._inputs(random.random((POINTS, count)))
        r0 = _checked_r0(problem, probes)
        formulas = [formula.expression for formula in problem.options.formulas]
        # Where two strains tie, their maximum has a corner. So each gets a constraint of its own.
        self._owners, gaps = [], []
        for at, constraint in enumerate(problem.options.constraints):
            left, right = constraint.left.expression, constraint.right.expression
            low, high = (right, left) if constraint.relation == ">=" else (left, right)
            parts = [low] if constraint.relation == "==" else _maximands(low, r0)
            gaps += [part - high for part in parts]
            self._owners += [at] * len(parts)
        outputs = {str(at): Output(e, e) for at, e in enumerate([*formulas, *gaps])}
        solver = problem.solver and accurate_solver(problem.solver, _RTOL)
        self._evaluator = Evaluator(problem.model, outputs, solver, probes)
        self._formulas, self._matrix = len(formulas), problem.goal_matrix()

        evenly = np.linspace(0, 1, _EVENLY)[:, None].repeat(count, axis=1)
        self._scanned = np.vstack([evenly, random.random((_SCANNED, count))])
        seen = self._evaluate(self._scanned)[:, : self._formulas]
        is_known = np.isfinite(seen).all(axis=1)
        if not is_known.any():
            found = self._evaluator(self._inputs(self._scanned[:1]))
            raise SweepError(f"no value of the controls could be tried: {why_failed(found)}")
        self._scanned, seen = self._scanned[is_known], seen[is_known]
        goals = seen @ self._matrix.T
        self._scaling = Scaling(goals)
        self._scales = self._scaling.at_start(seen[0])
        violations = problem.violations(goals / self._scales).max(axis=1, initial=0)
        self._order = np.lexsort([goals[:, 0], violations])

    def _inputs(self, levels: Floats) -> dict[str, Floats]:
        values = self._problem.in_units(levels.T)
        return dict(zip(self._problem.controls, np.ascontiguousarray(values), strict=True))

    def _evaluate(self, levels: Floats) -> Floats:
        """The formulas and then the gaps, for each row of levels."""
        outputs = self._evaluator(self._inputs(levels)).outputs
        return np.column_stack(list(outputs.values()))

    def _functions(self, levels: Floats) -> Floats:
        found = self._evaluate(levels)
        objective = found[:, :1] * self._matrix[0, 0] / self._scales[0]
        gaps = found[:, self._formulas :] / self._scales[1:][self._owners]
        return np.hstack([objective, gaps + _MARGIN * ~self._problem.is_equality[self._owners]])

    def _jacobian(self, levels: Floats) -> Floats:
        steps = np.diag(_STEP * np.maximum(levels, _SMALLEST_LEVEL))
        above, below = np.minimum(levels + steps, 1), np.maximum(levels - steps, 0)
        high, low = np.split(self._functions(np.vstack([above, below])), 2)
        slopes: Floats = (high - low).T / np.diag(above - below)
        return slopes

    def _descend(self, levels: Floats) -> Minimum:
        """In units that make the slopes about one: an optimum may be tiny beside its bounds."""
        sizes = np.maximum(np.nan_to_num(np.abs(self._functions(levels[None])[0])), 1)
        sizes[0] = 1
        slopes = np.nan_to_num(np.abs(self._jacobian(levels)), posinf=1) / sizes[:, None]
        units = slopes.max(axis=0, initial=1)
        found = slsqp(
            lambda point: self._functions(point[None] / units)[0] / sizes,
            lambda point: self._jacobian(point / units) / units / sizes[:, None],
            levels * units,
            (np.zeros(levels.size), units),
            self._problem.is_equality[self._owners],
            _ACCURACY_SHARE * self._problem.options.tolerance,
        )
        point, bound = found.point / units, np.round(found.point / units)
        point = np.where(abs(point - bound) * units < _AT_BOUND, bound, point)
        return found._replace(point=point, multipliers=found.multipliers / sizes[1:])

    def _from(self, levels: Floats) -> Candidate:
        """Start again from each answer, on its own scale, until that changes nothing."""
        last, has_converged, tolerance = np.inf, False, self._problem.options.tolerance
        self._scales = self._scaling.at_start(self._evaluate(levels[None])[0, : self._formulas])
        for _ in range(_MOST_RESTARTS):
            found = self._descend(levels)
            multipliers = np.bincount(self._owners, found.multipliers, self._scales.size - 1)
            prices = multipliers * self._scales[0] / self._scales[1:]
            levels = found.point if np.isfinite(found.values).all() else levels
            formulas = self._evaluate(levels[None])[0, : self._formulas]
            goals, scales = self._matrix @ formulas, self._scaling.at(formulas)
            change, last = abs(goals[0] - last), goals[0]
            self._scales[0] = min(scales[0], abs(last) or scales[0])
            has_converged |= found.has_converged
            if change <= tolerance * self._scales[0]:
                break
            has_converged = found.has_converged
        change += abs(prices) @ scales[1:] * _MARGIN
        error = change / scales[0] + _ACCURACY_SHARE * tolerance if has_converged else np.inf
        return Candidate(np.zeros(1), levels[:, None], goals, scales, prices, error, 1)

    def best(self, hint: Candidate | None = None) -> Candidate:
        """With a `hint`, the search goes on from those values alone."""
        problem, tolerance = self._problem, self._problem.options.tolerance
        starts = self._scanned[self._order[: problem.options.starts]]
        found = [self._from(levels) for levels in (hint.levels.T if hint else starts)]
        best = min(
            found,
            key=lambda c: (max(problem.violation(c), tolerance), c.error > tolerance, c.goals[0]),
        )
        alike = [c for c in found if abs(c.goals[0] - best.goals[0]) <= _DISTINCT * best.scales[0]]
        return best._replace(agreeing=len(alike))


def _checked_r0(problem: Problem, probes: Mapping[str, Floats]) -> NextGeneration | None:
    """R0 across the controls' bounds, if a formula uses it."""
    users = [
        each
        for each in problem.options.formulas
        if each.parts or R0.name in each.expression.symbols
    ]
    if not users:
        return None
    r0 = SweptR0(problem.model, probes).usual
    if isinstance(r0, Unavailable):
        raise users[0].place.error(f"there is no R0: {r0.problem}", r0.remedy)
    for formula in users:
        try:
            for state in formula.parts:
                r0.part_with(state)
        except Unavailable as reason:
            raise formula.place.error(reason.problem, reason.remedy) from None
    return r0


def _maximands(expression: Expr, r0: NextGeneration | None) -> list[Expr]:
    """Expressions of which this one is the largest. R0 is the largest of its groups' numbers."""
    if expression.op == "max":
        return [part for arg in expression.args for part in _maximands(arg, r0)]
    if expression is R0 and r0:
        firsts = [r0.compartments[group.members[0]] for group in r0.groups]
        if len(firsts) > 1:
            return [symbol(f"R0({state})") for state in firsts]
    return [expression]
