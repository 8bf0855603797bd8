"""Write the file of runs, a chunk at a time."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from sweep.common.files import move, replacing
from sweep.common.hdf5_lock import HDF5_LOCK
from sweep.common.netcdf_writing import writing
from sweep.common.stopping import stop_if_asked
from sweep.evaluation.runner import Columns
from sweep.evaluation.statuses import STATUS
from sweep.experiment.experiment import Experiment
from sweep.results.datasets import sweep_dataset
from sweep.results.elements import labelled_dimensions, run_dimensions
from sweep.results.slices import boxes, piece_sizes

_TILED_AT_ONCE = 2**19  # numbers in the tiles of one range of runs: a few such fit HDF5's cache


def write_runs(
    experiment: Experiment,
    chunks: Iterable[tuple[int, Columns]],
    errors: Mapping[str, float],
    path: Path,
) -> None:
    """Write chunks, which may come in any order, overlap and pass the end. Gaps stay unfilled."""
    chunks, runs = iter(chunks), experiment.design.runs
    shape = tuple(experiment.design.dimensions.values())
    first = next(chunks, None)
    if first is None:
        return
    hollow = {k: np.broadcast_to(v[0], (runs, *v.shape[1:])) for k, v in first[1].items()}
    layout = sweep_dataset(experiment, hollow, errors)
    with replacing(path) as temporary, writing(temporary) as file:
        with HDF5_LOCK:
            _declare(file, layout, hollow)
        for start, chunk in itertools.chain([first], chunks):
            stop_if_asked()
            with HDF5_LOCK:  # for one chunk at a time, so that other threads can read meanwhile
                _write_chunk(file, shape, start, chunk)


def _write_chunk(file: netCDF4.Dataset, shape: tuple[int, ...], start: int, chunk: Columns) -> None:
    done = 0
    for box in boxes(shape, start, min(start + len(chunk[STATUS]), math.prod(shape))):
        sizes = tuple(side.stop - side.start for side in box)
        rows = slice(done, done + math.prod(sizes))
        done = rows.stop
        for name, column in chunk.items():
            file.variables[name][box or ...] = column[rows].reshape(sizes + column.shape[1:])


def add_attributes(path: Path, attributes: Mapping[str, Any]) -> None:
    with replacing(path) as temporary:
        move(path, temporary)
        with writing(temporary, "a") as file, HDF5_LOCK:
            file.setncatts(attributes)


def _declare(file: netCDF4.Dataset, layout: xr.Dataset, in_chunks: Collection[str]) -> None:
    """Write what xarray would, but with no values for the variables that come `in_chunks`."""
    file.set_fill_off()  # or every byte would be written twice
    file.setncatts(layout.attrs)
    for dimension, size in layout.sizes.items():
        file.createDimension(str(dimension), size)
    inputs = " ".join(str(name) for name in layout.coords if name not in layout.dims)
    for name, variable in layout.variables.items():
        if variable.dtype.kind == "U":
            _write_text(file, str(name), variable)
            continue
        made = file.createVariable(
            str(name),
            variable.dtype,
            tuple(map(str, variable.dims)),
            fill_value=np.nan if variable.dtype.kind == "f" and name in layout.data_vars else None,
            chunksizes=_tile(layout, variable) if name in in_chunks else None,
        )
        made.set_auto_maskandscale(False)
        made.setncatts(variable.attrs)
        if name not in in_chunks:
            made[:] = variable.values
        elif inputs and name in layout.data_vars:
            made.setncattr("coordinates", inputs)


def _write_text(file: netCDF4.Dataset, name: str, variable: xr.Variable) -> None:
    """Write labels as rows of characters, which xarray joins again."""
    encoded = np.char.encode(variable.values, "utf-8")
    characters = f"{name}_characters"
    file.createDimension(characters, encoded.itemsize)
    made = file.createVariable(name, "S1", (str(variable.dims[0]), characters))
    made[:] = encoded.view("S1").reshape(variable.size, -1)
    made.setncatts(variable.attrs | {"_Encoding": "utf-8"})


def _tile(layout: xr.Dataset, variable: xr.Variable) -> list[int] | None:
    """HDF5's chunks for a variable with labels, so that reading one element reads no other."""
    labelled, runs = labelled_dimensions(layout), run_dimensions(layout)
    if not runs or labelled.keys().isdisjoint(variable.dims):
        return None
    tile = piece_sizes(runs, _TILED_AT_ONCE * math.prod(runs.values()) // variable.size)
    tile |= dict.fromkeys(labelled, 1)
    return [tile.get(str(dimension), size) for dimension, size in variable.sizes.items()]
