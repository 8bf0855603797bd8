"""The [solver] table."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from kernels.expression import Floats
from kernels.tableaus import FIXED_STEP
from sweep import limits
from sweep.language.fields import Field

DEFAULT_POINTS = 101


@dataclass(frozen=True)
class Solver:
    method: str
    t_end: float
    dt: float
    points: int

    @property
    def times(self) -> Floats:
        return np.linspace(0, self.t_end, self.points)

    def to_mapping(self) -> dict[str, Any]:
        return asdict(self)


def read_solver(field: Field) -> Solver:
    field.table("method", "t_end", "dt", "points")
    method = field["method"].choice(FIXED_STEP, "rk4")
    t_end, dt = field["t_end"].positive(), field["dt"].positive()
    if t_end / dt > limits.STEPS:
        raise field["dt"].error(
            f"t_end/dt is {t_end / dt:.3g} steps, over the limit of {limits.STEPS:,}",
            "Raise dt or lower t_end.",
        )
    return Solver(method, t_end, dt, field["points"].integer(2, limits.POINTS, DEFAULT_POINTS))
