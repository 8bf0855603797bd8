"""A design on top of the evaluator: from run indices to those runs' inputs, outputs and status."""

import copy
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sweep.designs.base import Design, RunIndices
from sweep.evaluation.error_estimate import estimate_errors
from sweep.evaluation.evaluator import Evaluator
from sweep.evaluation.statuses import STATUS
from sweep.experiment.experiment import Experiment

Columns: TypeAlias = dict[str, NDArray[Any]]  # each with the runs along its first axis

_SHARE = 256  # one run in this many is checked. Each costs three, so this adds 1.2%
_FEWEST, _MOST = 16, 1024  # runs that are checked
_MOST_BYTES = 32_000_000  # of those runs


class Runner:
    """A pure function of the indices, so no result depends on chunks, workers or restarts."""

    def __init__(self, experiment: Experiment) -> None:
        self.design, self.bytes_per_run = experiment.design, experiment.bytes_per_run
        self._evaluator = Evaluator(
            experiment.model,
            experiment.outputs,
            experiment.solver,
            experiment.typical,
            experiment.r0,
        )

    def with_design(self, design: Design) -> "Runner":
        """The same evaluator under another design, over the same inputs."""
        other = copy.copy(self)
        other.design = design
        return other

    def __call__(self, indices: RunIndices) -> Columns:
        inputs = self.design.draw(indices)
        found = self._evaluator(inputs)
        return {**inputs, **found.outputs, STATUS: found.status, **found.diagnostics}

    def estimate_errors(self, most: int = _MOST) -> dict[str, float]:
        """Each trajectory output's largest relative error, in a sample of at most `most` runs."""
        if not any(output.needs_trajectory for output in self._evaluator.outputs.values()):
            return {}
        indices = _sample(self.design, min(most, _MOST_BYTES // self.bytes_per_run))
        return estimate_errors(self._evaluator, self.design.draw(indices))


def _sample(design: Design, most: int) -> RunIndices:
    """Runs from all over the design, with some where an input is extreme: errors peak there."""
    wanted = min(max(design.runs // _SHARE // _FEWEST * _FEWEST, _FEWEST), max(most, 1))
    random = np.random.default_rng(0)
    pool = random.choice(design.runs, min(design.runs, 16 * wanted), replace=False)
    columns = design.draw(pool).values()
    extremes = [int(at) for column in columns for at in (column.argmax(), column.argmin())]
    chosen = dict.fromkeys([*extremes[: wanted // 2], *range(pool.size)])
    return pool[list(chosen)[:wanted]]
