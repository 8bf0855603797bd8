"""`sweep.sensitivity`: indices from stored runs."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from sweep.common.errors import Place, warn
from sweep.common.files import SWEEP_FILE, open_dataset, sweep_file_at, without_fill_on_coordinates
from sweep.results.stored_design import checked_design
from sweep.sensitivity_analysis.dataset import compute_indices, notes_of
from sweep.sensitivity_analysis.labels import by_element
from sweep.sensitivity_analysis.ranking import ranking_remark


def sensitivity(
    runs: xr.Dataset | str | os.PathLike[str],
    *,
    method: str | None = None,
    drop_failed: bool = False,
) -> xr.Dataset:
    """Compute the sensitivity indices of each output of a sweep, with 95% confidence intervals.

    Args:
        runs: The dataset that `sweep.run` returned, its file, or the folder of that file.
        method: "prcc", "pawn" or "delta" for an lhs, sobol or table design. Any other design has
            one method of its own.
        drop_failed: Leave out the runs that have no value, despite the bias. Otherwise such an
            output gets NaN and a `reason`.

    Returns:
        The indices over outputs and inputs, and over time for a series.
    """
    with opened_runs(runs, "sensitivity") as dataset:
        indices = compute_indices(dataset, checked_design(dataset), method, drop_failed=drop_failed)
    for note in filter(None, [*notes_of(indices), ranking_remark(by_element(indices))]):
        warn(note)
    return without_fill_on_coordinates(indices)


@contextlib.contextmanager
def opened_runs(runs: Any, function: str) -> Iterator[xr.Dataset]:
    """The runs that a public `function` was given, as a dataset or by their path."""
    if isinstance(runs, xr.Dataset):
        yield runs
    elif isinstance(runs, str | os.PathLike):
        with open_dataset(sweep_file_at(Path(runs))) as dataset:
            yield dataset
    else:
        raise Place().error(
            f"{function} takes the dataset that sweep.run returns, or the path of its {SWEEP_FILE}",
            'For one output, pass runs[["peak"]].',
        )
