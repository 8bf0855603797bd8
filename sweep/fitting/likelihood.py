"""The likelihood of the fitted rows, for many values of the estimated names at once."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.expression import symbols_in, walk
from sweep.common.errors import InputError
from sweep.evaluation.statuses import explain
from sweep.experiment.solver_options import SolverOptions
from sweep.fitting.families import Arguments
from sweep.fitting.fit_file import Fit
from sweep.fitting.optimiser import Objective, Terms
from sweep.fitting.predictor import Predictor, data_rows
from sweep.fitting.scales import Scale
from sweep.fitting.workers import Workers

_ROUGH_RTOL = 1e-4


class Likelihood:
    """Values have the shape (runs, names). A run that fails has a likelihood of zero."""

    def __init__(self, fit: Fit, workers: Workers) -> None:
        self.fit, self.workers = fit, workers
        self._families = [observed.family for observed in fit.observed]
        columns = [fit.data.values[each.column][: fit.fitted_rows] for each in fit.observed]
        self.rows = [np.flatnonzero(~np.isnan(column)) for column in columns]
        self.data = [column[rows] for column, rows in zip(columns, self.rows, strict=True)]
        self.size = sum(map(len, self.data))
        wanted = zip(fit.observed, self.rows, strict=True)
        self.predictor = Predictor(fit, [data_rows(fit, each).take(rows) for each, rows in wanted])

    def with_solver(self, solver: SolverOptions) -> "Likelihood":
        other = copy.copy(self)
        other.predictor = self.predictor.at_rows(self.predictor.rows, solver)
        return other

    @cached_property
    def rough(self) -> "Likelihood":
        """For finding the way, where no result rests on it. Absurd values make for costly runs."""
        solver = self.fit.solver
        return self.with_solver(replace(solver, rtol=solver.rtol and max(solver.rtol, _ROUGH_RTOL)))

    def __call__(self, values: Floats) -> Floats:
        """The log-likelihood, with all constants."""
        return self.with_status(values)[0]

    def with_status(self, values: Floats) -> Sequence[Floats]:
        return self.workers.map(self._totals, values, self.size)

    def _totals(self, values: Floats) -> Sequence[Any]:
        arguments, status = self.predictor(values)
        totals = self._pointwise(arguments, len(values)).sum(axis=1)
        return np.where(np.isfinite(totals), totals, -np.inf), status

    def _pointwise(self, arguments: list[Arguments], runs: int) -> Floats:
        columns = zip(self._families, self.data, arguments, strict=True)
        return _joined(((f.log_density(y, given), len(y)) for f, y, given in columns), runs)

    def objective(self, scale: Scale) -> Objective:
        """The negative log-likelihood on this scale, as the optimiser takes it."""

        def on_workers(function: Any, points: Floats) -> Sequence[Floats]:
            return self.workers.map(function, scale.values(points), self.size)

        def terms(points: Floats, _: object) -> tuple[Floats, Terms]:
            predictors, gradient, curvature = on_workers(self._terms, points)
            return predictors, Terms(gradient, curvature)

        return Objective(
            scale,
            lambda points, _: -self(scale.values(points)),
            lambda points, _: on_workers(self._predictors, points)[0],
            terms,
            2 * self.size,
            np.isin(self.fit.names, list(_switching_names(self.fit))),
        )

    def _predictors(self, values: Floats) -> Sequence[Floats]:
        return [self._predictors_of(self.predictor(values)[0], len(values))]

    def _predictors_of(self, arguments: list[Arguments], runs: int) -> Floats:
        columns = zip(self._families, self.data, arguments, strict=True)
        return _joined(((p, len(y)) for f, y, given in columns for p in f.predictors(given)), runs)

    def _terms(self, values: Floats) -> Sequence[Floats]:
        arguments, runs = self.predictor(values)[0], len(values)
        columns = zip(self._families, self.data, arguments, strict=True)
        slopes = [(slope, len(y)) for f, y, given in columns for slope in f.slopes(y, given)]
        return (
            self._predictors_of(arguments, runs),
            _joined(((slope.gradient, rows) for slope, rows in slopes), runs),
            _joined(((slope.curvature, rows) for slope, rows in slopes), runs),
        )

    def why_impossible(self, values: Floats) -> InputError:
        """The error for a fit whose likelihood is zero at all of these values."""
        fit, (arguments, status) = self.fit, self.predictor(values)
        if status.all():
            happened, remedy = explain(int(np.bincount(status).argmax()), fit.solver.method)
            problem = f"no run within these ranges could be solved: most {happened}"
            return fit.places[fit.names[0]].error(problem, remedy)
        impossible = ~np.isfinite(self._pointwise(arguments, len(values))[status == 0])
        cells = [(at, row) for at, rows in enumerate(self.rows) for row in range(len(rows))]
        worst = int(impossible.sum(axis=0).argmax())
        at, position = cells[worst]
        observed, row = fit.observed[at], int(self.rows[at][position])
        shape, run = (len(values), len(self.rows[at])), np.flatnonzero(status == 0)
        example = run[impossible[:, worst].argmax()], position
        given = ", ".join(
            f"{name} = {np.broadcast_to(argument, shape)[example]:.6g}"
            for name, argument in zip(observed.family.arguments, arguments[at], strict=True)
        )
        also = "" if impossible[:, worst].all() else ", together with the other rows"
        return fit.data.place(observed.column, row).error(
            f"no values within the ranges can explain {observed.column} = "
            f"{self.data[at][position]:.12g} at {fit.data.label(row)}{also}: {observed.text} "
            f"has {given} there",
            "Check the row, the formula and the ranges. Where the mean is 0, start the model "
            "earlier (first under [data]), or add a small background rate to the mean.",
        )


def _switching_names(fit: Fit) -> frozenset[str]:
    """Those that say when an event happens or a test changes its answer."""
    system = fit.experiment.model.system
    formulas = [*system.rhs, *(argument for each in fit.observed for argument in each.arguments)]
    tests = [node for node in walk(formulas) if node.op in ("lt", "le", "gt", "ge")]
    return symbols_in([*tests, *(part for each in system.events for part in each.timing.values())])


def _joined(parts: Iterable[tuple[Any, int]], runs: int) -> Floats:
    """Arrays side by side, each broadcast to its number of rows."""
    pieces = list(parts)
    if len(pieces) == 1 and np.shape(pieces[0][0]) == (runs, pieces[0][1]):
        return np.asarray(pieces[0][0])
    joined, start = np.empty((runs, sum(rows for _, rows in pieces))), 0
    for piece, rows in pieces:
        joined[:, start : start + rows] = piece
        start += rows
    return joined
