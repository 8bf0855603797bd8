"""Write files so that each has its final name only when it is whole."""

import contextlib
import os
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from sweep.common.errors import Place, SweepError

if TYPE_CHECKING:
    import xarray as xr

SWEEP_FILE = "sweep.nc"  # the runs, from which every other file of a result is made
FIT_FILE = "fit.nc"
FIGURE_FORMATS = ("png", "pdf", "svg")
_RETRY_SECONDS = (0.0, 0.1, 0.3, 0.6)  # on Windows, virus scanners open each new file for a moment
CLOSE_IT = "If a notebook or another program has it open, close it there."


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
            probe(folder)
        except OSError as error:
            raise Place(str(path)).error(
                f"cannot write in {folder}: {error.strerror}", "Choose another folder."
            ) from None


def probe(folder: Path) -> None:
    """Raise OSError if no file can be made here. On Windows, tempfile would try 2 billion names."""
    path = folder / f".{uuid.uuid4().hex[:8]}.probe"
    path.open("xb").close()
    with contextlib.suppress(OSError):
        path.unlink()


def sweep_file_at(path: Path) -> Path:
    """The file of runs that a user means by this path: the file itself, or the one in a folder."""
    return path / SWEEP_FILE if os.path.isdir(path) else path


def nearest_existing(path: Path) -> Path:
    return next(each for each in (path, *path.absolute().parents) if os.path.exists(each))


def path_from(folder: Path, path: str) -> str:
    """How a file in `folder` names `path`. On Windows, no relative path leads to another drive."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return Path(os.path.abspath(path)).as_posix()


def move(source: Path, target: Path) -> None:
    """Rename a file, replacing `target`. Windows refuses while either of them is open."""
    for pause in _RETRY_SECONDS:
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        if reading := sys.modules.get("sweep.common.netcdf_reading"):  # or else none is open here
            reading.let_go(source)
            reading.let_go(target)
        time.sleep(pause)
    source.replace(target)


def describe_failure(error: Exception) -> str:
    return f"{error}\n  {CLOSE_IT}" if isinstance(error, PermissionError) else str(error)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that becomes `path` if the block ends well. A reader keeps the old file."""
    name = path.name.encode("ascii", "ignore").decode()  # on Windows, netCDF would garble the rest
    temporary = path.with_name(f".{name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        move(temporary, path)
    except (OSError, RuntimeError) as error:  # netCDF reports a full disk as a RuntimeError
        raise SweepError(f"could not write {path}: {describe_failure(error)}") from error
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
    from xarray.backends import DummyFileManager, NetCDF4DataStore

    from sweep.common.hdf5_lock import HDF5_LOCK
    from sweep.common.netcdf_writing import writing

    dataset = without_fill_on_coordinates(dataset.compute())
    with replacing(path) as temporary, writing(temporary) as file, HDF5_LOCK:
        # The manager is given, since the one that xarray would make has a lock of its own.
        manager = DummyFileManager(file)  # type: ignore[type-var]
        store = NetCDF4DataStore(manager, mode="w", lock=HDF5_LOCK)  # type: ignore[no-untyped-call]
        dataset.dump_to_store(store)


def without_fill_on_coordinates(dataset: "xr.Dataset") -> "xr.Dataset":
    """Keep xarray from writing a _FillValue on this dataset's coordinates, which CF forbids."""
    for name in dataset.coords:
        dataset.variables[name].encoding["_FillValue"] = None
    return dataset


def open_dataset(path: Path, group: str | None = None) -> "xr.Dataset":
    """Open a netCDF file, whose values are read when they are used. The caller closes it."""
    from sweep.common.netcdf_reading import opened

    if not os.path.isfile(path):
        raise Place(str(path)).error("there is no such file", "Check the path.")
    try:
        return without_fill_on_coordinates(opened(path, group))
    except (OSError, ValueError) as error:
        raise Place(str(path)).error(
            f"cannot read this as a netCDF file: {getattr(error, 'strerror', None) or error}",
            f"Give a file that sweep run wrote, such as results/NAME/{SWEEP_FILE}.",
        ) from None
