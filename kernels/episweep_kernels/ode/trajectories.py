"""Solve a system for many runs at once, and return only the readouts."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.codegen import inputs
from episweep_kernels.codegen.back_end import Kernel
from episweep_kernels.codegen.compiler import announced, load_kernel
from episweep_kernels.ode.failures import Failure, locate_failure
from episweep_kernels.ode.first_use import fill_cache
from episweep_kernels.ode.methods.registry import FIXED_STEP, SOLVER_METHODS
from episweep_kernels.ode.methods.tableau import EmbeddedTableau, RosenbrockTableau
from episweep_kernels.ode.model_functions import ModelFunctions
from episweep_kernels.ode.program import Program
from episweep_kernels.ode.readouts import Reading, Readout
from episweep_kernels.ode.rosenbrock import write_rosenbrock_step
from episweep_kernels.ode.runge_kutta import write_embedded_step, write_fixed_step
from episweep_kernels.ode.system import LookupTable, System
from episweep_kernels.ode.templates import adaptive, fixed_step, layout
from episweep_kernels.simd import cpu
from episweep_kernels.simd.rows import workspace_for
from episweep_kernels.simd.sizes import filled, value_of
from episweep_kernels.symbolic.arrays import Floats, Values

Matrices: TypeAlias = Sequence[tuple[int, Floats]]  # each with its place in the workspace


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
    seeks_zero: bool = False  # a step that takes a state below zero is tried again, shorter


class Solution(NamedTuple):
    """What is known of each run. A failed run's readouts are NaN."""

    readouts: list[Floats]  # each of shape (runs,), or (runs, times) for a series
    status: NDArray[np.int8]
    steps: NDArray[np.int32]
    failure: Failure | None = None  # where a run failed, if it was solved alone


class TrajectoryKernel:
    """One method for one system, compiled at its first use, on whichever machine that is."""

    def __init__(
        self, system: System, readouts: tuple[Readout, ...], method: str, fixed: frozenset[str]
    ) -> None:
        """The inputs that are `fixed` will have one value in all runs."""
        self._arguments = system, readouts, method, fixed
        self.program = program = Program(system, readouts, fixed_step=method in FIXED_STEP)
        self._width = _width(method, len(program.states))
        self._driver = fixed_step.kernel if method in FIXED_STEP else adaptive.kernel
        self._model = model = ModelFunctions(program, fixed, self._width)
        self.sizes = {"WIDTH": self._width, **program.sizes(), **_write_step(method, model)}
        model.finish()
        self.sizes |= {"INPUTS": len(model.inputs), "CONSTANTS": len(model.constants)}
        self.source = filled(model.module.text(), self.sizes)
        self._memory_rows = value_of(layout.GENERATED, self.sizes) + model.module.spare_rows
        self._tables = _packed(system.tables)
        self._rows = [(readout, program.readouts.row_of(readout)) for readout in readouts]
        self._kernel: Kernel | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return trajectory_kernel, self._arguments

    def with_tables_of(self, system: System) -> "TrajectoryKernel":
        """The same code for a system that differs only in the numbers of its tables."""
        other = object.__new__(TrajectoryKernel)  # copy.copy would go through __reduce__
        other.__dict__ |= self.__dict__
        other._arguments, other._tables = (system, *self._arguments[1:]), _packed(system.tables)
        return other

    def matrices(self, values: Values) -> Matrices:
        """The model's matrices at these values of the fixed inputs, as a call takes them."""
        return [
            (value_of(row, self.sizes) * self._width, product.data(values))
            for row, product in self._model.matrices
        ]

    def __call__(
        self,
        values: Values,
        count: int,
        settings: FixedSteps | AdaptiveSteps,
        times: Floats,
        matrices: Matrices,
    ) -> Solution:
        """Solve `count` runs.

        Series are sampled at `times`, of shape (1, points) or (count, points). Each row is in
        rising order from 0 to t_end, and may end in infinities, whose points are left unset.
        """
        readouts = self.program.readouts
        kernel = self._kernel = self._kernel or self._load()
        workspace = workspace_for(self._memory_rows, self._width)
        for start, data in matrices:
            workspace[start : start + data.size] = data
        out = np.empty((2 + readouts.count, count))
        series = np.empty((len(readouts.series), count, times.shape[1]))
        given = inputs.pack(self._model.inputs, values, count)
        kernel(*given, np.array(settings, float), self._tables, times, workspace, out, series)
        status, reported = out[0].astype(np.int8), out[2:]
        failure = None
        if np.count_nonzero(status):
            reported[:, status != 0] = series[:, status != 0] = np.nan
            if count == 1:
                memory = workspace[:: self._width]
                failure = locate_failure(memory, self.sizes, self.program.states, status[0])
        found = []
        for readout, row in self._rows:
            read = series[row] if readout.reading is Reading.SERIES else reported[row]
            found.append(0.0 - read if readout.negated else read)  # -read would give -0.0
        return Solution(found, status, out[1].astype(np.int32), failure)

    def _load(self) -> Kernel:
        fill_cache(self._driver)
        return load_kernel(self._driver, self.sizes, self.source, list(self._model.module.helpers))


def trajectory_kernel(
    system: System, readouts: tuple[Readout, ...], method: str, fixed: frozenset[str]
) -> TrajectoryKernel:
    """A kernel for this work. One that was used lately is not generated again."""
    if not system.tables:
        return _generated(system, readouts, method, fixed)
    # A table's numbers are data, so all plans of a control share one kernel.
    blank = tuple(replace(table, times=(0.0,), values=(0.0,)) for table in system.tables)
    return _generated(replace(system, tables=blank), readouts, method, fixed).with_tables_of(system)


@functools.lru_cache(maxsize=32)
def _generated(
    system: System, readouts: tuple[Readout, ...], method: str, fixed: frozenset[str]
) -> TrajectoryKernel:
    with announced():
        return TrajectoryKernel(system, readouts, method, fixed)


def _write_step(method: str, model: ModelFunctions) -> dict[str, float]:
    tableau = SOLVER_METHODS[method].tableau
    if isinstance(tableau, RosenbrockTableau):
        return write_rosenbrock_step(tableau, model)
    if isinstance(tableau, EmbeddedTableau):
        return write_embedded_step(tableau, model)
    return write_fixed_step(tableau, model)


def _width(method: str, states: int) -> int:
    """Small systems need several registers of runs in flight to hide each one's latency."""
    if method in FIXED_STEP:
        return cpu.register_width() * (4 if states <= 2 else 2 if states <= 4 else 1)
    return cpu.register_width() * (2 if states <= 3 else 1)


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
