"""Evidence that an output both rises and falls with an input.

If it only rises, then from one slice of the input to the next, so does the mean of any rising
function of it. Three are watched: its rank, and the upper and lower halves of its rank. The halves
show an input that widens the output, as when its effect changes sign with another input.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats

_MOST_RUNS = 16_384  # enough to show a material change; more would only cost time
_SLICES, _FEWEST_IN_SLICE = 10, 20  # so that the mean of a slice is roughly normal
_SIGNIFICANT = 4.5  # standard errors: many pairs of slices are compared
_MATERIAL = 0.1  # standard deviations of the output's rank


def watched_runs(runs: int) -> NDArray[np.int64]:
    """The indices of the random runs in which monotonicity is tested."""
    return np.random.default_rng(0).choice(runs, min(runs, _MOST_RUNS), replace=False)


class Trends:
    """Tests outputs for monotonicity, from the watched runs' ranks among all `runs`."""

    def __init__(self, ranks: NDArray[np.int32], runs: int) -> None:
        """`ranks` are the inputs' centred ranks, of shape (inputs, watched runs)."""
        self._x = ranks.astype(float)
        slices = min(_SLICES, max(runs // _FEWEST_IN_SLICE, 1))
        positions = ((self._x + runs) * slices / (2 * runs)).astype(int)
        self._slices = [np.unique(row, return_inverse=True)[1] for row in positions]
        self._counts = [np.bincount(row) for row in self._slices]

    def may_be_monotone(self, ranks: NDArray[np.int32], slopes: Floats) -> Floats:
        """For each input, 0 where the output is clearly not monotone in it, and otherwise 1."""
        y = ranks.astype(float)
        residual, least = y - slopes @ self._x, _MATERIAL * float(y.std())
        halves = np.maximum(y, 0), np.minimum(y, 0)
        found = []
        for x, slope, slices, counts in zip(
            self._x, slopes, self._slices, self._counts, strict=True
        ):
            # Without the other inputs' trends, the rank itself is far less noisy.
            curves = (residual + slope * x, *halves)
            rises, falls = np.any(
                [_moves(curve, slices, counts, least) for curve in curves], axis=0
            )
            found.append(not (rises and falls))
        return np.array(found, float)


@functools.cache
def _pairs(slices: int) -> tuple[NDArray[np.intp], ...]:
    return np.triu_indices(slices, 1)


def _moves(
    values: Floats, slices: NDArray[np.intp], counts: NDArray[np.intp], least: float
) -> tuple[bool, bool]:
    """Whether the mean clearly rises from some slice to a later one, and whether it falls."""
    means = np.bincount(slices, values) / counts
    variances = np.bincount(slices, (values - means[slices]) ** 2) / counts
    # A small slice may look steady by chance, so none counts as steadier than the average.
    errors = np.maximum(variances, variances.mean()) / counts
    earlier, later = _pairs(counts.size)
    needed = np.maximum(_SIGNIFICANT * np.sqrt(errors[earlier] + errors[later]), least)
    change = means[later] - means[earlier]
    return bool((change > needed).any()), bool((change < -needed).any())
