"""An evaluator for each scenario, all called with the same inputs."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import SAMPLE_DIM, SCENARIO_DIM
from sweep.evaluation.evaluator import Evaluation, Evaluator
from sweep.evaluation.source import Computed
from sweep.experiment.experiment import Experiment
from sweep.experiment.outputs import DEFAULT_R0, R0, Output
from sweep.experiment.scenarios import naming
from sweep.experiment.solver_options import SolverOptions


def evaluator_of(experiment: Experiment, more: Mapping[str, Output] | None = None) -> Evaluator:
    """The evaluator of an experiment with no scenarios, with `more` outputs beside its own."""
    return Evaluator(
        experiment.model,
        experiment.outputs | dict(more or {}),
        experiment.solver,
        experiment.probe_inputs,
        experiment.swept_r0 if experiment.r0 else None,
    )


class ScenarioEvaluator:
    """Like an `Evaluator`, but each array that it gives has the scenarios along its second axis.

    Scenarios that differ only in their numbers share one kernel. The first also computes each x
    that the others need as baseline(x).
    """

    def __init__(self, experiment: Experiment) -> None:
        if experiment.unplanned:
            raise ValueError(f"the scenario {experiment.unplanned[0]} has no plan yet")
        self.outputs, self.solver = experiment.outputs, experiment.solver
        self._dimensions = {
            name: (SAMPLE_DIM, SCENARIO_DIM, *output.dimensions)
            for name, output in self.outputs.items()
        }
        r0 = {R0.name: DEFAULT_R0} if experiment.r0 else {}  # NaN in a scenario that has none
        (first, baseline), *rest = experiment.by_scenario.items()
        self._others = []
        for name, scenario in rest:
            with naming(name):
                self._others.append(evaluator_of(scenario, r0))
        borrowed = dict.fromkeys(node for other in self._others for node in other.borrowed)
        self._lent = {node: f"baseline {at}" for at, node in enumerate(borrowed)}
        lent = {name: Output(node, node.args[0]) for node, name in self._lent.items()}
        with naming(first):
            self._baseline = evaluator_of(baseline, r0 | lent)

    @property
    def depends_on_time(self) -> bool:
        return any(evaluator.depends_on_time for evaluator in (self._baseline, *self._others))

    def with_solver(self, solver: SolverOptions) -> "ScenarioEvaluator":
        """A copy of this evaluator, with other options of the same solver method."""
        other = copy.copy(self)
        other.solver, other._baseline = solver, self._baseline.with_solver(solver)
        other._others = [evaluator.with_solver(solver) for evaluator in self._others]
        return other

    def each(self, inputs: Mapping[str, Floats], times: Floats | None = None) -> list[Evaluation]:
        """Evaluate each scenario, in order."""
        first = self._baseline(inputs, times)
        found = [first]
        for other in self._others:
            lent = [first.outputs[self._lent[node]] for node in other.borrowed]
            found.append(other(inputs, times, Computed(lent, first.status)))
        return found

    def __call__(self, inputs: Mapping[str, Floats], times: Floats | None = None) -> Evaluation:
        found = self.each(inputs, times)
        # A scenario that only borrows from the first is not solved, and so has taken no steps.
        unsolved = {name: np.zeros_like(column) for name, column in found[0].diagnostics.items()}
        return Evaluation(
            _side_by_side([each.outputs for each in found], self.outputs),
            self._dimensions,
            np.stack([each.status for each in found], axis=1),
            _side_by_side([unsolved | each.diagnostics for each in found], unsolved),
            None,
        )


def _side_by_side(
    scenarios: Sequence[Mapping[str, NDArray[Any]]], names: Iterable[str]
) -> dict[str, NDArray[Any]]:
    return {name: np.stack([columns[name] for columns in scenarios], axis=1) for name in names}
