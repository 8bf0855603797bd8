"""The problem as functions of a plan's values at its nodes, with their exact gradients."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.ode.adjoint.solver import AdjointSolver, RunFailed, Stops
from episweep_kernels.ode.readouts import INTEGRAL, Reading
from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.calculus import jacobian
from episweep_kernels.symbolic.expression import Expr, replace, symbol, walk
from episweep_kernels.symbolic.interpreter import Interpreter, evaluate
from sweep.control.grids import divided
from sweep.control.problem import Problem
from sweep.experiment.outputs import readout_of

_RTOL_SHARE, _CAREFUL_RTOL_SHARE = 0.3, 1e-3  # of the problem's tolerance, for each step
_LOOSEST_RTOL = 3e-6
_FLOOR = 1e-4  # of a state's start, below which its error is absolute
_CAREFUL_FLOOR, _CAREFUL_STOPS = 1e-200, 499


class Grid(NamedTuple):
    nodes: Floats
    sample_times: Floats  # at which peaks are looked for, besides the nodes
    stops: Stops
    rows: NDArray[np.intp]  # the stop at which each quantity is read, unless it is a peak


class Run(NamedTuple):
    """A solution under one plan. A trough is the peak of its negative."""

    samples: Floats  # (stops, quantities)
    rows: NDArray[np.intp]  # the stop at which each quantity has its value
    quantities: Floats


class Transcription:
    """A plan is given as *levels*, from 0 to 1 between each control's bounds, at a grid's nodes.

    Attributes:
        peaks: The places of the quantities that are peaks or troughs.
        is_mixed: For each quantity, whether a control acts on it directly, not only by states.
        jumps: The times at which the best control may leap.
    """

    def __init__(self, problem: Problem, *, is_careful: bool = False) -> None:
        """Being careful follows deep troughs and short pulses, at a few times the cost."""
        self.problem = problem
        formulas, model, t_end = problem.options.formulas, problem.model, problem.t_end
        quantities = list(dict.fromkeys(q for formula in formulas for q in formula.quantities))
        quantities.sort(key=lambda quantity: readout_of(quantity).reading is not Reading.MAXIMUM)
        readouts = [readout_of(quantity) for quantity in quantities]
        self.places = np.arange(len(readouts))
        self.peaks = np.flatnonzero([readout.reading is Reading.MAXIMUM for readout in readouts])
        controls = set(problem.controls)
        self.is_mixed = np.array(
            [not controls.isdisjoint(_outside_integrals(r.of)) for r in readouts]
        )
        self._solver = AdjointSolver(model.system, readouts, problem.controls, model.values, t_end)
        rtol = problem.options.tolerance * (_CAREFUL_RTOL_SHARE if is_careful else _RTOL_SHARE)
        self._solver.set_tolerance(
            min(rtol, _LOOSEST_RTOL), _CAREFUL_FLOOR if is_careful else _FLOOR
        )
        times = [evaluate([r.time], model.values)[0] if r.time else t_end for r in readouts]
        self._read_times = np.array(times, float)
        self.jumps = np.append(self._solver.jumps, self._read_times)
        longest = problem.solver and problem.solver.max_dt
        stops = max(int(np.ceil(t_end / (longest or t_end))), _CAREFUL_STOPS * is_careful)
        self._fixed_times = np.append(self._read_times, np.linspace(0, t_end, stops + 1))

        self._names = [f"quantity {at}" for at in range(len(quantities))]
        read = (
            -symbol(k) if r.negated else symbol(k)
            for k, r in zip(self._names, readouts, strict=True)
        )
        roots = replace([f.expression for f in formulas], dict(zip(quantities, read, strict=True)))
        slopes = (slope for row in jacobian(roots, self._names) for slope in row)
        self._arithmetic = Interpreter([*roots, *slopes])
        self._values, self._formulas = dict(model.values), len(formulas)
        self._range = problem.bounds[1] - problem.bounds[0]
        self.goal_matrix = problem.goal_matrix()

    def grid(self, nodes: Floats, sample_times: Floats) -> Grid:
        stops = self._solver.stops(nodes, np.append(sample_times, self._fixed_times))
        rows = np.searchsorted(stops.times, self._read_times, "right") - 1
        return Grid(nodes, sample_times, stops, rows)

    def grid_for_peaks(self, nodes: Floats, sample_times: Floats) -> Grid:
        """Where there are peaks, they are also looked for in the middle of each piece."""
        if self.peaks.size:
            sample_times = np.union1d(sample_times, divided(nodes, 2))
        return self.grid(nodes, sample_times)

    def run(self, grid: Grid, levels: Floats) -> Run:
        samples = self._solver.solve(grid.stops, self.problem.in_units(levels))
        rows = grid.rows
        if self.peaks.size:
            rows = rows.copy()
            rows[self.peaks] = samples[:, self.peaks].argmax(axis=0)
        return Run(samples, rows, samples[rows, self.places])

    def formulas(self, quantities: Floats) -> tuple[Floats, Floats]:
        """The values of the formulas, and their derivatives by the quantities."""
        self._values.update(zip(self._names, quantities, strict=True))
        found = np.array(self._arithmetic.broadcast(self._values))
        if not (np.isfinite(found).all() and np.isfinite(quantities).all()):
            raise RunFailed("leaves the objective or a constraint with no value")
        return found[: self._formulas], found[self._formulas :].reshape(self._formulas, -1)

    def gradient(self, seeds: Floats) -> Floats:
        """The derivatives by the last run's levels of its samples, summed with these weights."""
        return self._solver.gradient(seeds) * self._range


def _outside_integrals(expression: Expr) -> set[str]:
    return {node.name for node in walk([expression], stop=lambda node: node.op == INTEGRAL)}
