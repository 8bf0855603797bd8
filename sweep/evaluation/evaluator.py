"""The work of a sweep: from run indices to those runs' inputs, outputs and status."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.expression import Expr, replace, symbol
from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.ode.status import Status
from episweep_kernels.ode.trajectories import Solution
from sweep.designs.base import Indices
from sweep.experiment.experiment import Experiment
from sweep.experiment.outputs import R0, steady_call
from sweep.reproduction.next_generation import NextGeneration
from sweep.experiment.solver_options import Solver
from sweep.evaluation.trajectory_source import TrajectorySource

Columns: TypeAlias = dict[str, NDArray[Any]]  # each with the runs along its first axis
# Computes some of the quantities that outputs are made of, and says for which runs it failed.
Source: TypeAlias = Callable[[Values, int], Solution]

STATUS = "status"


@dataclass(frozen=True)
class _R0Source:
    r0: NextGeneration

    def __call__(self, values: Values, count: int) -> Solution:
        found = self.r0(values, count)
        return Solution({R0: found}, np.isnan(found) * np.int8(Status.R0_UNDEFINED))


class Job:
    """A pure function of the indices, so no result depends on chunks, workers or restarts."""

    def __init__(self, experiment: Experiment) -> None:
        self.design = experiment.design
        self._values = dict(experiment.model.values)
        outputs = experiment.outputs
        reductions = list(dict.fromkeys(r for o in outputs.values() for r in o.reductions))
        # In the order in which their failures are reported, each with its quantities.
        self._sources: list[tuple[Source, list[Expr]]] = []
        if reductions and experiment.solver:
            solving = TrajectorySource.build(experiment.model, reductions, experiment.solver)
            self._sources.append((solving, reductions))
        if experiment.r0:
            self._sources.append((_R0Source(experiment.r0), [R0]))
        if any(output.steady for output in outputs.values()):
            from sweep.evaluation.equilibrium_sources import steady_sources

            self._sources += steady_sources(experiment)

        quantities = [quantity for _, its in self._sources for quantity in its]
        self._names = {quantity: f"quantity {at}" for at, quantity in enumerate(quantities)}
        stand_ins = {quantity: symbol(name) for quantity, name in self._names.items()}
        expressions = replace([output.expression for output in outputs.values()], stand_ins)
        self._outputs = dict(zip(outputs, expressions, strict=True))
        self._series = {name for name, output in outputs.items() if output.is_series}
        self._arithmetic = [
            name
            for name, expression in self._outputs.items()
            if name not in self._series and expression not in stand_ins.values()
        ]
        self._formulas = Formulas([self._outputs[name] for name in self._arithmetic])

    def with_solver(self, solver: Solver) -> "Job":
        """The same job and kernels, with other settings of the same method."""
        other = copy.copy(self)
        other._sources = [
            (TrajectorySource(s.kernel, solver) if isinstance(s, TrajectorySource) else s, its)
            for s, its in self._sources
        ]
        return other

    def __call__(self, indices: Indices) -> Columns:
        count = indices.size
        inputs = self.design.draw(indices)
        values: dict[str, float | Floats] = {**self._values, **inputs}
        status = np.zeros(count, np.int8)
        failures = []
        records: Columns = {}
        for source, quantities in self._sources:
            solution = source(values, count)
            values |= {self._names[q]: solution.quantities[q] for q in quantities}
            records |= solution.records
            if solution.status.any():
                status = np.where(status, status, solution.status)
            for quantity in quantities:
                if steady_call(quantity)[0]:  # one can be known in a failed run, or the reverse
                    failures.append((np.isnan(solution.quantities[quantity]), quantity))
                elif solution.status.any():
                    failures.append((solution.status != 0, quantity))
        outputs = self._combine(values, count)
        for failed, quantity in failures:
            for name, expression in self._outputs.items():
                if expression.args and self._names[quantity] in expression.symbols:
                    outputs[name][failed] = np.nan  # a comparison would turn NaN into 0
        return {**inputs, **outputs, STATUS: status, **records}

    def _combine(self, values: Values, count: int) -> Columns:
        computed = dict(zip(self._arithmetic, self._formulas(values, count), strict=True))
        for name in self._series:
            expression = self._outputs[name]
            used = {k: values[k] for k in expression.symbols}
            upright = {k: np.reshape(v, (-1, 1)) if np.ndim(v) == 1 else v for k, v in used.items()}
            (computed[name],) = evaluate([expression], upright)
        return {
            name: computed[name] if name in computed else np.asarray(values[expression.name])
            for name, expression in self._outputs.items()
        }
