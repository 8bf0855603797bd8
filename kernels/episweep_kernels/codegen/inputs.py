"""How a kernel gets its inputs: which of them vary is data, so it causes no new compilation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats, Values


class PackedInputs(NamedTuple):
    values: Floats  # (inputs,): the same for all runs
    varied: Floats  # (varied inputs, runs)
    slots: NDArray[np.int64]  # which input each row of `varied` replaces


def pack(names: Sequence[str], values: Values, count: int) -> PackedInputs:
    """The named values as a kernel takes them. Each is one number, or an array of `count`."""
    given = [values[name] for name in names]
    slots = [slot for slot, value in enumerate(given) if getattr(value, "ndim", 0)]
    varied = np.empty((len(slots), count))
    for row, slot in enumerate(slots):
        varied[row], given[slot] = given[slot], np.nan
    return PackedInputs(np.array(given, float), varied, np.array(slots, np.int64))
