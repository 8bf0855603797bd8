"""Write files so that each has its final name only when it is whole."""

import contextlib
import os
import tempfile
import threading
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from sweep.common.errors import Place, SweepError

if TYPE_CHECKING:
    import xarray as xr

SWEEP_FILE = "sweep.nc"  # the runs, from which every other file of a result is made
FIGURE_FORMATS = ("png", "pdf", "svg")
HDF5_LOCK = threading.RLock()  # the library is not thread-safe, even across files


def check_writable(paths: Iterable[Path], *, overwrite: bool) -> None:
    """Check, before any work, that these files can be made and that nothing will be lost."""
    for path in paths:
        if os.path.isdir(path):
            raise Place(str(path)).error("this is a folder", "Choose another name.")
        if os.path.exists(path) and not overwrite:
            raise Place(str(path)).error(
                "this file exists already",
                "Write somewhere else, or replace it with --overwrite (overwrite=True in Python).",
            )
        folder = nearest_existing(path.absolute().parent)
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise Place(str(path)).error(
                f"cannot write in {folder}: {error.strerror}", "Choose another folder."
            ) from None


def sweep_file_at(path: Path) -> Path:
    """The file of runs that a user means by this path: the file itself, or the one in a folder."""
    return path / SWEEP_FILE if os.path.isdir(path) else path


def nearest_existing(path: Path) -> Path:
    return next(each for each in (path, *path.absolute().parents) if os.path.exists(each))


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that becomes `path` if the block ends well. A reader keeps the old file."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    except (OSError, RuntimeError) as error:  # netCDF reports a full disk as a RuntimeError
        raise SweepError(f"could not write {path}: {error}") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_text(text: str, path: Path) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_bytes(content: bytes, path: Path) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def write_dataset(dataset: "xr.Dataset", path: Path) -> None:
    """Write a dataset that fits in memory. Its own `to_netcdf` would import dask.distributed."""
    import netCDF4
    from xarray.backends import NetCDF4DataStore

    dataset = dataset.compute()
    with replacing(path) as temporary, HDF5_LOCK, netCDF4.Dataset(temporary, "w") as file:
        dataset.dump_to_store(NetCDF4DataStore(file, mode="w"))  # type: ignore[no-untyped-call]


def open_dataset(path: Path) -> "xr.Dataset":
    """Open a netCDF file, whose values are read when they are used. The caller closes it."""
    import xarray as xr

    if not os.path.isfile(path):
        raise Place(str(path)).error("there is no such file", "Check the path.")
    try:
        with HDF5_LOCK:
            return xr.open_dataset(path.absolute(), engine="netcdf4", cache=False)
    except (OSError, ValueError) as error:
        raise Place(str(path)).error(
            f"cannot read this as a netCDF file: {getattr(error, 'strerror', None) or error}",
            f"Give a file that sweep run wrote, such as results/NAME/{SWEEP_FILE}.",
        ) from None
