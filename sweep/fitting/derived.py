"""R0 and the outputs, at values of the estimated names."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import TIME_DIM
from sweep.evaluation.evaluator import Evaluator
from sweep.experiment.outputs import R0, Output
from sweep.fitting.fit_file import Fit
from sweep.fitting.workers import Workers


class Quantity(NamedTuple):
    """One number or one series for each run."""

    name: str
    output: Output
    labels: str = ""  # of an element, as in " (age 0-4)"


class Derived:
    """Without a t_end, the outputs cover the time up to the last row at the `best` values."""

    def __init__(self, fit: Fit, workers: Workers, best: Floats) -> None:
        experiment, self._fit, self._workers = fit.experiment, fit, workers
        end = fit.t_end or float(fit.first(best) + fit.data.offsets[-1]) or fit.solver.t_end
        self.solver = replace(fit.solver, t_end=end)
        outputs = dict(sorted(experiment.outputs.items(), key=lambda item: item[0] != R0.name))
        self.scalars = [Quantity(k, o) for k, o in outputs.items() if TIME_DIM not in o.dimensions]
        self.series = [Quantity(k, o) for k, o in outputs.items() if TIME_DIM in o.dimensions]
        self._of_scalars, self._of_series = map(self._evaluator, (self.scalars, self.series))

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
        def evaluate(piece: Floats) -> list[Floats]:
            inputs = dict(zip(self._fit.names, np.ascontiguousarray(piece.T), strict=True))
            return [np.stack(list(evaluator(inputs).outputs.values()), axis=1)]

        return self._workers.map(evaluate, values, width)[0]
