"""The lock that every call to netCDF needs, since HDF5 is not thread-safe, even across files."""

import threading

from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK


class _ReentrantLock:
    """xarray's lock, which guards the user's own datasets too. Its holder may take it again.

    xarray reads and writes metadata without it, and values with it. So to hold it over the whole
    opening or writing of a file, we must give xarray a lock that can be taken twice.
    """

    def __init__(self) -> None:
        self._owner, self._depth = threading.RLock(), 0

    def acquire(self, blocking: bool = True) -> bool:
        if not self._owner.acquire(blocking):
            return False
        is_held = False
        try:
            is_held = bool(self._depth or NETCDF4_PYTHON_LOCK.acquire(blocking))
        finally:
            if is_held:
                self._depth += 1
            else:
                self._owner.release()
        return is_held

    def release(self) -> None:
        self._depth -= 1
        if not self._depth:
            NETCDF4_PYTHON_LOCK.release()
        self._owner.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *details: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "HDF5_LOCK"  # each process has its own


HDF5_LOCK = _ReentrantLock()
