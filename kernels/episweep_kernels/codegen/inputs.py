"""How a kernel gets its inputs: which of them vary is data, so it causes no new compilation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats, Values

SIGNATURE = "float64[::1], float64[:, ::1], int64[::1]"


class Inputs(NamedTuple):
    values: Floats  # (inputs,): the same for all runs
    varied: Floats  # (varied inputs, runs)
    slots: NDArray[np.int64]  # which input each row of `varied` replaces


def pack(names: Sequence[str], values: Values, count: int) -> Inputs:
    """Each name's value is one number, or an array with one for each of `count` runs."""
    slots = [slot for slot, name in enumerate(names) if np.ndim(values[name])]
    shared = np.array([np.nan if np.ndim(values[name]) else values[name] for name in names], float)
    varied = np.empty((len(slots), count))
    for row, slot in zip(varied, slots, strict=True):
        row[:] = values[names[slot]]
    return Inputs(shared, varied, np.array(slots, dtype=np.int64))


def select(values: Values, runs: slice | NDArray[np.intp]) -> dict[str, float | Floats]:
    """The values of some of the runs."""
    return {k: v[runs] if isinstance(v, np.ndarray) else v for k, v in values.items()}
