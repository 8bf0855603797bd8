"""Solve a system for many runs at once, and return only the reductions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels import cpu, emit, inputs, steps
from kernels.cache import Kernel, load_kernel
from kernels.expression import Expr, Floats, Values
from kernels.problem import System
from kernels.program import Program
from kernels.tableaus import FIXED_STEP
from kernels.templates import template

_OUTPUTS = "float64[::1], float64[::1], float64[:, ::1], float64[:, :, ::1]"
_SIGNATURE = f"void({inputs.SIGNATURE}, float64, float64, {_OUTPUTS})"


@dataclass(frozen=True)
class Solution:
    """Each quantity has shape (runs,), or (runs, times) for a series. A failed run's are NaN."""

    quantities: dict[Expr, Floats]
    status: NDArray[np.int8]
    records: dict[str, NDArray[Any]] = field(default_factory=dict)  # how each run was solved


class Trajectories:
    """A kernel, compiled at its first use, on whichever machine that is."""

    def __init__(self, system: System, reductions: Sequence[Expr], method: str) -> None:
        self._arguments = (system, tuple(reductions), method)
        self._program = Program(system, reductions)
        self._tableau = FIXED_STEP[method]
        self._kernel: Kernel | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return Trajectories, self._arguments

    def source(self) -> str:
        program = self._program
        functions = [*program.functions(), program.prepare(), steps.fixed_step(self._tableau)]
        sizes = program.sizes() | {"WIDTH": self._width(), "DEGREE": 3, "SCRATCH_ROWS": 0}
        header = emit.IMPORTS + "\n" + "".join(f"{k} = {v}\n" for k, v in sizes.items())
        rest = [template(name) for name in ("observe", "runs", "fixed")]
        return "\n\n".join([header, template("layout"), *functions, *rest])

    def _width(self) -> int:
        """Small systems need several registers of runs in flight to hide each one's latency."""
        states = len(self._program.states)
        return cpu.register_width() * (4 if states <= 2 else 2 if states <= 8 else 1)

    def __call__(
        self, values: Values, count: int, t_end: float, dt: float, times: Floats
    ) -> Solution:
        program = self._program
        kernel = self._kernel = self._kernel or load_kernel(self.source(), _SIGNATURE)
        workspace = np.zeros(kernel.py_func.__globals__["ROWS"] * self._width() + 8)  # type: ignore[attr-defined]
        out = np.empty((1 + program.reported_rows, count))
        series = np.empty((len(program.series), count, times.size))
        kernel(
            *inputs.pack(program.inputs, values, count), t_end, dt, times, workspace, out, series
        )
        status = out[0].astype(np.int8)
        failed = np.flatnonzero(status)
        out[:, failed] = series[:, failed] = np.nan
        reductions = {}
        for reduction in program.reductions:
            row, sign = program.locate(reduction)
            found = series[row] if reduction.op == "series" else out[1 + row]
            reductions[reduction] = found if sign > 0 else 0.0 - found
        return Solution(reductions, status)
