"""Solve a system for many runs at once, and return only the readouts."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.codegen import emit, inputs
from episweep_kernels.codegen.cache import load_kernel
from episweep_kernels.ode.methods.registry import FIXED_STEP, SOLVER_METHODS
from episweep_kernels.ode.methods.tableau import EmbeddedTableau, RosenbrockTableau
from episweep_kernels.ode.program import Program
from episweep_kernels.ode.readouts import Reading, Readout
from episweep_kernels.ode.rosenbrock import rosenbrock_stepper
from episweep_kernels.ode.runge_kutta import Stepper, embedded_stepper, fixed_stepper
from episweep_kernels.ode.system import LookupTable, System
from episweep_kernels.ode.template_text import template
from episweep_kernels.simd import cpu
from episweep_kernels.simd.rows import workspace_for
from episweep_kernels.symbolic.arrays import Floats, Values

_SIGNATURE = (
    f"void({inputs.SIGNATURE}, float64[::1], float64[::1], float64[:, ::1], float64[::1], "
    "float64[:, ::1], float64[:, :, ::1])"
)


class FixedSteps(NamedTuple):
    t_end: float
    dt: float


class AdaptiveSteps(NamedTuple):
    t_end: float
    rtol: float
    atol: float
    max_step_size: float
    max_attempts: float
    gives_up_if_stiff: bool = False


class Solution(NamedTuple):
    """What is known of each run. A failed run's readouts are NaN."""

    readouts: list[Floats]  # each of shape (runs,), or (runs, times) for a series
    status: NDArray[np.int8]
    steps: NDArray[np.int32]


class TrajectoryKernel:
    """One method for one system, compiled at its first use, on whichever machine that is."""

    def __init__(self, system: System, readouts: tuple[Readout, ...], method: str) -> None:
        self._arguments = system, readouts, method
        self.program = Program(system, readouts, fixed_step=method in FIXED_STEP)
        self._width = _width(method, len(self.program.states))
        self.source = _source(self.program, method, self._width)
        self._tables = _packed(system.tables)
        self._rows = [(readout, self.program.readouts.row_of(readout)) for readout in readouts]
        self._kernel: Any = None

    def __reduce__(self) -> tuple[object, ...]:
        return trajectory_kernel, self._arguments

    def __call__(
        self, values: Values, count: int, settings: FixedSteps | AdaptiveSteps, times: Floats
    ) -> Solution:
        """Solve `count` runs.

        Series are sampled at `times`, of shape (1, points) or (count, points). Each row is in
        rising order from 0 to t_end, and may end in infinities, whose points are left unset.
        """
        readouts = self.program.readouts
        self._kernel = self._kernel or load_kernel(self.source, _SIGNATURE)
        kernel: Any = self._kernel
        workspace = workspace_for(kernel.py_func.__globals__["ROWS"], self._width)
        out = np.empty((2 + readouts.count, count))
        series = np.empty((len(readouts.series), count, times.shape[1]))
        given = inputs.pack(self.program.inputs, values, count)
        kernel(*given, np.array(settings, float), self._tables, times, workspace, out, series)
        status, reported = out[0].astype(np.int8), out[2:]
        if np.count_nonzero(status):
            reported[:, status != 0] = series[:, status != 0] = np.nan
        found = []
        for readout, row in self._rows:
            read = series[row] if readout.reading is Reading.SERIES else reported[row]
            found.append(0.0 - read if readout.negated else read)  # -read would give -0.0
        return Solution(found, status, out[1].astype(np.int32))


@functools.lru_cache(maxsize=32)
def trajectory_kernel(
    system: System, readouts: tuple[Readout, ...], method: str
) -> TrajectoryKernel:
    """A kernel for this work. One that was used lately is not generated again."""
    return TrajectoryKernel(system, readouts, method)


def _source(program: Program, method: str, width: int) -> str:
    functions, stepper = program.functions(), _stepper(method, program)
    functions += [*stepper.functions, program.prepare()]
    sizes = {"WIDTH": width, **program.sizes(), **stepper.sizes}
    header = "".join(f"{name} = {size}\n" for name, size in sizes.items())
    names = ("layout", "samples", "event_location", "runs", *stepper.templates)
    layout, *drivers = map(template, names)
    imports = emit.imports_of("".join([header, *functions]))
    for part in (layout, *drivers):
        imports |= part.imports
    return emit.module(imports, [header, layout.code, *functions, *(d.code for d in drivers)])


def _width(method: str, states: int) -> int:
    """Small systems need several registers of runs in flight to hide each one's latency."""
    if method in FIXED_STEP:
        return cpu.register_width() * (4 if states <= 2 else 2 if states <= 4 else 1)
    return cpu.register_width() * (2 if states <= 3 else 1)


def _stepper(method: str, program: Program) -> Stepper:
    tableau = SOLVER_METHODS[method].tableau
    if isinstance(tableau, RosenbrockTableau):
        return rosenbrock_stepper(tableau, program)
    if isinstance(tableau, EmbeddedTableau):
        return embedded_stepper(tableau, program)
    return fixed_stepper(tableau)


def _packed(tables: Sequence[LookupTable]) -> Floats:
    """Each table's offset and the end, then the time, value and slope of each piece."""
    parts = []
    for table in tables:
        times, values = np.array(table.times), np.array(table.values)
        slopes = np.append(np.diff(values) / np.diff(times), 0)
        before = [math.nextafter(min(times[0], 0), -math.inf), values[0], 0]
        parts.append(np.append(before, np.column_stack([times, values, slopes])))
    offsets = np.cumsum([len(parts) + 1, *map(len, parts)])
    return np.concatenate([offsets, *parts], dtype=float)
