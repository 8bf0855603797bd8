"""What the figures of runs share: a sample of the runs, an output's scale, and words for both."""

import numpy as np
import xarray as xr

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import TIME_DIM
from sweep.figures.style import (
    output_title,
    plain,
)
from sweep.results.slices import row_slices

_LOGARITHMIC = 1e3, 1e12  # an output that spans a factor between these gets a logarithmic scale
_SKEWED = 10  # but only if its largest value is this many medians, so that the rest would crowd
_FLAT = 1e-9  # relative: in a smaller spread, round-off would look like a pattern


def some_runs(variable: xr.Variable, most: int) -> Floats:
    """A random sample of runs, the same for any variable, of shape (runs, times or 1)."""
    count = variable.size // variable.sizes.get(TIME_DIM, 1)
    chosen = np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))
    parts = []
    for first, values in row_slices(variable):
        start, stop = np.searchsorted(chosen, [first, first + len(values)])
        parts.append(values[chosen[start:stop] - first])
    return np.concatenate(parts)


def is_logarithmic(values: Floats) -> bool:
    least, most = (factor * values.min() for factor in _LOGARITHMIC)
    return bool(0 < least < values.max() < most and values.max() > _SKEWED * np.median(values))


def is_flat(values: Floats) -> bool:
    return bool(np.ptp(values) <= _FLAT * abs(values[0]))


def how_many(shown: int, runs: int) -> str:
    return f"{runs:,} runs" if shown >= runs else f"{shown:,} of {runs:,} runs"


def output_label(output: xr.DataArray, separator: str) -> str:
    unit = str(output.attrs.get("units", "1"))
    title = output_title(str(output.name))
    return title if unit == "1" else f"{title}{separator}({plain(unit)})"
