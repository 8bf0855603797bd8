"""The spread of each scalar output, in bounded memory."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from sweep.common.dimensions import TIME
from sweep.results.datasets import output_names
from sweep.results.slices import row_slices

MOST_SORTED = 2**20  # beyond this many runs, quantiles come from a random sample of them


@dataclass(frozen=True)
class Spread:
    defined: int
    above_one: int
    lowest: float
    low: float  # the 2.5th percentile
    median: float
    high: float
    highest: float
    share_lowest: float  # of the runs that have exactly that value
    share_highest: float


def describe(runs: xr.Dataset) -> dict[str, Spread]:
    scalars = [name for name in output_names(runs) if TIME not in runs[name].dims]
    return {name: _spread(runs.variables[name]) for name in scalars}


def _spread(variable: xr.Variable) -> Spread:
    random, share = np.random.default_rng(0), MOST_SORTED / variable.size
    kept, defined, above_one, lowest, highest = [], 0, 0, np.nan, np.nan
    for _, piece in row_slices(variable):
        values = piece[~np.isnan(piece)]
        if values.size:
            defined, above_one = defined + values.size, above_one + int((values > 1).sum())
            lowest, highest = np.fmin(lowest, values.min()), np.fmax(highest, values.max())
            kept.append(values[random.random(values.size) < share])
    sample = np.concatenate([*kept, []])
    with np.errstate(invalid="ignore"):  # between two infinite values
        low, median, high = np.percentile(sample, [2.5, 50, 97.5]) if sample.size else [np.nan] * 3
    shares = (float(np.sum(sample == end) / max(sample.size, 1)) for end in (lowest, highest))
    return Spread(defined, above_one, lowest, low, median, high, highest, *shares)
