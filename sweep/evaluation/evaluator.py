"""The centre of the engine: arrays of parameter values in, outputs and status out.

A design, the error estimate and `simulate` are callers of this one thing. It knows nothing of them.
"""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.ode.failures import Failure
from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.expression import Expr, replace, symbol, symbols_in
from episweep_kernels.symbolic.interpreter import Interpreter
from sweep.common.dimensions import SAMPLE_DIM
from sweep.common.errors import Place
from sweep.evaluation.equilibrium_source import EquilibriumSource
from sweep.evaluation.series_times import SeriesTimes
from sweep.evaluation.source import Source
from sweep.evaluation.threshold_sources import CriticalSource, PartSource, R0Source
from sweep.evaluation.trajectory_source import TrajectorySource
from sweep.experiment.output_functions import Origin
from sweep.experiment.outputs import R0, Output, dimensions_of, function_of
from sweep.experiment.solver_options import SolverOptions
from sweep.model.model import Model
from sweep.reproduction.swept import SweptR0


class Evaluation(NamedTuple):
    """The answer for some runs. They lie along the first axis of each array."""

    outputs: dict[str, Floats]
    dimensions: Mapping[str, tuple[str, ...]]  # the names of each output's axes
    status: NDArray[np.int8]  # of the first source that failed, or 0
    diagnostics: dict[str, NDArray[Any]]  # how each run was solved
    failure: Failure | None  # the state and the time, if this is one run whose trajectory failed


class Evaluator:
    """A pure function of the inputs: a run's bits depend on no other run. Threads may share it.

    Args:
        model: The model, with every input that will be varied among its values.
        outputs: What to compute.
        solver: Needed if an output uses a trajectory.
        probe_inputs: A few values of each input that will be varied, as an `Experiment` has them.
            R0 and the equilibria are derived for them, and again for runs of another structure.
        r0: R0 across the runs, where the caller has it already and knows that some have one.
    """

    def __init__(
        self,
        model: Model,
        outputs: Mapping[str, Output],
        solver: SolverOptions | None = None,
        probe_inputs: Mapping[str, Floats] | None = None,
        r0: SweptR0 | None = None,
    ) -> None:
        self.model, self.outputs, self.solver = model, outputs, solver
        self._probe_inputs = probe_inputs or {}
        if unknown := self._probe_inputs.keys() - model.values.keys():
            raise ValueError(f"the model has no value named {min(unknown)}")
        self._sources = self._sources_for(r0)
        self._times = SeriesTimes(solver.times, solver.t_end) if solver else SeriesTimes([0], 0)
        self._dimensions = {name: (SAMPLE_DIM, *o.dimensions) for name, o in outputs.items()}

        # Each output becomes an expression of symbols, which stand for the sources' quantities.
        quantities = [quantity for source in self._sources for quantity in source.quantities]
        self._names = {quantity: f"quantity {at}" for at, quantity in enumerate(quantities)}
        self._series = {self._names[q] for q in quantities if dimensions_of(q)}
        stand_ins = {quantity: symbol(name) for quantity, name in self._names.items()}
        expressions = replace([output.expression for output in outputs.values()], stand_ins)
        self._expressions = dict(zip(outputs, expressions, strict=True))
        plain = set(stand_ins.values())
        self._arithmetic = {k: e for k, e in self._expressions.items() if e not in plain}
        self._on_numbers = [k for k in self._arithmetic if not outputs[k].dimensions]
        self._on_series = [k for k in self._arithmetic if outputs[k].dimensions]
        self._formulas = Formulas([self._arithmetic[name] for name in self._on_numbers])
        self._used_on_series = symbols_in(self._arithmetic[name] for name in self._on_series)
        self._interpreter = Interpreter([self._arithmetic[name] for name in self._on_series])

    def _sources_for(self, r0: SweptR0 | None) -> list[Source]:
        """The sources that the outputs need, in the order in which their failures are reported."""
        places: dict[Expr, Place] = {}
        for output in self.outputs.values():
            places |= {q: output.place for q in output.quantities if q not in places}

        def having(*origins: Origin) -> list[Expr]:
            return [
                q for q in places if (function := function_of(q)) and function.origin in origins
            ]

        model, probe_inputs = self.model, self._probe_inputs
        sources: list[Source] = []
        if solved := having(Origin.TRAJECTORY):
            if self.solver is None:
                raise ValueError("an output needs a trajectory, and there is no solver")
            fixed = {k: value for k, value in model.values.items() if k not in probe_inputs}
            trajectories = TrajectorySource(model.system, solved, self.solver, fixed)
            trajectories.warn_of_hidden_switches()
            sources.append(trajectories)
        if any(R0.name in output.expression.symbols for output in self.outputs.values()):
            sources.append(R0Source(r0 or SweptR0(model, probe_inputs)))
        if parts := having(Origin.PART):
            sources.append(PartSource(parts, r0 or SweptR0(model, probe_inputs)))
        if at_equilibrium := having(Origin.ENDEMIC_STATE, Origin.STABILITY):
            sources.append(
                EquilibriumSource({q: places[q] for q in at_equilibrium}, model, probe_inputs)
            )
        sources += [
            CriticalSource(q, places[q], model, probe_inputs, has_r0=r0 is not None)
            for q in having(Origin.THRESHOLD)
        ]
        return sources

    def with_solver(self, solver: SolverOptions) -> "Evaluator":
        """A copy of this evaluator, with other options of the same solver method."""
        other = copy.copy(self)
        other.solver, other._times = solver, SeriesTimes(solver.times, solver.t_end)
        other._sources = [
            source.with_solver(solver) if isinstance(source, TrajectorySource) else source
            for source in self._sources
        ]
        return other

    def __call__(self, inputs: Mapping[str, Floats], times: Floats | None = None) -> Evaluation:
        """Evaluate a run for each element of the arrays in `inputs`, or one run if there are none.

        Args:
            inputs: Arrays of one length, for any of the inputs that were given in `probe_inputs`.
            times: The times of every series: of shape (points,), or (runs, points) for each run's
                own. They may be in any order and repeat, and a NaN gives NaN. By default, they are
                the solver's evenly spaced points.
        """
        count = self._count(inputs)
        when = self._times if times is None else self._times.others(times, count)
        values: dict[str, float | Floats] = {**self.model.values, **inputs}
        status = np.zeros(count, np.int8)
        diagnostics: dict[str, NDArray[Any]] = {}
        failure = None
        failed_runs: dict[str, NDArray[np.bool_]] = {}
        for source in self._sources:
            found = source(values, count, when.in_order)
            diagnostics |= found.diagnostics
            failure = failure or found.failure
            if has_failures := np.count_nonzero(found.status):
                status = np.where(status, status, found.status)
            for quantity, column in zip(source.quantities, found.values, strict=True):
                name = self._names[quantity]
                values[name] = when.as_given(column) if name in self._series else column
                if source.fails_as_nan:
                    failed_runs[name] = np.isnan(column)
                elif has_failures:
                    failed_runs[name] = found.status != 0
        outputs = self._combine(values, count)
        for quantity_name, failed in failed_runs.items():
            for name, expression in self._arithmetic.items():
                if quantity_name in expression.symbols:
                    outputs[name][failed] = np.nan  # a comparison would turn NaN into 0
        for name in self._on_series:
            when.blank_gaps(outputs[name])
        return Evaluation(outputs, self._dimensions, status, diagnostics, failure)

    def _count(self, inputs: Mapping[str, Floats]) -> int:
        if not inputs.keys() <= self._probe_inputs.keys():
            raise ValueError(
                f"{min(inputs.keys() - self._probe_inputs.keys())} was not to be varied"
            )
        shapes = {column.shape for column in inputs.values()} or {(1,)}
        if len(shapes) > 1 or len(shape := shapes.pop()) != 1:
            raise ValueError("the inputs must be flat arrays of one length")
        return int(shape[0])

    def _combine(self, values: Values, count: int) -> dict[str, Floats]:
        """The outputs, from the inputs and the sources' quantities."""
        computed = dict(zip(self._on_numbers, self._formulas(values, count), strict=True))
        if self._on_series:
            used = ((k, values[k]) for k in self._used_on_series)
            as_columns = {k: np.reshape(v, (-1, 1)) if np.ndim(v) == 1 else v for k, v in used}
            computed.update(
                zip(self._on_series, self._interpreter.broadcast(as_columns), strict=True)
            )
        return {
            name: computed[name] if name in computed else np.asarray(values[expression.name])
            for name, expression in self._expressions.items()
        }
