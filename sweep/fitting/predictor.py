"""From values of the estimated names to the arguments of each column's distribution."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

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
_CANCELLED = 1e-12  # of a running integral: a fall this small is round-off


class Rows(NamedTuple):
    """Where a column is wanted, in the model's time since the first row."""

    offsets: Floats
    period_starts: Floats  # the same, unless the column uses new(x)
    given: Mapping[str, Floats]  # the columns that its formula uses as numbers

    def take(self, chosen: Any) -> "Rows":
        given = {name: column[chosen] for name, column in self.given.items()}
        return Rows(self.offsets[chosen], self.period_starts[chosen], given)


def data_rows(fit: Fit, observed: Observed) -> Rows:
    data = fit.data
    starts = data.period_starts[observed.column] if observed.uses_new else data.offsets
    given = {name: data.values[column] for name, column in observed.given.items()}
    return Rows(data.offsets, starts, given)


@dataclass(frozen=True)
class _Formula:
    """A column's arguments, as arithmetic on what the evaluator reads off a trajectory."""

    readings: Mapping[str, tuple[str, Expr]]  # each symbol's function, and what to evaluate for it
    arithmetic: Interpreter

    @staticmethod
    def of(observed: Observed, moving: frozenset[str]) -> "_Formula":
        readings: dict[str, tuple[str, Expr]] = {}

        def read(op: str, quantity: Expr) -> Expr:
            name = f"reading {len(readings)}"
            readings[name] = op, quantity
            return symbol(name)

        def sampled(node: Expr) -> Expr:
            is_moving = any(n.op == INTEGRAL or n.name in moving for n in walk([node]))
            return read("series", call("series", node)) if is_moving else node

        def visit(node: Expr, args: list[Expr | None]) -> Expr | None:
            """None for a part that the kernel can compute whole."""
            if node.op == NEW:
                return read(NEW, call("series", call(INTEGRAL, *node.args)))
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
        wanted = [quantity for each in self._formulas for _, quantity in each.readings.values()]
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
        wanted = np.unique(np.concatenate([part for each in rows for part in each[:2]]))
        self._offsets = wanted[np.diff(wanted, append=np.inf) > _SAME_TIME * data.period]
        self._ends = [self._offsets.searchsorted(each.offsets) for each in rows]
        self._starts = [self._offsets.searchsorted(each.period_starts) for each in rows]
        latest_first = self._fit.solver.t_end - data.offsets[-1]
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
            for name, (op, quantity) in formula.readings.items():
                known[name] = self._read(op, found.outputs[self._keys[quantity]], at)
            arguments.append(formula.arithmetic.broadcast(known))
        return arguments, found.status

    def _read(self, op: str, series: Floats, column: int) -> Floats:
        if op == AT:
            return series[:, None]
        at_end = series.take(self._ends[column], axis=1)
        if op != NEW:
            return at_end
        change = at_end - series.take(self._starts[column], axis=1)
        if (falls := change < 0).any():
            change[falls & (change >= -_CANCELLED * np.abs(at_end))] = 0
        return change
