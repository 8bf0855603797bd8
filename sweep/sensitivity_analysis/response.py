"""One output over all runs, read in bounded pieces. A series has a column for each time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import SAMPLE_DIM, TIME_DIM
from sweep.designs.base import Design, RunIndices
from sweep.results.slices import SLICE_NUMBERS, row_slices
from sweep.sensitivity_analysis.disk_columns import DiskColumn, ScratchFolder

Flags: TypeAlias = NDArray[np.bool_]

_COLUMN_NUMBERS = 16 * SLICE_NUMBERS
_SCRATCH_NUMBERS, _MOST_OPEN_FILES = 128 * SLICE_NUMBERS, 64


@dataclass(frozen=True)
class Moments:
    """A summary of each column. Where `missing` is not zero, the rest mean nothing."""

    missing: RunIndices
    low: Floats
    high: Floats
    mean: Floats
    sd: Floats


@dataclass(frozen=True)
class Response:
    """One output over the runs of a design, less any blocks that are dropped."""

    variable: xr.Variable
    design: Design
    kept: Flags | None = None  # for each block; None keeps all

    @property
    def width(self) -> int:
        """The number of columns: the times of a series, or 1."""
        return self.variable.sizes.get(TIME_DIM, 1)

    @cached_property
    def blocks(self) -> int:
        return self.design.runs // self.design.block if self.kept is None else int(self.kept.sum())

    @property
    def runs(self) -> int:
        return self.blocks * self.design.block

    def select(self, values: Floats, first: int = 0) -> Floats:
        """The kept rows of whole blocks, the first row being that of run `first`."""
        if self.kept is None:
            return values
        size = self.design.block
        return values[self.kept[first // size : (first + len(values)) // size].repeat(size)]

    def pieces(self) -> Iterator[Floats]:
        """The kept runs, of shape (some runs, columns)."""
        for first, values in row_slices(self.variable, self.design.block):
            if (chosen := self.select(values, first)).size:
                yield chosen

    def columns(self, wanted: Flags) -> Iterator[tuple[int, Floats]]:
        """Each wanted column's number, and its values in the kept runs."""
        step = max(1, _COLUMN_NUMBERS // self.design.runs)
        for start in range(0, self.width, step):
            (numbers,) = np.nonzero(wanted[start : start + step])
            if numbers.size:
                part = self.variable.isel(
                    {TIME_DIM: slice(start, start + step)}, missing_dims="ignore"
                )
                values = np.asarray(part.transpose(SAMPLE_DIM, ...).values, float)
                values = values.reshape(len(values), -1)
                for number in numbers.tolist():
                    yield start + number, np.ascontiguousarray(self.select(values[:, number]))

    def columns_on_disk(
        self, wanted: Flags, scratch: ScratchFolder
    ) -> Iterator[tuple[int, DiskColumn]]:
        """Each wanted column's number, and its values in a file. One pass serves many columns."""
        numbers = np.flatnonzero(wanted).tolist()
        step = max(1, min(_SCRATCH_NUMBERS // self.design.runs, _MOST_OPEN_FILES))
        for start in range(0, len(numbers), step):
            columns = {k: scratch.column(self.runs, float) for k in numbers[start : start + step]}
            done = 0
            for values in self.pieces():
                rows = slice(done, done + len(values))
                done = rows.stop
                for number, column in columns.items():
                    column[rows] = values[:, number]
            while columns:
                yield columns.popitem()

    @cached_property
    def moments(self) -> Moments:
        """Each column's moments, in one pass. Values may be 1e-200, so they are scaled first."""
        with np.errstate(all="ignore"):
            counts, missing, lows, highs, means, sds = map(
                np.array, zip(*map(_moments, self.pieces()), strict=True)
            )
            low, high, shares = lows.min(axis=0), highs.max(axis=0), counts / counts.sum()
            mean, scale = shares @ means, _scale(low, high)
            variance = shares @ ((sds / scale) ** 2 + ((means - mean) / scale) ** 2)
            return Moments(missing.sum(axis=0), low, high, mean, scale * np.sqrt(variance))


def _scale(low: Floats, high: Floats) -> Floats:
    return np.maximum(np.maximum(-low, high), np.finfo(float).tiny)


def _moments(values: Floats) -> tuple[int, RunIndices, Floats, Floats, Floats, Floats]:
    low, high = values.min(axis=0), values.max(axis=0)
    missing = np.zeros(low.size, np.int64)
    if not (np.isfinite(low) & np.isfinite(high)).all():
        missing = (~np.isfinite(values)).sum(axis=0)
    scale = _scale(low, high)
    scaled = values - values[0]
    scaled /= scale
    shift = scaled.mean(axis=0)
    scaled -= shift
    sd = np.sqrt(np.einsum("rc,rc->c", scaled, scaled) / len(values))
    return len(values), missing, low, high, values[0] + scale * shift, scale * sd
