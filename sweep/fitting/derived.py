"""R0 and the outputs, at values of the estimated names."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.evaluation.evaluator import Evaluator
from sweep.experiment.outputs import R0, Output
from sweep.fitting.fit_file import Fit
from sweep.fitting.workers import Workers
from sweep.language.names import element_name


class Quantity(NamedTuple):
    """One number or one series for each run: an output, or one of its elements."""

    name: str
    output: Output
    group: str = ""  # of an element, as in "age 0-4"


def _elements(name: str, output: Output) -> list[Quantity]:
    if not output.axes:
        return [Quantity(name, output)]
    positions = product(*(range(1, size + 1) for size in output.shape))
    labels = product(*([f"{axis} {label}" for label in its] for axis, its in output.axes.items()))
    return [
        Quantity(element_name(name, at), replace(output, expression=each, axes={}), ", ".join(its))
        for each, at, its in zip(output.elements, positions, labels, strict=True)
    ]


class Derived:
    """Without a t_end, the outputs cover the time up to the last row at the `best` values."""

    def __init__(self, fit: Fit, workers: Workers, best: Floats) -> None:
        self._fit, self._workers = fit, workers
        outputs = sorted(fit.experiment.outputs.items(), key=lambda item: item[0] != R0.name)
        quantities = [each for name, output in outputs for each in _elements(name, output)]
        self.scalars = [each for each in quantities if not each.output.dimensions]
        self.series = [each for each in quantities if each.output.dimensions]
        self.solver = replace(fit.solver, t_end=fit.t_end or self._usual_end(best, quantities))
        self._of_scalars, self._of_series = map(self._evaluator, (self.scalars, self.series))

    def _usual_end(self, best: Floats, quantities: list[Quantity]) -> float:
        fit = self._fit
        times = [r.time for each in quantities for r in each.output.readouts if r.time]
        ends = {name: np.array(prior.span()) for name, prior in fit.experiment.inputs.items()}
        wanted = [time.max() for time in evaluate(times, {**fit.experiment.model.values, **ends})]
        return float(max([fit.first(best) + fit.data.end, *wanted])) or fit.solver.t_end

    def _evaluator(self, quantities: list[Quantity]) -> Evaluator:
        experiment = self._fit.experiment
        r0 = experiment.swept_r0 if experiment.r0 else None
        return Evaluator(
            experiment.model,
            {each.name: each.output for each in quantities},
            self.solver,
            experiment.probe_inputs,
            r0,
        )

    def __call__(self, values: Floats) -> Floats:
        """The scalars, of shape (runs, scalars). NaN is no value, such as "never"."""
        if not self.scalars:
            return np.empty((len(values), 0))
        return self._evaluate(self._of_scalars, values, len(self.scalars))

    def over_time(self, values: Floats) -> Floats:
        """The series, of shape (runs, series, times)."""
        if not self.series:
            return np.empty((len(values), 0, self.solver.points))
        return self._evaluate(self._of_series, values, len(self.series) * self.solver.points)

    def _evaluate(self, evaluator: Evaluator, values: Floats, width: int) -> Floats:
        def of_piece(piece: Floats) -> list[Floats]:
            inputs = dict(zip(self._fit.names, np.ascontiguousarray(piece.T), strict=True))
            return [np.stack(list(evaluator(inputs).outputs.values()), axis=1)]

        return self._workers.map(of_piece, values, width)[0]
