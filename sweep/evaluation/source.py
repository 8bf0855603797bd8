"""What the evaluator asks of the solver, of R0 and of the equilibria alike."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.ode.failures import Failure
from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.expression import Expr


class Computed(NamedTuple):
    """A source's answer for some runs."""

    values: Sequence[Floats]  # of each quantity, with the runs along the first axis
    status: NDArray[np.int8]
    diagnostics: Mapping[str, NDArray[Any]] = {}  # how each run was solved
    failure: Failure | None = None  # where a trajectory failed, if it was solved alone


class Source(Protocol):
    """Computes some of the quantities that outputs are arithmetic on."""

    quantities: Sequence[Expr]
    # Whether a NaN marks the runs in which a quantity failed. If not, the status does, and a NaN
    # is an answer, such as "never".
    fails_as_nan: bool

    def __call__(self, values: Values, count: int, times: Floats) -> Computed:
        """Compute the quantities of `count` runs, with series at `times`, in rising order."""
