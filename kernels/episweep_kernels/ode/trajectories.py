"""Solve a system for many runs at once, and return only the reductions."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.simd import cpu
from episweep_kernels.codegen import emit, inputs
from episweep_kernels.codegen.cache import load_kernel
from episweep_kernels.symbolic.expression import Expr
from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.ode.methods.registry import FIXED_STEP, METHODS
from episweep_kernels.ode.methods.tableau import Embedded, Rosenbrock
from episweep_kernels.ode.system import System, Table
from episweep_kernels.ode.program import Program
from episweep_kernels.ode.rosenbrock import rosenbrock_stepper
from episweep_kernels.ode.runge_kutta import Stepper, embedded_stepper, fixed_stepper
from episweep_kernels.ode.template_text import template

_SIGNATURE = f"void({inputs.SIGNATURE}, {'float64[::1], ' * 4}float64[:, ::1], float64[:, :, ::1])"
_IMPORTS = f"""\
{emit.IMPORTS}from kernels.combination import combination
from kernels.rows import forget_memory
from numpy import array
"""


class FixedSteps(NamedTuple):
    t_end: float
    dt: float


class Tolerances(NamedTuple):
    t_end: float
    rtol: float
    atol: float
    longest_step: float
    budget: float  # of attempted steps
    gives_up_if_stiff: bool = False


@dataclass(frozen=True)
class Solution:
    """Each quantity has shape (runs,), or (runs, times) for a series. A failed run's are NaN."""

    quantities: dict[Expr, Floats]
    status: NDArray[np.int8]
    records: dict[str, NDArray[Any]] = field(default_factory=dict)  # how each run was solved


class Trajectories:
    """A kernel, compiled at its first use, on whichever machine that is."""

    def __init__(self, system: System, reductions: Sequence[Expr], method: str) -> None:
        self._system, self._reductions, self.method = system, tuple(reductions), method
        self._generated = _generate(system, self._reductions, method)
        self._tables = _packed(system.tables)

    def __reduce__(self) -> tuple[object, ...]:
        return Trajectories, (self._system, self._reductions, self.method)

    @property
    def program(self) -> Program:
        return self._generated.program

    def __call__(
        self, values: Values, count: int, settings: FixedSteps | Tolerances, times: Floats
    ) -> Solution:
        """Series are sampled at `times`, which run from 0 to t_end."""
        readouts = self.program.readouts
        kernel: Any = load_kernel(self._generated.source, _SIGNATURE)
        workspace = np.zeros(kernel.py_func.__globals__["ROWS"] * self._generated.width + 8)
        out = np.empty((2 + readouts.rows, count))
        series = np.empty((len(readouts.series), count, times.size))
        given = inputs.pack(self.program.inputs, values, count)
        kernel(*given, np.array(settings, float), self._tables, times, workspace, out, series)
        status, steps, reported = out[0].astype(np.int8), out[1].astype(np.int32), out[2:]
        failed = np.flatnonzero(status)
        reported[:, failed] = series[:, failed] = np.nan
        quantities = {}
        for reduction in self._reductions:
            row, sign = readouts.locate(reduction)
            found = series[row] if reduction.op == "series" else reported[row]
            quantities[reduction] = found if sign > 0 else 0.0 - found
        return Solution(quantities, status, {"steps": steps})


class _Generated(NamedTuple):
    program: Program
    width: int
    source: str


@functools.lru_cache(maxsize=32)
def _generate(system: System, reductions: tuple[Expr, ...], method: str) -> _Generated:
    program = Program(system, reductions, fixed_step=method in FIXED_STEP)
    functions, stepper = program.functions(), _stepper(method, program)
    functions += [*stepper.functions, program.prepare()]
    width = _width(method, len(program.states))
    sizes = {"WIDTH": width, **program.sizes(), **stepper.sizes}
    header = _IMPORTS + "\n" + "".join(f"{name} = {size}\n" for name, size in sizes.items())
    rest = [template(name) for name in ("samples", "watches", "runs", *stepper.templates)]
    return _Generated(program, width, "\n\n".join([header, template("layout"), *functions, *rest]))


def _width(method: str, states: int) -> int:
    """Small systems need several registers of runs in flight to hide each one's latency."""
    if method in FIXED_STEP:
        return cpu.register_width() * (4 if states <= 2 else 2 if states <= 4 else 1)
    return cpu.register_width() * (2 if states <= 3 else 1)


def _stepper(method: str, program: Program) -> Stepper:
    tableau = METHODS[method]
    if isinstance(tableau, Rosenbrock):
        return rosenbrock_stepper(tableau, program)
    if isinstance(tableau, Embedded):
        return embedded_stepper(tableau, program)
    return fixed_stepper(tableau)


def _packed(tables: Sequence[Table]) -> Floats:
    """Each table's offset and the end, then the time, value and slope of each piece."""
    parts = []
    for table in tables:
        times, values = np.array(table.times), np.array(table.values)
        slopes = np.append(np.diff(values) / np.diff(times), 0)
        before = [math.nextafter(min(times[0], 0), -math.inf), values[0], 0]
        parts.append(np.append(before, np.column_stack([times, values, slopes])))
    offsets = np.cumsum([len(parts) + 1, *map(len, parts)])
    return np.concatenate([offsets, *parts], dtype=float)
