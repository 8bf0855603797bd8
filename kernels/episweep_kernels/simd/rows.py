"""Memory for lanes: rows of vectors, and moves between lanes and arrays.

`rows[i]` is one `Vector`, `rows[i, lane]` one float, and `rows + i` the rows from i on. Nothing is
bounds-checked.
"""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.simd.lanes import Floats1D, Floats2D, Rows, Vector, primitive
from episweep_kernels.symbolic.arrays import Floats

_NoBytes = ctypes.c_char * 0

CACHE_LINE = 64  # bytes
# Unless told, LLVM spills vectors across cache lines, which costs a hot loop a fifth of its speed.
STACK_ALIGNMENT = CACHE_LINE
MOST_ON_STACK = 64  # rows; more would not stay in registers, and a thread's stack may be small


def address_of(array: NDArray[Any]) -> int:
    """Where an array in C order starts. `array.ctypes` would be half the cost of a small call."""
    if array.flags.writeable:
        buffer: Any = array  # NumPy's stubs call it one only from Python 3.12
        return ctypes.addressof(_NoBytes.from_buffer(buffer))
    return array.ctypes.data


def workspace_for(rows: int, width: int) -> Floats:
    """An array with this many rows of zeros, which starts on a cache line."""
    spare = np.zeros(rows * width + CACHE_LINE // 8)
    return spare[-address_of(spare) % CACHE_LINE // 8 :]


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
