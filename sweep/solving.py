"""Trajectories for a sweep: a kernel with the user's solver settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from kernels.expression import Expr, Values
from kernels.trajectories import Solution, Trajectories
from sweep.model import Model
from sweep.solver import Solver

# The variables in which a dataset records how each run was solved, with their attributes.
RECORDS: dict[str, dict[str, Any]] = {}


@dataclass(frozen=True)
class TrajectorySource:
    kernel: Trajectories
    solver: Solver

    @classmethod
    def build(cls, model: Model, reductions: Sequence[Expr], solver: Solver) -> "TrajectorySource":
        return cls(Trajectories(model.system, reductions, solver.method), solver)

    def __call__(self, values: Values, count: int) -> Solution:
        return self.kernel(values, count, self.solver.t_end, self.solver.dt, self.solver.times)
