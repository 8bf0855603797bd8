"""The arrays that carry one value for each run."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
# For each name, one number that all runs share, or an array with a number for each run.
Values: TypeAlias = Mapping[str, "float | Floats"]


def select(values: Values, runs: slice | NDArray[np.intp]) -> dict[str, float | Floats]:
    """The values of some of the runs."""
    return {k: v[runs] if isinstance(v, np.ndarray) else v for k, v in values.items()}
