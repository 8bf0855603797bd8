"""PAWN and delta, by SALib: how far the output's distribution moves when an input is fixed.

Neither changes under a rising transformation, so SALib is given ranks, with ties broken at random.
On raw values it skips the top level of a discrete input and any slice where the output is constant,
and its grid of 100 points misses a density that spans decades.
"""

import warnings
from abc import abstractmethod
from collections.abc import Callable

import numpy as np
import scipy  # its submodules load at their first use, and figures use none

from episweep_kernels.symbolic.arrays import Floats
from sweep.sensitivity_analysis.estimator import (
    Estimates,
    Estimator,
    standard_error,
    with_confidence_interval,
)
from sweep.sensitivity_analysis.response import Response

_BATCHES = 8  # of the runs; the spread of their estimates gives the standard error
_FEWEST_IN_BATCH = 20  # two runs for each of PAWN's ten slices
_GRID_POINTS, _MOST_SLICES = 100, 48  # as in SALib's delta


class _DensityEstimator(Estimator):
    intervals = (
        f"from {_BATCHES} batches of the runs; they leave out the bias that noise_floor shows"
    )

    @property
    def fewest_blocks(self) -> int:
        return _BATCHES * _FEWEST_IN_BATCH

    def blank(self, width: int) -> Estimates:
        return super().blank(width) | {"noise_floor": np.full(width, np.nan)}

    @abstractmethod
    def measure(self, x: Floats, y: Floats) -> Floats:
        """The index of `y` for each column of `x`. Both hold distinct ranks."""

    def column_estimator(self, response: Response) -> Callable[[Floats], Estimates]:
        random, runs = np.random.default_rng(0), response.runs
        columns = [self.input_column(name, response) for name in self.design.inputs]
        columns.append(random.random(runs))  # an input that does nothing
        x = np.column_stack([_distinct_ranks(c, random.random(runs)) for c in columns])
        tie_breakers, batches = (
            random.random(runs),
            np.array_split(random.permutation(runs), _BATCHES),
        )
        (index,) = self.indices

        def estimate(values: Floats) -> Estimates:
            y = _distinct_ranks(values, tie_breakers)
            whole = self.measure(x, y)
            parts = np.array([self.measure(x[batch, :-1], y[batch]) for batch in batches])
            found = with_confidence_interval(index, whole[:-1], standard_error(parts), _BATCHES - 1)
            return found | {"noise_floor": whole[-1]}

        return estimate


def _distinct_ranks(values: Floats, tie_breakers: Floats) -> Floats:
    return np.lexsort([tie_breakers, values]).argsort().astype(float)


class Pawn(_DensityEstimator):
    def measure(self, x: Floats, y: Floats) -> Floats:
        from SALib.analyze import pawn

        problem = {"num_vars": x.shape[1], "names": [f"x{i}" for i in range(x.shape[1])]}
        with warnings.catch_warnings():  # about p-values, which PAWN does not use
            warnings.filterwarnings("ignore", "ks_2samp")
            return np.asarray(pawn.analyze(problem, x, y)["median"])


class Delta(_DensityEstimator):
    def measure(self, x: Floats, y: Floats) -> Floats:
        """Call SALib's bare estimator, since the bootstrap in its `analyze` alters global state."""
        from SALib.analyze import delta

        scores = scipy.special.ndtri((y.argsort().argsort() + 0.5) / y.size)
        grid = np.linspace(scores.min(), scores.max(), _GRID_POINTS)
        slices = np.ceil(y.size ** (2 / (7 + np.tanh((1500 - y.size) / 500))))  # SALib's rule
        edges = np.linspace(0, y.size, min(int(slices), _MOST_SLICES) + 1)
        return np.array([delta.calc_delta(scores, grid, column, edges) for column in x.T])
