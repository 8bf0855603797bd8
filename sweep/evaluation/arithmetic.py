"""From the quantities of some runs to their outputs, each with its time and its axes."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.expression import Expr, replace, symbol, symbols_in
from episweep_kernels.symbolic.interpreter import Interpreter
from sweep.common.dimensions import TIME_DIM
from sweep.evaluation.series_times import SeriesTimes
from sweep.experiment.outputs import Output, dimensions_of


class Arithmetic:
    """Each element of each output, as an expression of symbols that stand for the quantities."""

    def __init__(self, outputs: Mapping[str, Output], quantities: Sequence[Expr]) -> None:
        self.names = {quantity: f"quantity {at}" for at, quantity in enumerate(quantities)}
        self.series = {name for quantity, name in self.names.items() if dimensions_of(quantity)}
        self._outputs = outputs
        stand_ins = {quantity: symbol(name) for quantity, name in self.names.items()}
        elements = [element for output in outputs.values() for element in output.elements]
        replaced = dict(zip(elements, replace(elements, stand_ins), strict=True))
        self._elements = {k: [replaced[e] for e in its.elements] for k, its in outputs.items()}

        plain = set(stand_ins.values())
        formulas = [e for e in dict.fromkeys(replaced.values()) if e not in plain]
        self._users: dict[str, list[Expr]] = {}
        for formula in formulas:
            for name in formula.symbols:
                self._users.setdefault(name, []).append(formula)
        self._on_numbers = [e for e in formulas if self.series.isdisjoint(e.symbols)]
        self._on_series = [e for e in formulas if not self.series.isdisjoint(e.symbols)]
        self._formulas = Formulas(self._on_numbers)
        self._used_on_series = symbols_in(self._on_series)
        self._interpreter = Interpreter(self._on_series)

    def __call__(
        self,
        values: Values,
        count: int,
        failed_runs: Mapping[str, NDArray[np.bool_]],
        when: SeriesTimes,
    ) -> dict[str, Floats]:
        """The outputs. `values` and `failed_runs` have each quantity under its name in `names`."""
        computed = dict(zip(self._on_numbers, self._formulas(values, count), strict=True))
        if self._on_series:
            used = ((k, values[k]) for k in self._used_on_series)
            as_columns = {k: np.reshape(v, (-1, 1)) if np.ndim(v) == 1 else v for k, v in used}
            results = self._interpreter.broadcast(as_columns)
            for formula, series in zip(self._on_series, results, strict=True):
                computed[formula] = series
                when.blank_gaps(series)
        for name, failed in failed_runs.items():
            for formula in self._users.get(name, ()):
                computed[formula][failed] = np.nan  # a comparison would turn NaN into 0
        outputs = {}
        for name, elements in self._elements.items():
            columns = [computed[e] if e in computed else values[e.name] for e in elements]
            outputs[name] = _laid_out(self._outputs[name], columns, count, when)
        return outputs


def _laid_out(
    output: Output, columns: Sequence[Floats | float], count: int, when: SeriesTimes
) -> Floats:
    """An output's array, of shape (runs, times if it is a series, *axes), from its elements."""
    if not output.axes:
        return np.asarray(columns[0])
    if TIME_DIM not in output.dimensions:
        return np.stack(columns, axis=-1).reshape(count, *output.shape)
    whole = np.empty((count, when.in_order.shape[1], len(columns)))
    for at, column in enumerate(columns):
        whole[..., at] = np.reshape(column, (count, -1))  # a factor of 0 leaves no series
        when.blank_gaps(whole[..., at])
    return whole.reshape(count, -1, *output.shape)
