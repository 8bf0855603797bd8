"""Solve a system under a plan for its controls, and give the gradient of what was sampled."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from episweep_kernels.ode.adjoint import contract, methods
from episweep_kernels.ode.adjoint.functions import adjoint_kernel
from episweep_kernels.ode.adjoint.program import IS_BREAKPOINT, PIECE_RATE, PIECE_START, table_line
from episweep_kernels.ode.breakpoints import LAST_BREAKPOINT, TIME_ROUND_OFF
from episweep_kernels.ode.readouts import Readout
from episweep_kernels.ode.system import EXTINCT, LookupTable, System
from episweep_kernels.simd.rows import workspace_for
from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.interpreter import Interpreter

MOST_BREAKPOINTS = 20_000
# An implicit step costs ten to twenty explicit ones, so it pays only past this many of those.
_EXPLICIT_STEPS, _STEPS_WITHOUT_CHOICE = 10_000, 200_000
_MOST_IMPLICIT_STATES = 300  # its matrices are dense
_IMPLICIT_SLACK = 30  # on the tolerance: its error estimate is of a lower order than its steps
_RECORDS_FOR_A_STOP = 8
_MOST_TAPE = 2**27  # numbers, which is 1 GB; only what a run writes takes memory
_NO_SEEDS = np.empty(0)
_FAILURES = {
    contract.TAPE_FULL: "takes too many steps",
    contract.CHATTERS: "has a rate that flips back and forth with a state",
    contract.STEP_TOO_SMALL: "becomes infinite or undefined",
    contract.UNSETTLED: "meets events that set each other off without end",
}


class RunFailed(Exception):
    """The equations could not be solved under a plan. The message ends the words "the run"."""


class Stops(NamedTuple):
    """The times at which steps end and samples are taken. A breakpoint has one on each side."""

    times: Floats
    table: Floats  # as the kernel takes them


class AdjointSolver:
    """One system at one set of values. It keeps the tape of its last run, so it serves one thread.

    Attributes:
        jumps: The times up to the end at which an equation switches or a timed event happens.
    """

    def __init__(
        self,
        system: System,
        readouts: Sequence[Readout],
        controls: Sequence[str],
        values: Mapping[str, float],
        t_end: float,
    ) -> None:
        """Any readouts that are maxima come before the others."""
        self._kernel = kernel = adjoint_kernel(system, tuple(readouts), tuple(controls))
        self._system, self._values, self._t_end = system, values, t_end
        self._memory = workspace_for(kernel.rows, 1)
        self._fill(contract.CONSTANT, kernel.constants(values, 1)[:, 0])
        self._initial = kernel.initial(values, 1)[:, 0]
        self._fill(contract.INITIAL, self._initial)
        self._tape = self._samples = np.empty(0)

        def knots(*, stepwise: bool) -> list[float]:
            tables = (table for table in system.tables if table.stepwise == stepwise)
            return [time for table in tables for time in table.times if 0 < time <= t_end]

        self.jumps = np.unique([*self._switching_times(), *knots(stepwise=True)])
        self._breakpoints = np.union1d(self.jumps, [0, *knots(stepwise=False)])
        self.set_tolerance(1e-8, 1e-6)

    def _fill(self, row: object, numbers: Floats) -> None:
        start = self._kernel.row(row)
        self._memory[start : start + numbers.size] = numbers

    def set_tolerance(self, rtol: float, floor: float) -> None:
        """Errors are relative to each state, down to the share `floor` of its start."""
        self._rtol = rtol
        sizes = np.abs(self._initial[: len(self._system.states)])
        sizes[sizes == 0] = sizes[sizes > 0].min() if sizes.any() else 1
        floors = np.zeros(len(self._kernel.program.flowing))
        floors[: sizes.size] = floor * sizes
        self._fill(contract.FLOOR, floors + EXTINCT)

    def _switching_times(self) -> list[float]:
        coming = Interpreter(list(self._kernel.program.breakpoints.times))
        times, values = [0.0], dict(self._values)
        while len(times) <= MOST_BREAKPOINTS:
            values[LAST_BREAKPOINT.name] = times[-1]
            later = [float(time) for time in coming.broadcast(values) if time > times[-1]]
            if not later or min(later) > self._t_end * (1 + TIME_ROUND_OFF):
                return times[1:]
            times.append(min(later))
        raise RunFailed(f"has over {MOST_BREAKPOINTS:,} switches and events")

    def stops(self, nodes: Floats, sample_times: Floats) -> Stops:
        """The stops for a plan with these nodes, which go from 0 to the end."""
        breakpoints = self._breakpoints
        # Each breakpoint but the first is reached under the old equations, and left under the new.
        reached = np.union1d(np.concatenate([nodes[1:], sample_times]), breakpoints[1:])
        reached = reached[reached > 0]
        times = np.concatenate([reached, breakpoints])
        last = np.concatenate([breakpoints[np.searchsorted(breakpoints, reached) - 1], breakpoints])
        order = np.argsort(times, kind="stable")
        times, last = np.minimum(times[order], self._t_end), last[order]
        pieces = np.minimum(np.searchsorted(nodes, times, "right"), nodes.size - 1) - 1
        given = {
            LAST_BREAKPOINT.name: last,
            IS_BREAKPOINT.name: (order >= reached.size) * 1.0,
            PIECE_START.name: nodes[pieces],
            PIECE_RATE.name: 1 / np.diff(nodes)[pieces],
        }
        for table in self._system.tables:
            given |= zip((s.name for s in table_line(table.name)), _lines(table, last), strict=True)
        forcings = self._kernel.forcings({**self._values, **given}, times.size)
        return Stops(times, np.vstack([times, pieces, forcings]).T.copy())

    def solve(self, stops: Stops, plan: Floats) -> Floats:
        """The samples, of shape (stops, readouts), for a plan of shape (controls, nodes)."""
        self._last_run = stops, plan.shape
        self._samples = np.empty(stops.times.size * len(self._kernel.program.watches))
        has_choice = len(self._system.states) <= _MOST_IMPLICIT_STATES
        steps = _EXPLICIT_STEPS if has_choice else _STEPS_WITHOUT_CHOICE
        status = self._forwards(methods.EXPLICIT, self._rtol, steps, stops, plan)
        if status == contract.TAPE_FULL and has_choice:
            rtol = _IMPLICIT_SLACK * self._rtol
            status = self._forwards(methods.IMPLICIT, rtol, _STEPS_WITHOUT_CHOICE, stops, plan)
        if status != contract.SOLVED:
            time = self._memory[self._kernel.row(contract.STATE) + self._kernel.row(contract.CLOCK)]
            raise RunFailed(f"{_FAILURES[status]}, at t = {time:.6g}")
        return self._samples.reshape(stops.times.size, -1)

    def _forwards(self, method: Floats, rtol: float, steps: int, stops: Stops, plan: Floats) -> int:
        size = self._kernel.row(contract.RECORD)
        room = min(steps + _RECORDS_FOR_A_STOP * stops.times.size, _MOST_TAPE // size)
        if self._tape.size < room * size:
            self._tape = np.empty(min(2 * room * size, _MOST_TAPE))
        memory = self._memory
        memory[: method.size], memory[contract.TOLERANCE], memory[contract.ROOM] = (
            method,
            rtol,
            room,
        )
        return self._kernel.run(memory, self._tape, stops.table, plan, self._samples, _NO_SEEDS)

    def gradient(self, seeds: Floats) -> Floats:
        """The derivatives by the last run's plan of its samples, summed with these weights."""
        stops, shape = self._last_run
        gradient = np.zeros(shape)
        self._kernel.run(
            self._memory, self._tape, stops.table, gradient, self._samples, seeds.flatten()
        )
        return gradient


def _lines(table: LookupTable, times: Floats) -> tuple[Floats, Floats]:
    """A table's value at these times, and its slope just after them."""
    knots, values = np.array(table.times), np.array(table.values)
    following = np.searchsorted(knots, times, "right")
    slopes = np.concatenate([[0], np.diff(values) / np.diff(knots), [0]])[following]
    if table.stepwise:
        return values[np.maximum(following - 1, 0)], slopes
    return np.interp(times, knots, values), slopes
