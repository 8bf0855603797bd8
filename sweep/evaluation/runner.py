"""A design on top of the evaluator: from run indices to those runs' inputs, outputs and status."""

import copy
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sweep.designs.base import Design, RunIndices
from sweep.evaluation.error_estimate import estimate_errors
from sweep.evaluation.scenarios import ScenarioEvaluator, evaluator_of
from sweep.evaluation.statuses import STATUS, describe_failure
from sweep.experiment.experiment import Experiment

Columns: TypeAlias = dict[str, NDArray[Any]]  # each with the runs along its first axis

_CHECK_ONE_IN = 256  # one run in this many is checked. Each costs three, so this adds 1.2%
_FEWEST_CHECKED, _MOST_CHECKED = 16, 1024  # runs
_MOST_BYTES = 32_000_000  # of those runs
_POOL_FACTOR = 16  # extreme inputs are sought among this many times the runs that are checked


class Runner:
    """Computes runs from their indices alone, so chunks, workers and restarts change no result."""

    def __init__(self, experiment: Experiment) -> None:
        self.design, self.bytes_per_run = experiment.design, experiment.bytes_per_run
        self._scenarios = list(experiment.scenarios)
        self._evaluator = (ScenarioEvaluator if self._scenarios else evaluator_of)(experiment)

    def with_design(self, design: Design) -> "Runner":
        """A runner with the same evaluator and another design, over the same inputs."""
        other = copy.copy(self)
        other.design = design
        return other

    def __call__(self, indices: RunIndices) -> Columns:
        inputs = self.design.draw(indices)
        found = self._evaluator(inputs)
        return {**inputs, **found.outputs, STATUS: found.status, **found.diagnostics}

    def locate_failure(self, index: int) -> str:
        """Such as "in S at t = 100", for a run whose trajectory fails. It is solved again.

        With scenarios, `index` counts each of them in each run.
        """
        run, scenario = divmod(index, len(self._scenarios) or 1)
        inputs = self.design.draw(np.array([run]))
        if not isinstance(self._evaluator, ScenarioEvaluator):
            return describe_failure(self._evaluator(inputs).failure)
        where = describe_failure(self._evaluator.each(inputs)[scenario].failure)
        return f'{where} in the scenario "{self._scenarios[scenario]}"'.strip()

    def estimate_errors(self, most: int = _MOST_CHECKED) -> dict[str, float]:
        """Each trajectory output's largest relative error, in a sample of at most `most` runs."""
        if not any(output.needs_trajectory for output in self._evaluator.outputs.values()):
            return {}
        indices = _sample(self.design, min(most, _MOST_BYTES // self.bytes_per_run))
        return estimate_errors(self._evaluator, self.design.draw(indices))


def _sample(design: Design, most: int) -> RunIndices:
    """Runs from all over the design, with some where an input is extreme: errors peak there."""
    wanted = min(
        max(design.runs // _CHECK_ONE_IN // _FEWEST_CHECKED * _FEWEST_CHECKED, _FEWEST_CHECKED),
        max(most, 1),
    )
    random = np.random.default_rng(0)
    pool = random.choice(design.runs, min(design.runs, _POOL_FACTOR * wanted), replace=False)
    columns = design.draw(pool).values()
    extremes = [int(at) for column in columns for at in (column.argmax(), column.argmin())]
    chosen = dict.fromkeys([*extremes[: wanted // 2], *range(pool.size)])
    return pool[list(chosen)[:wanted]]
