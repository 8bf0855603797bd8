"""The counts, extremes and quantiles of each output, from one scan of it in bounded memory."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from sweep.common.dimensions import TIME_DIM
from sweep.evaluation.statuses import STATUS
from sweep.results.datasets import output_names
from sweep.results.slices import flat_slice, row_slices

MOST_SORTED = 2**20  # beyond this many runs, quantiles come from a random sample of them


@dataclass
class Statistics:
    """A summary of one output over all runs. A series has only the first count."""

    missing_in_good_runs: int = 0
    defined: int = 0
    above_one: int = 0
    lowest: float = np.nan
    highest: float = np.nan
    # These are NaN unless quantiles are asked for.
    low: float = np.nan  # the 2.5th percentile
    median: float = np.nan
    high: float = np.nan
    share_lowest: float = np.nan  # of the runs that have exactly the lowest value
    share_highest: float = np.nan


def scan(runs: xr.Dataset, name: str, *, quantiles: bool = False) -> Statistics:
    """Find the statistics of one output, reading it once."""
    variable, found = runs.variables[name], Statistics()
    random, sample = np.random.default_rng(0), [np.empty(0)]
    for first, piece in row_slices(variable):
        missing = np.isnan(piece).any(axis=1)
        if missing.any():
            good = flat_slice(runs.variables[STATUS], first, first + len(piece)) == 0
            found.missing_in_good_runs += int((missing & good).sum())
        if TIME_DIM not in variable.dims and not missing.all():
            values = piece[~missing, 0]
            found.defined += values.size
            found.above_one += int((values > 1).sum())
            found.lowest = np.fmin(found.lowest, values.min())
            found.highest = np.fmax(found.highest, values.max())
            if quantiles:
                sample.append(values[random.random(values.size) < MOST_SORTED / variable.size])
    if (kept := np.concatenate(sample)).size:
        with np.errstate(invalid="ignore"):  # between two infinite values
            found.low, found.median, found.high = np.percentile(kept, [2.5, 50, 97.5])
        found.share_lowest = float(np.mean(kept == found.lowest))
        found.share_highest = float(np.mean(kept == found.highest))
    return found


def scalar_statistics(runs: xr.Dataset) -> dict[str, Statistics]:
    """The statistics, with quantiles, of each output that is not a series."""
    scalars = [name for name in output_names(runs) if TIME_DIM not in runs[name].dims]
    return {name: scan(runs, name, quantiles=True) for name in scalars}
