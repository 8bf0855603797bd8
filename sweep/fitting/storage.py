"""Write fit.nc whole or not at all, and read it back."""

import os
from pathlib import Path

import xarray as xr
from xarray.backends import DummyFileManager, NetCDF4DataStore

from sweep.common.errors import Place
from sweep.common.files import FIT_FILE, open_dataset, replacing, without_fill_on_coordinates
from sweep.common.hdf5_lock import HDF5_LOCK
from sweep.common.netcdf_reading import open_path
from sweep.common.netcdf_writing import writing
from sweep.experiment.stored import FORMAT_VERSION

CONTENT = "fit"  # the root's attribute `content`


def write_fit(fit: xr.DataTree, path: Path) -> None:
    """The tree's own `to_netcdf` would import dask.distributed, and take no lock."""
    with replacing(path) as temporary, writing(temporary) as file, HDF5_LOCK:
        for node in fit.subtree:
            group = file if node.is_root else file.createGroup(str(node.name))
            dataset = without_fill_on_coordinates(node.to_dataset(inherit=False).copy())
            for variable in dataset.variables.values():
                if variable.dtype.kind in "UO":  # strings crash a process that opens a file twice
                    variable.encoding["dtype"] = "S1"
            manager = DummyFileManager(group)  # type: ignore[type-var]
            store = NetCDF4DataStore(manager, mode="w", lock=HDF5_LOCK)  # type: ignore[no-untyped-call]
            dataset.dump_to_store(store)


def stored_fit_at(path: Path) -> Path | None:
    """The netCDF file that this is, or the fit.nc that this folder should hold."""
    if os.path.isdir(path):
        return path / FIT_FILE
    return path if path.suffix.lower() == ".nc" else None


def open_fit(path: Path) -> xr.DataTree:
    """Read a stored fit into memory, from its file or its folder."""
    path = stored_fit_at(path) or path
    with open_dataset(path) as root:
        if root.attrs.get("content") != CONTENT:
            remedy = f"Give the {FIT_FILE} that sweep fit wrote."
            raise Place(str(path)).error("this is not the result of a fit", remedy)
        if root.attrs.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
            raise Place(str(path)).error(
                "a newer version of episweep wrote this", "Upgrade episweep."
            )
    with HDF5_LOCK, open_path(path) as file:
        groups = [None, *file.groups]
    loaded = {}
    for group in groups:
        with open_dataset(path, group) as dataset:
            loaded[group or "/"] = dataset.load()
    return xr.DataTree.from_dict(loaded)
