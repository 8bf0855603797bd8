"""Sensitivity indices from the runs of a sweep."""

import os

import xarray as xr

from sweep.common.errors import warn
from sweep.sensitivity_analysis.dataset import analyse, notes_of
from sweep.results.stored_design import checked_design, opened


def sensitivity(
    runs: xr.Dataset | str | os.PathLike[str],
    *,
    method: str | None = None,
    drop_failed: bool = False,
) -> xr.Dataset:
    """Indices with 95% intervals for each output of a sweep: its dataset, file or folder.

    The design decides the method. For lhs and sobol designs it is "prcc", "pawn" or "delta".
    An output that lacks a value in some runs gets NaN and a `reason`, unless `drop_failed`.
    """
    with opened(runs) as dataset:
        indices = analyse(dataset, checked_design(dataset), method, drop_failed=drop_failed)
    for note in notes_of(indices):
        warn(note)
    return indices
