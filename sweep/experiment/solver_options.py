"""The [solver] table."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from episweep_kernels.ode.methods.registry import FIXED_STEP, SOLVER_METHODS
from episweep_kernels.symbolic.arrays import Floats
from sweep.common import limits
from sweep.common.errors import listed
from sweep.language.fields import Field

AUTO = "auto"
DEFAULT_POINTS = 101
DEFAULT_RTOL = 1e-8
TIGHTEST_RTOL = 1e-14  # below this, round-off swamps a step's error estimate
LOOSEST_RTOL = 0.1  # above this, not even the first digit is controlled
DEFAULT_MAX_STEPS = 200_000
_SCIPY_NAMES = {
    "RK45": "dopri5",
    "ode45": "dopri5",
    "LSODA": AUTO,
    "Radau": "stiff",
    "BDF": "stiff",
}
_ADAPTIVE_KEYS = ("rtol", "atol", "max_dt", "max_steps")


@dataclass(frozen=True)
class SolverOptions:
    """How to solve a run. A fixed-step method has `dt`, and an adaptive one what follows it."""

    method: str
    t_end: float
    points: int
    dt: float | None = None
    rtol: float | None = None
    atol: float | None = None
    max_dt: float | None = None
    max_steps: int | None = None

    @property
    def times(self) -> Floats:
        return np.linspace(0, self.t_end, self.points)

    def to_mapping(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}


def read_solver_options(field: Field) -> SolverOptions:
    field.table("method", "t_end", "points", "dt", *_ADAPTIVE_KEYS)
    if ours := _SCIPY_NAMES.get(str(field["method"].value)):
        raise field["method"].error(
            f'unknown method "{field["method"].value}"', f'Here that is "{ours}".'
        )
    method = field["method"].choice([AUTO, *SOLVER_METHODS], "rk4" if field["dt"].given else AUTO)
    t_end = field["t_end"].positive()
    points = field["points"].integer(2, limits.POINTS, DEFAULT_POINTS)
    if method in FIXED_STEP:
        for key in _ADAPTIVE_KEYS:
            if field[key].given:
                raise field[key].key_place.error(
                    f"{method} takes fixed steps of dt, so it has no {key}",
                    f'Remove {key}, or remove dt and use method = "auto".',
                )
        return SolverOptions(method, t_end, points, dt=_read_step_size(field["dt"], t_end))
    if field["dt"].given:
        raise field["dt"].key_place.error(
            f"{method} chooses its own steps, so it has no dt",
            f"Remove dt, or use {listed(FIXED_STEP, 'or')}. To limit the steps, give max_dt.",
        )
    rtol = field["rtol"].positive(DEFAULT_RTOL)
    if not TIGHTEST_RTOL <= rtol <= LOOSEST_RTOL:
        remedy = f"Give a value from {TIGHTEST_RTOL:g} to {LOOSEST_RTOL:g}."
        raise field["rtol"].error(f"rtol cannot be {rtol:g}", remedy)
    atol = field["atol"].number(0)
    if atol < 0:
        raise field["atol"].error("atol cannot be negative", "Remove it, or make it 0 or more.")
    max_dt = _read_step_size(field["max_dt"], t_end) if field["max_dt"].given else None
    steps_for_max_dt = min(int(2 * t_end / max_dt), limits.STEPS) if max_dt else 0
    max_steps = field["max_steps"].integer(
        1, limits.STEPS, max(DEFAULT_MAX_STEPS, steps_for_max_dt)
    )
    return SolverOptions(method, t_end, points, None, rtol, atol or None, max_dt, max_steps)


def _read_step_size(field: Field, t_end: float) -> float:
    step = field.positive()
    key = field.path[-1]
    if t_end / step > limits.STEPS:
        raise field.error(
            f"t_end/{key} is {t_end / step:.3g} steps, over the limit of {limits.STEPS:,}",
            f"Raise {key} or lower t_end.",
        )
    return step
