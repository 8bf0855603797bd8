"""Open netCDF files for writing, at any path and beside other threads."""

import contextlib
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import netCDF4

from sweep.common.hdf5_lock import HDF5_LOCK

# On Windows the temporary folder has the user's name in it. These are open to all, and have not.
_SHARED_FOLDERS = ("PUBLIC", "PROGRAMDATA")


@contextlib.contextmanager
def writing(path: Path, mode: Literal["w", "a"] = "w") -> Iterator[netCDF4.Dataset]:
    """An open file. Hold `HDF5_LOCK` while you use it."""
    with contextlib.ExitStack() as stack:
        try:
            with HDF5_LOCK:
                file = netCDF4.Dataset(path, mode)
        except (OSError, UnicodeError):
            if str(path).isascii():
                raise
            stand_in = stack.enter_context(_ascii_stand_in(path, is_copy=mode == "a"))
            with HDF5_LOCK:
                file = netCDF4.Dataset(stand_in, mode)
        try:
            yield file
        finally:
            with HDF5_LOCK:
                file.close()


@contextlib.contextmanager
def _ascii_stand_in(path: Path, *, is_copy: bool) -> Iterator[Path]:
    """A file that is copied to `path` afterwards. On Windows netCDF opens only ASCII paths."""
    folder = _new_ascii_folder()
    try:
        stand_in = folder / "result.nc"
        if is_copy:
            shutil.copyfile(path, stand_in)
        yield stand_in
        shutil.copyfile(stand_in, path)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _new_ascii_folder() -> Path:
    for parent in (tempfile.gettempdir(), *map(os.environ.get, _SHARED_FOLDERS)):
        if parent and parent.isascii():
            with contextlib.suppress(OSError):
                folder = Path(parent, f"episweep-{uuid.uuid4().hex}")
                folder.mkdir(mode=0o700)
                return folder
    raise OSError(
        "netCDF needs a path with only ASCII characters here. Write to such a folder, or name one "
        "in the environment variable TMPDIR."
    )
