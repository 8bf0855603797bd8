"""How well forecasts met the rows that were held out."""

from typing import NamedTuple

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.bands import quantiles

# The median and eleven central intervals, as the COVID-19 forecast hubs use them.
LEVELS = np.array([1, 2.5, *range(5, 100, 5), 97.5, 99]) / 100


class Scores(NamedTuple):
    """One for each row, or NaN where it has no value."""

    coverage_50: Floats
    coverage_95: Floats
    wis: Floats  # the weighted interval score, in the data's unit


def score(y: Floats, simulated: Floats) -> Scores:
    """For data of shape (rows,), and forecasts of shape (draws, rows)."""
    misses = y[:, None] - quantiles(simulated, LEVELS)
    # The score's weighted sum over intervals is twice the mean of the quantiles' pinball losses.
    wis = 2 * np.maximum(LEVELS * misses, (LEVELS - 1) * misses).mean(axis=1)

    def covered(share: float) -> Floats:
        low, high = quantiles(simulated, np.array([1 - share, 1 + share]) / 2).T
        return np.where(np.isnan(wis), np.nan, (low <= y) & (y <= high))

    return Scores(covered(0.5), covered(0.95), wis)
