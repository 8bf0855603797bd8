"""Read a result in bounded pieces, since it may be larger than memory."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import TIME_DIM
from sweep.common.stopping import stop_if_asked

SLICE_NUMBERS = 2**20  # read at once from a result, which may be larger than memory


def row_slices(variable: xr.Variable, multiple: int = 1) -> Iterator[tuple[int, Floats]]:
    """Read a variable in pieces, each as its first run and an array of shape (runs, times or 1).

    Each piece but the last has a number of runs that `multiple` divides.
    """
    if set(variable.dims) <= {TIME_DIM}:  # nothing is varied, so there is one run
        yield 0, np.asarray(variable.values, float).reshape(1, -1)
        return
    variable = variable.transpose(..., TIME_DIM, missing_dims="ignore")
    width = variable.sizes.get(TIME_DIM, 1)
    shape = [size for name, size in variable.sizes.items() if name != TIME_DIM]
    # On a grid, even one entry of the first axis may be too much.
    axis = next(
        (k for k in range(len(shape)) if math.prod(shape[k + 1 :]) * width <= SLICE_NUMBERS),
        len(shape) - 1,
    )
    per_entry = max(math.prod(shape[axis + 1 :]) * width * multiple, 1)
    step, first = max(1, SLICE_NUMBERS // per_entry) * multiple, 0
    for outer in np.ndindex(*shape[:axis]):
        for start in range(0, shape[axis], step):
            stop_if_asked()
            part = variable[(*outer, slice(start, start + step))]
            values = np.asarray(part.values, float).reshape(-1, width)
            yield first, values
            first += len(values)


def boxes(shape: tuple[int, ...], start: int, stop: int) -> Iterator[tuple[slice, ...]]:
    """The flat indices from `start` to `stop`, in order, as a few boxes of an array."""
    if not shape and start < stop:
        yield ()
        return
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    while start < stop:
        corner = [start // stride % size for stride, size in zip(strides, shape, strict=True)]
        axis = next(
            k for k, step in enumerate(strides) if start % step == 0 and step <= stop - start
        )
        count = min((stop - start) // strides[axis], shape[axis] - corner[axis])
        sizes = [1] * axis + [count, *shape[axis + 1 :]]
        yield tuple(slice(at, at + size) for at, size in zip(corner, sizes, strict=True))
        start += count * strides[axis]


def flat_slice(variable: xr.Variable, start: int, stop: int) -> np.ndarray:
    """One value for each of these runs, whatever the shape that the runs take."""
    return np.concatenate(
        [variable[box].values.ravel() for box in boxes(variable.shape, start, stop)]
    )


def piece_sizes(sizes: Mapping[str, int], runs: int) -> dict[str, int]:
    """The shape of a box of at most this many `runs` in a row, in an array of these `sizes`."""
    box = {}
    for dimension in reversed(list(sizes)):
        box[dimension] = min(sizes[dimension], max(runs, 1))
        runs //= box[dimension]
    return box
