"""Memory for lanes: rows of vectors, and moves between lanes and arrays.

`rows[i]` is one `Vector`, `rows[i, lane]` one float, and `rows + i` the rows from i on. Nothing is
bounds-checked.
"""

import numpy as np

from episweep_kernels.simd.lanes import Floats1D, Floats2D, Rows, Vector, primitive
from episweep_kernels.symbolic.arrays import Floats

CACHE_LINE = 64  # bytes
MOST_ON_STACK = 64  # rows; more would not stay in registers, and a thread's stack may be small


def workspace_for(rows: int, width: int) -> Floats:
    """An array with this many rows of zeros, which starts on a cache line."""
    spare = np.zeros(rows * width + CACHE_LINE // 8)
    return spare[-spare.ctypes.data % CACHE_LINE // 8 :]


@primitive
def as_rows(workspace: Floats1D) -> Rows:
    """The rows of an array from `workspace_for`."""


@primitive
def local_rows(count: int, otherwise: Rows) -> Rows:
    """Unset rows that last until the function returns, and that LLVM can keep in registers.

    `count` must be a size. Beyond MOST_ON_STACK, the rows are those from `otherwise` on.
    """


@primitive
def load(table: Floats2D, row: int, start: int) -> Vector:
    """The numbers from `table[row, start]` on. Lanes past the row's end repeat the first lane."""


@primitive
def store(table: Floats2D, row: int, start: int, values: Vector) -> None:
    """Set the numbers from `table[row, start]` on. Lanes past the row's end are dropped."""
