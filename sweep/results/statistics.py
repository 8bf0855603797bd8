"""The counts, extremes and quantiles of each output, from one scan of it in bounded memory."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import xarray as xr

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import TIME_DIM
from sweep.evaluation.statuses import STATUS
from sweep.results.elements import Element, elements_of, scalar_outputs
from sweep.results.slices import flat_slice, row_slices

MOST_SORTED = 2**20  # beyond this many runs, quantiles come from a random sample of them


@dataclass
class Statistics:
    """A summary of one element over all runs. A series has only the first count."""

    missing_in_good_runs: int = 0
    defined: int = 0
    above_zero: int = 0
    above_one: int = 0
    lowest: float = np.nan
    highest: float = np.nan
    at_lowest: int = 0  # runs that have exactly the lowest value
    at_highest: int = 0
    # These are NaN unless quantiles are asked for.
    low: float = np.nan  # the 2.5th percentile
    median: float = np.nan
    high: float = np.nan

    @property
    def share_lowest(self) -> float:
        return self.at_lowest / max(self.defined, 1)

    @property
    def share_highest(self) -> float:
        return self.at_highest / max(self.defined, 1)

    def add(self, values: Floats) -> None:
        """Count some more runs, all of which have a value."""
        self.defined += values.size
        self.above_zero += int((values > 0).sum())
        self.above_one += int((values > 1).sum())
        if not values.min() >= self.lowest:
            self.lowest, self.at_lowest = values.min(), 0
        if not values.max() <= self.highest:
            self.highest, self.at_highest = values.max(), 0
        self.at_lowest += int((values == self.lowest).sum())
        self.at_highest += int((values == self.highest).sum())


OutputStatistics: TypeAlias = Mapping[str, Mapping[Element, Statistics]]  # by output


def scan(runs: xr.Dataset, element: Element, *, quantiles: bool = False) -> Statistics:
    """Find the statistics of one element of an output, reading it once."""
    variable, status, found = element.variable, element.of(runs.variables[STATUS]), Statistics()
    random, sample = np.random.default_rng(0), [np.empty(0)]
    for first, piece in row_slices(variable):
        missing = np.isnan(piece).any(axis=1)
        if missing.any():
            good = flat_slice(status, first, first + len(piece)) == 0
            found.missing_in_good_runs += int((missing & good).sum())
        if TIME_DIM not in variable.dims and not missing.all():
            values = piece[~missing, 0]
            found.add(values)
            if quantiles:
                sample.append(values[random.random(values.size) < MOST_SORTED / variable.size])
    if (kept := np.concatenate(sample)).size:
        with np.errstate(invalid="ignore"):  # between two infinite values
            found.low, found.median, found.high = np.percentile(kept, [2.5, 50, 97.5])
    return found


def scalar_statistics(runs: xr.Dataset, *, quantiles: bool = True) -> OutputStatistics:
    """The statistics of each element of each output that is not a series."""
    return {
        name: {each: scan(runs, each, quantiles=quantiles) for each in elements_of(runs, name)}
        for name in scalar_outputs(runs)
    }
