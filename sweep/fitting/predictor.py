"""From values of the estimated names to the arguments of each column's distribution."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from episweep_kernels.ode.readouts import INTEGRAL
from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.expression import Expr, call, fold, rebuilt, symbol, walk
from episweep_kernels.symbolic.interpreter import Interpreter
from sweep.evaluation.evaluator import Evaluator
from sweep.experiment.outputs import Output
from sweep.experiment.solver_options import SolverOptions
from sweep.fitting.families import Arguments
from sweep.fitting.fit_file import Fit
from sweep.fitting.observe import AT, NEW, Observed

_SAME_TIME = 1e-9  # of a period: a row's period then starts at the row before it
_CANCELLED = 1e-11  # of a running integral: a change this small has under five digits left
Places: TypeAlias = NDArray[np.intp]


class Rows(NamedTuple):
    """Where a column is wanted, in the model's time since the first row."""

    offsets: Floats
    period_starts: Floats  # both are the offsets, unless the column uses new(x)
    period_ends: Floats
    given: Mapping[str, Floats]  # the columns that its formula uses as numbers

    def take(self, chosen: Any) -> "Rows":
        given = {name: column[chosen] for name, column in self.given.items()}
        return Rows(
            self.offsets[chosen], self.period_starts[chosen], self.period_ends[chosen], given
        )


def data_rows(fit: Fit, observed: Observed) -> Rows:
    data = fit.data
    starts = data.period_starts.get(observed.column, data.offsets)
    ends = data.period_ends.get(observed.column, data.offsets)
    given = {name: data.values[column] for name, column in observed.given.items()}
    return Rows(data.offsets, starts, ends, given)


@dataclass(frozen=True)
class _Formula:
    """A column's arguments, as arithmetic on what the evaluator reads off a trajectory."""

    readings: Mapping[str, tuple[str, Sequence[Expr]]]  # each symbol's function, and its quantities
    arithmetic: Interpreter

    @staticmethod
    def of(observed: Observed, moving: frozenset[str]) -> "_Formula":
        readings: dict[str, tuple[str, Sequence[Expr]]] = {}

        def read(op: str, *quantities: Expr) -> Expr:
            name = f"reading {len(readings)}"
            readings[name] = op, quantities
            return symbol(name)

        def sampled(node: Expr) -> Expr:
            is_moving = any(n.op == INTEGRAL or n.name in moving for n in walk([node]))
            return read("series", call("series", node)) if is_moving else node

        def visit(node: Expr, args: list[Expr | None]) -> Expr | None:
            """None for a part that the kernel can compute whole."""
            if node.op == NEW:
                return read(
                    NEW, call("series", call(INTEGRAL, *node.args)), call("series", *node.args)
                )
            if node.op == AT:
                return read(AT, node)
            if node.name in observed.given:
                return node
            if not any(args):
                return None
            return rebuilt(node, [a or sampled(b) for a, b in zip(args, node.args, strict=True)])

        found = fold(observed.arguments, visit)
        arguments = [a or sampled(b) for a, b in zip(found, observed.arguments, strict=True)]
        return _Formula(readings, Interpreter(arguments))


class Predictor:
    """Solves the model, and gives the arguments for each column at some of its rows."""

    def __init__(self, fit: Fit, rows: list[Rows]) -> None:
        self._fit, model = fit, fit.experiment.model
        changed = {name for event in model.events for name, _ in event.changes}
        self._formulas = [_Formula.of(each, model.moving | changed) for each in fit.observed]
        wanted = [q for each in self._formulas for _, its in each.readings.values() for q in its]
        self._keys = {quantity: f"y{at}" for at, quantity in enumerate(dict.fromkeys(wanted))}
        outputs = {key: Output(quantity, quantity) for quantity, key in self._keys.items()}
        self._evaluator = Evaluator(model, outputs, fit.solver, fit.experiment.probe_inputs)
        self._plan(rows, fit.solver)

    def at_rows(self, rows: list[Rows], solver: SolverOptions) -> "Predictor":
        """A copy for other rows, or with other options of the same solver method."""
        other = copy.copy(self)
        other._plan(rows, solver)
        return other

    def _plan(self, rows: list[Rows], solver: SolverOptions) -> None:
        """Merge all the times into one rising series, which ends with the last row."""
        data, self.rows = self._fit.data, rows
        periods = [part for each in rows for part in (each.period_starts, each.period_ends)]
        wanted = np.unique(np.concatenate(periods))
        self._offsets = wanted[np.diff(wanted, append=np.inf) > _SAME_TIME * data.period]
        self._ends = [self._offsets.searchsorted(each.period_ends) for each in rows]
        self._starts = [self._offsets.searchsorted(each.period_starts) for each in rows]
        latest_first = self._fit.solver.t_end - data.end
        self._t_end = max(solver.t_end, latest_first + self._offsets[-1])
        self._evaluator = self._evaluator.with_solver(replace(solver, t_end=self._t_end))
        self.width = len(self._offsets) * len(rows)

    def __call__(self, values: Floats) -> tuple[list[Arguments], NDArray[np.int8]]:
        """Each column's arguments, which broadcast to (runs, rows), and each run's status."""
        fit = self._fit
        inputs = dict(zip(fit.names, np.ascontiguousarray(values.T), strict=True))
        times = np.reshape(fit.first(values), (-1, 1)) + self._offsets
        # Nothing happens before t = 0, and a start that is later than planned has no value.
        is_late = times > self._t_end + _SAME_TIME * fit.data.period
        found = self._evaluator(inputs, np.where(is_late, np.nan, np.clip(times, 0, self._t_end)))
        constants = {**fit.experiment.model.values, **{k: v[:, None] for k, v in inputs.items()}}
        arguments: list[Arguments] = []
        for at, formula in enumerate(self._formulas):
            known: dict[str, Any] = {**constants, **self.rows[at].given}
            for name, (op, quantities) in formula.readings.items():
                known[name] = self._read(op, [found.outputs[self._keys[q]] for q in quantities], at)
            arguments.append(formula.arithmetic.broadcast(known))
        return arguments, found.status

    def _read(self, op: str, found: list[Floats], column: int) -> Floats:
        if op == AT:
            return found[0][:, None]
        starts, ends = self._starts[column], self._ends[column]
        if op == NEW:
            lengths = self._offsets[ends] - self._offsets[starts]
            return _over_periods(found[0], found[1], starts, ends, lengths)
        return found[0].take(ends, axis=1)


def _over_periods(
    integral: Floats, rate: Floats, starts: Places, ends: Places, lengths: Floats
) -> Floats:
    """The integral of a rate over each period.

    Long after an epidemic, the difference of two running totals is all round-off, and a late case
    would seem impossible. The rate then falls exponentially, so its ends give the integral.
    """
    total = integral.take(ends, axis=1)
    change = total - integral.take(starts, axis=1)
    is_lost = np.abs(change) < _CANCELLED * np.abs(total)
    if is_lost.any():
        runs, rows = np.nonzero(is_lost)
        first, last = rate[runs, starts[rows]], rate[runs, ends[rows]]
        mean_rate = first * special.exprel(np.log(last / first))
        estimate = np.minimum(mean_rate * lengths[rows], _CANCELLED * np.abs(total[is_lost]))
        change[is_lost] = np.where((first > 0) & (last > 0), estimate, 0)
    return change
