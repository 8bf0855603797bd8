"""The centre of the engine: arrays of parameter values in, outputs and status out.

A design, the error estimate and `simulate` are callers of this one thing. It knows nothing of them.
"""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.ode.failures import Failure
from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.expression import Expr
from sweep.common.dimensions import SAMPLE_DIM
from sweep.common.errors import Place
from sweep.equilibria.endemic_start import EndemicStart
from sweep.evaluation.arithmetic import Arithmetic
from sweep.evaluation.equilibrium_source import EquilibriumSource
from sweep.evaluation.series_times import SeriesTimes
from sweep.evaluation.source import Computed, Source
from sweep.evaluation.threshold_sources import CriticalSource, PartSource, R0Source
from sweep.evaluation.trajectory_source import TrajectorySource
from sweep.experiment.output_functions import BASELINE, Origin
from sweep.experiment.outputs import R0, Output, function_of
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
        self._start = EndemicStart(model, self._probe_inputs) if self._needs_start() else None
        self._sources = self._sources_for(r0)
        self._times = SeriesTimes(solver.times, solver.t_end) if solver else SeriesTimes([0], 0)
        self._dimensions = {name: (SAMPLE_DIM, *o.dimensions) for name, o in outputs.items()}

        # The calls of baseline(x), whose values the caller brings from another evaluator.
        calls = (quantity for output in outputs.values() for quantity in output.quantities)
        self.borrowed = list(dict.fromkeys(node for node in calls if node.op == BASELINE))
        quantities = [quantity for source in self._sources for quantity in source.quantities]
        self._arithmetic = Arithmetic(outputs, [*quantities, *self.borrowed])

    @property
    def depends_on_time(self) -> bool:
        return self.model.depends_on_time

    def _needs_start(self) -> bool:
        """Whether the runs start at their endemic state, and more than R0 is asked of them."""
        outputs = self.outputs.values()
        return bool(self.model.endemic_start) and any(its.expression is not R0 for its in outputs)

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
            varied = {*probe_inputs, *(self._start.names if self._start else ())}
            fixed = {k: value for k, value in model.values.items() if k not in varied}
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

    def __call__(
        self,
        inputs: Mapping[str, Floats],
        times: Floats | None = None,
        baseline: Computed | None = None,
    ) -> Evaluation:
        """Evaluate a run for each element of the arrays in `inputs`, or one run if there are none.

        Args:
            inputs: Arrays of one length, for any of the inputs that were given in `probe_inputs`.
            times: The times of every series: of shape (points,), or (runs, points) for each run's
                own. They may be in any order and repeat, and a NaN gives NaN. By default, they are
                the solver's evenly spaced points.
            baseline: The values of what is `borrowed`, and the status of the runs that gave them.
        """
        count = self._count(inputs)
        when = self._times if times is None else self._times.others(times, count)
        values: dict[str, float | Floats] = {**self.model.values, **inputs}
        status, at_rest = np.zeros(count, np.int8), values
        if self._start:
            levels, status = self._start(inputs, count)
            # A run with no start has an R0 and equilibria all the same, so these keep stand-ins.
            at_rest = values | {k: np.where(status, values[k], x) for k, x in levels.items()}
            values = values | levels
        is_started = not np.count_nonzero(status)
        diagnostics: dict[str, NDArray[Any]] = {}
        failure = None
        names, series = self._arithmetic.names, self._arithmetic.series
        failed_runs: dict[str, NDArray[np.bool_]] = {}
        for source in self._sources:
            known = values if isinstance(source, TrajectorySource) else at_rest
            found = source(known, count, when.in_order)
            diagnostics |= found.diagnostics
            failure = failure or (found.failure if is_started else None)
            if has_failures := np.count_nonzero(found.status):
                status = np.where(status, status, found.status)
            for quantity, column in zip(source.quantities, found.values, strict=True):
                name = names[quantity]
                values[name] = when.as_given(column) if name in series else column
                if source.fails_as_nan:
                    failed_runs[name] = np.isnan(column)
                elif has_failures:
                    failed_runs[name] = found.status != 0
        if baseline:
            for quantity, column in zip(self.borrowed, baseline.values, strict=True):
                values[names[quantity]] = column
                if np.count_nonzero(baseline.status):
                    is_missing = np.isnan(column).reshape(count, -1).all(axis=1)
                    failed_runs[names[quantity]] = is_missing & (baseline.status != 0)
        outputs = self._arithmetic(values, count, failed_runs, when)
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
