"""Columns that are too long for memory, in temporary files."""

import os
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray

from sweep.common.dimensions import TIME_DIM
from sweep.common.files import probe
from sweep.designs.base import Design, RunIndices

PIECE = 2**19  # runs
MOST_IN_MEMORY = 2**21  # runs, with up to the usual inputs and no series
_USUAL_INPUTS = 8
_SERIES_WEIGHT = 8  # its columns are read several at a time


class DiskColumn:
    """A column in a file, used in slices. A memory map would count as memory in use."""

    def __init__(self, size: int, dtype: DTypeLike, folder: str | None) -> None:
        self.size, self.dtype = size, np.dtype(dtype)
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __getitem__(self, part: slice) -> NDArray[Any]:
        start, stop, _ = part.indices(self.size)
        values = np.empty(stop - start, self.dtype)
        self._file.seek(start * self.dtype.itemsize)
        if self._file.readinto(values.data) != values.nbytes:
            raise OSError("a temporary file was cut short")
        return values

    def __setitem__(self, part: slice, values: NDArray[Any]) -> None:
        self._file.seek(part.start * self.dtype.itemsize)
        self._file.write(np.ascontiguousarray(values, self.dtype).data)


Column: TypeAlias = NDArray[Any] | DiskColumn


@dataclass(frozen=True)
class ScratchFolder:
    """Where temporary columns go. None stands for the system's temporary folder."""

    folder: str | None

    @staticmethod
    def for_runs(runs: xr.Dataset, design: Design) -> "ScratchFolder | None":
        """The folder of a large result, since the system's may be memory. None for a small one."""
        source = runs.encoding.get("source")
        weight = max(
            len(design.inputs) / _USUAL_INPUTS, _SERIES_WEIGHT if TIME_DIM in runs.dims else 1
        )
        if source is None or design.runs * weight <= MOST_IN_MEMORY:
            return None
        folder = os.path.dirname(source)
        try:
            probe(Path(folder))  # on Windows, os.access says yes to every folder
        except OSError:
            return ScratchFolder(None)
        return ScratchFolder(folder)

    def column(self, size: int, dtype: DTypeLike) -> DiskColumn:
        return DiskColumn(size, dtype, self.folder)


def pieces(size: int) -> Iterator[slice]:
    return (slice(start, min(start + PIECE, size)) for start in range(0, size, PIECE))


def take(column: Column, indices: RunIndices) -> NDArray[Any]:
    """The values of a column at these indices, in one pass if it is on disk."""
    if isinstance(column, np.ndarray):
        return column[indices]
    order = indices.ravel().argsort()
    ordered, found = indices.ravel()[order], np.empty(indices.size, column.dtype)
    for part in pieces(column.size):
        within = slice(*np.searchsorted(ordered, [part.start, part.stop]))
        found[order[within]] = column[part][ordered[within] - part.start]
    return found.reshape(indices.shape)
