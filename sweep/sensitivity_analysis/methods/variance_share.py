"""First-order Sobol indices from any sample of runs, as correlation ratios.

Each input's range is cut into equally likely slices. The variance of an output's mean from slice
to slice estimates Var(E[y | x]), whatever the shape of the effect. Only sums over the slices are
kept, so one pass in bounded memory serves all inputs and all times of a series.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy  # its submodules load at their first use, and figures use none

from episweep_kernels.symbolic.arrays import Floats
from sweep.sensitivity_analysis.disk_columns import Column
from sweep.sensitivity_analysis.estimator import Estimates, with_confidence_interval
from sweep.sensitivity_analysis.response import Flags, Response

_MOST_SLICES = 256  # more would gain little, and their sums would not fit the cache
_ROWS = 2**14  # runs that are summed at once, at most
_NUMBERS = 2**18  # of the output in those runs
_MOST_SUMS = 2**20  # slices of all inputs, times the columns of one pass


def variance_shares(ranks: Sequence[Column], response: Response, usable: Flags) -> Estimates:
    """`S1` and its interval, of shape (usable columns, inputs), from the inputs' centred ranks."""
    # The square root balances the noise of small slices against the detail that wide ones hide.
    slices = 2 * min(max(math.isqrt(response.runs) // 2, 1), _MOST_SLICES // 2)
    columns, step = np.flatnonzero(usable), max(_MOST_SUMS // (slices * len(ranks)), 1)
    parts = [
        _estimates(*_power_sums(ranks, response, columns[start : start + step], slices))
        for start in range(0, columns.size, step)
    ]
    return {name: np.concatenate([part[name].T for part in parts]) for name in parts[0]}


def _power_sums(
    ranks: Sequence[Column], response: Response, columns: np.ndarray, slices: int
) -> tuple[Floats, Floats]:
    """Sums of the powers of the standardised output, y.

    Returns those of y^0 to y^3 in each slice, of shape (4, slices, inputs, columns), and that of
    y^4 in all runs.
    """
    mean, sd = response.moments.mean[columns], response.moments.sd[columns]
    inputs, width, done = len(ranks), columns.size, 0
    sums, fourth = np.zeros((slices * inputs, 1 + 3 * width)), np.zeros(width)
    step = max(min(_ROWS, _NUMBERS // width), 1)
    for piece in response.pieces():
        for start in range(0, len(piece), step):
            y = (piece[start : start + step, columns] - mean) / sd
            rows, square = slice(done, done + len(y)), y * y
            members = _membership(np.array([each[rows] for each in ranks]), response.runs, slices)
            sums += members @ np.hstack([np.ones((len(y), 1)), y, square, square * y])
            fourth += np.einsum("rc,rc->c", square, square)
            done = rows.stop
    counts, powers = np.split(sums.reshape(slices, inputs, -1), [1], axis=-1)
    return np.array(np.broadcast_arrays(counts, *np.split(powers, 3, axis=-1))), fourth


def _membership(ranks: np.ndarray, runs: int, slices: int) -> "scipy.sparse.csc_array":
    """A row for each slice of each input, with a 1 for each of its runs. Ties share a slice."""
    inputs, count = ranks.shape
    places = ((ranks.T + float(runs)) * (slices / (2 * runs))).astype(np.int32)
    rows = places * inputs + np.arange(inputs, dtype=np.int32)
    starts = np.arange(0, rows.size + 1, inputs, dtype=np.int32)
    return scipy.sparse.csc_array(
        (np.ones(rows.size), rows.ravel(), starts), shape=(slices * inputs, count)
    )


def _estimates(sums: Floats, fourth: Floats) -> Estimates:
    count, first, second, third = sums
    runs, share = count[:, 0, 0].sum(), _share(count, first)
    means = first / np.maximum(count, 1)
    # The delta method: with m for the mean of its slice, a run adds (2ym - m² - share y²)/runs.
    squared = means**2 * ((4 + 2 * share) * second - 3 * means * first) - 4 * share * means * third
    variance = np.maximum(squared.sum(axis=0) + share**2 * fourth, 0) / runs**2
    found = with_confidence_interval("S1", share, np.sqrt(variance), runs - 1)
    # Slices hide the part of an effect that lies within them. Merging pairs shows how much.
    if len(count) > 2:
        coarser = _share(count[::2] + count[1::2], first[::2] + first[1::2])
        found["S1_high"] += np.maximum(share - coarser, 0)
    return found


def _share(count: Floats, first: Floats) -> Floats:
    """The variance between the slices, less what chance would put there, as in adjusted R²."""
    runs, used = count.sum(axis=0), np.count_nonzero(count, axis=0)
    within = 1 - (first**2 / np.maximum(count, 1)).sum(axis=0) / runs
    share: Floats = 1 - np.maximum(within, 0) * (runs - 1) / (runs - used)
    return share
