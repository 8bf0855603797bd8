"""A stored result as dask arrays, which a user's cluster can compute without seeing the folder."""

import sys
import uuid
from typing import Any

import numpy as np
import xarray as xr

from sweep.common.dimensions import TIME_DIM
from sweep.results.elements import labelled_dimensions, run_dimensions
from sweep.results.slices import SLICE_NUMBERS, piece_sizes

_MOST_SENT_BYTES = 100_000_000  # of a variable: it passes through the scheduler's memory


class _StoredArray:
    """A variable that is read in pieces here, and goes to another process as its values."""

    def __init__(self, variable: xr.Variable) -> None:
        self._variable = variable
        self.shape, self.dtype, self.ndim = variable.shape, variable.dtype, variable.ndim

    def __getitem__(self, key: Any) -> np.ndarray:
        return self._variable[key].values

    def __reduce__(self) -> tuple[Any, ...]:
        if self._variable.nbytes > _MOST_SENT_BYTES:
            return _StoredArray, (self._variable,)  # which opens the file there
        return np.asarray, (self._variable.values,)


def as_dask_arrays(runs: xr.Dataset) -> xr.Dataset:
    """Stored runs as dask arrays, cut between runs so that even a series has small chunks.

    A default client would compute them on its workers. So if there is one, runs that are too large
    to send stay as they are, and this process reads what is used.
    """
    largest = max(variable.nbytes for variable in runs.variables.values())
    if largest > _MOST_SENT_BYTES and _has_default_client():
        return runs
    from dask.array.core import from_array

    chunks = piece_sizes(run_dimensions(runs), 4 * SLICE_NUMBERS // runs.sizes.get(TIME_DIM, 1))
    if not chunks:  # one run
        return runs.load()
    # Most work is on one scenario or one group at a time.
    chunks |= dict.fromkeys(labelled_dimensions(runs), 1)
    chunked = runs.copy()
    for name, variable in runs.variables.items():
        if name not in runs.xindexes and variable.dtype.kind not in "OU":
            chunked.variables[name].data = from_array(
                _StoredArray(variable),
                tuple(chunks.get(str(dimension), -1) for dimension in variable.dims),
                # Dask takes arrays of one name to be equal, and a path may name another file later.
                name=f"{name}-{uuid.uuid4().hex}",
                meta=np.empty((0,) * variable.ndim, variable.dtype),
            )
    chunked.set_close(runs.close)
    return chunked


def _has_default_client() -> bool:
    if "distributed" not in sys.modules:
        return False
    try:
        sys.modules["distributed"].default_client()
    except ValueError:
        return False
    return True
