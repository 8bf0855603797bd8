"""The best plan on one grid, by SciPy's optimisers."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from episweep_kernels.ode.adjoint.solver import RunFailed
from episweep_kernels.symbolic.arrays import Floats
from sweep.control.finite import FiniteProblem, Iterate
from sweep.control.slsqp import FAR_WORSE, slsqp

FIRST_PENALTY, _HIGHEST_PENALTY = 10.0, 1e9
_PENALTY_GROWTH = 4
_ENOUGH_PROGRESS = 0.4  # of the last round's residual; with less the penalty grows
_MOST_ROUNDS = 60
_MOST_ITERATIONS = 3_000
_MOST_DENSE_VARIABLES = 500  # SLSQP's time grows with their cube
_SLSQP_SHARE = 1e-2  # of the accuracy, for the change in a step and the sum of the violations
_SLOWEST_DESCENT = 1e-3  # of the accuracy; an iteration that gains less is the last


class Optimum(NamedTuple):
    iterate: Iterate
    value: float  # of the scaled objective, corrected by the multipliers for unmet constraints


def optimum(problem: FiniteProblem, accuracy: float) -> Optimum:
    """A local optimum, or where the constraints cannot be met, the plan that comes nearest."""
    at, units = problem.start, problem.units()
    is_on_states = ~problem.transcription.is_mixed[at.scales.capped]
    if is_on_states.any() and units.size <= _MOST_DENSE_VARIABLES:
        found = _by_slsqp(problem, units, accuracy)
        if found:
            return found
    return _by_augmented_lagrangian(problem, units, accuracy)


def _by_slsqp(problem: FiniteProblem, units: Floats, accuracy: float) -> Optimum | None:
    """A ceiling on the states makes many nearly alike constraints, on which L-BFGS-B crawls."""
    at = problem.start
    count = 1 + at.multipliers.size

    def values(scaled: Floats) -> Floats:
        try:
            return problem.values(scaled / units)
        except RunFailed:
            return np.full(count, np.nan)

    def jacobian(scaled: Floats) -> Floats:
        problem.values(scaled / units)  # which raises the failure, if that is where SLSQP went
        return np.array([problem.gradient(weights) for weights in np.eye(count)]) / units

    bounds = problem.low * units, problem.high * units
    try:
        found = slsqp(
            values, jacobian, at.point * units, bounds, problem.is_equality, _SLSQP_SHARE * accuracy
        )
    except RunFailed:
        return None
    if not found.has_converged:
        return None
    return Optimum(at.moved_to(found.point / units, found.multipliers), float(found.values[0]))


def _by_augmented_lagrangian(problem: FiniteProblem, units: Floats, accuracy: float) -> Optimum:
    """Rounds of L-BFGS-B, until the constraints and their multipliers settle or cannot."""
    at, last, shares = problem.start, np.inf, problem.penalty_shares()
    for _ in range(_MOST_ROUNDS):
        found = _descend(problem, at, at.penalty * shares, units, accuracy)
        gaps = (found.iterate.multipliers - at.multipliers) / (at.penalty * shares)
        at = found.iterate
        residual = float(max(np.abs(gaps).max(initial=0), abs(gaps @ at.multipliers)))
        if residual <= accuracy or at.penalty > _HIGHEST_PENALTY:
            break
        if residual > _ENOUGH_PROGRESS * last:
            at = replace(at, penalty=_PENALTY_GROWTH * at.penalty)
        last = residual
    return found


def _descend(
    problem: FiniteProblem, at: Iterate, penalties: Floats, units: Floats, accuracy: float
) -> Optimum:
    """Minimise the augmented Lagrangian within the bounds, and take the next multipliers."""
    least_gaps = np.where(problem.is_equality, -np.inf, -at.multipliers / penalties)
    weights = np.ones(1 + at.multipliers.size)
    first, best, lowest = math.nan, (at.point, at.multipliers), math.inf

    def merit(scaled: Floats) -> tuple[float, Floats]:
        nonlocal first, best, lowest
        point = scaled / units
        try:
            values = problem.values(point)
            value = values[0]
            if least_gaps.size:
                gaps = np.maximum(values[1:], least_gaps)
                value += gaps @ (at.multipliers + penalties * gaps / 2)
                weights[1:] = at.multipliers + penalties * gaps
            gradient = problem.gradient(weights)
        except RunFailed:
            if math.isnan(first):
                raise
            return FAR_WORSE, np.zeros(point.size)
        if math.isnan(first):
            first = value
        if value < lowest:
            best, lowest = (point, weights[1:].copy()), value
        # SciPy judges progress against the value's size, so a large constant would end it early.
        return value - first, gradient / units

    minimize(
        merit,
        at.point * units,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(problem.low * units, problem.high * units),
        options={"ftol": _SLOWEST_DESCENT * accuracy, "gtol": 0, "maxiter": _MOST_ITERATIONS},
    )
    return Optimum(at.moved_to(*best), float(lowest))
