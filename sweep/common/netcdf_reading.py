"""Open netCDF files so that a dataset stays with its own file, whatever becomes of the path."""

import contextlib
import mmap
import os
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.lru_cache import LRUCache

from sweep.common.errors import SweepError
from sweep.common.hdf5_lock import HDF5_LOCK

_MOST_HANDLES = 100  # macOS allows a process 256 open files, of which xarray may take 128
_MOST_KEPT_BYTES = 256_000_000  # of a file that is moved into memory, so that it can be replaced
_IN_MEMORY = "in-memory"  # netCDF wants a name even for bytes

# Apart from xarray's, where opening any other files would close ours.
_handles: LRUCache[Any, Any] = LRUCache(_MOST_HANDLES, lambda _, file: file.close())


class _File(NamedTuple):
    """One file, as opposed to its path, which may come to name another."""

    path: Path
    inode: int
    size: int
    modified: int

    @staticmethod
    def at(path: Path) -> "_File":
        status = path.stat()
        return _File(path, status.st_ino, status.st_size, status.st_mtime_ns)

    def is_at(self, path: Path) -> bool:
        try:
            return _File.at(path)[1:] == self[1:]
        except OSError:
            return False


def opened(path: Path, group: str | None = None) -> xr.Dataset:
    """A dataset whose values are read when they are used."""
    path = path.absolute()
    lock: Any = HDF5_LOCK
    with lock:
        manager = CachingFileManager(_open, _File.at(path), mode="r", lock=lock, cache=_handles)
        try:
            store = NetCDF4DataStore(manager, group, mode="r", lock=lock)  # type: ignore[no-untyped-call]
            # In nanoseconds, which are xarray's default, no date lies before 1678.
            dates = xr.coders.CFDatetimeCoder(time_unit="s")
            dataset = xr.open_dataset(store, engine="store", cache=False, decode_times=dates)
        except BaseException:
            manager.close()
            raise
    for encoding in (dataset.encoding, *(each.encoding for each in dataset.variables.values())):
        encoding["source"] = str(path)
    return dataset


def _open(file: _File, mode: str) -> Any:
    """Open a file for the first time, or again after its handle was closed."""
    try:
        handle = open_path(file.path)
    except OSError:
        if file.is_at(file.path):
            raise
    else:
        if file.is_at(file.path):
            return handle
        handle.close()
    raise SweepError(
        f"{file.path} has been replaced or removed since this dataset was opened, or is out of "
        "this process's reach\n  Open it again. To keep a result that you will replace, call its "
        ".load() first."
    )


def open_path(path: Path) -> netCDF4.Dataset:
    try:
        return netCDF4.Dataset(path)
    except (OSError, UnicodeError):
        if str(path).isascii():
            raise
    # On Windows netCDF cannot open such a path, but Python can. A map reads only what is used.
    with path.open("rb") as file:
        content: Any = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset(_IN_MEMORY, memory=content)


def _keys_of(path: Path) -> list[Any]:
    """A key of xarray's holds the opener and then its arguments."""
    return [key for key in list(_handles) if key[1][0].is_at(path)]


def is_open_here(path: Path) -> bool:
    with HDF5_LOCK:
        return bool(_keys_of(path))


def let_go(path: Path) -> None:
    """Close our handles on a file, as Windows demands before it is replaced.

    Their datasets go on reading from a copy in memory, unless the file is too large for that.
    """
    with HDF5_LOCK:
        content = None
        for key in _keys_of(path):
            _handles.pop(key).close()
            with contextlib.suppress(OSError):
                if os.path.getsize(path) <= _MOST_KEPT_BYTES:
                    content = content or path.read_bytes()
                    _handles[key] = netCDF4.Dataset(_IN_MEMORY, memory=content)
