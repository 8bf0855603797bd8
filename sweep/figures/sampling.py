"""What the figures of runs share: a sample of the runs, and words for it and for an output."""

import numpy as np
import xarray as xr

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import TIME_DIM
from sweep.figures.style import (
    output_title,
    plain,
)
from sweep.results.slices import row_slices


def some_runs(variable: xr.Variable, most: int) -> Floats:
    """A random sample of runs, the same for any variable, of shape (runs, times or 1)."""
    count = variable.size // variable.sizes.get(TIME_DIM, 1)
    chosen = np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))
    parts = []
    for first, values in row_slices(variable):
        start, stop = np.searchsorted(chosen, [first, first + len(values)])
        parts.append(values[chosen[start:stop] - first])
    return np.concatenate(parts)


def how_many(shown: int, runs: int) -> str:
    return f"{runs:,} runs" if shown >= runs else f"{shown:,} of {runs:,} runs"


def output_label(output: xr.DataArray, separator: str) -> str:
    unit = str(output.attrs.get("units", "1"))
    title = output_title(str(output.name))
    return title if unit == "1" else f"{title}{separator}({plain(unit)})"
