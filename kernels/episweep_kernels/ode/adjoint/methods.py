"""The adjoint's two Runge-Kutta methods. In both, a step ends at its last stage."""

from collections.abc import Sequence

import numpy as np

from episweep_kernels.ode.adjoint import contract
from episweep_kernels.ode.methods.dormand_prince import DOPRI5
from episweep_kernels.ode.methods.tableau import Weights
from episweep_kernels.symbolic.arrays import Floats


def packed(a: Sequence[Weights], gamma: float, estimate: Weights, error_order: int) -> Floats:
    """A method as the first rows of the kernel's memory. `gamma` is the diagonal of `a`."""
    rows = np.zeros(contract.TOLERANCE)
    rows[contract.STAGES], rows[contract.GAMMA] = len(estimate), gamma
    rows[contract.GROWTH] = 2.0**error_order  # of the error, when the step size is doubled
    rows[contract.ESTIMATE : contract.ESTIMATE + len(estimate)] = estimate
    for stage, weights in enumerate(a, start=1):
        start = contract.A + stage * contract.MOST_STAGES
        rows[start : start + stage] = weights
    return rows


EXPLICIT = packed((*DOPRI5.a, DOPRI5.b), 0, DOPRI5.estimate, DOPRI5.error_order)

# The standard L-stable, singly diagonally implicit method of order 4, with an estimate of order 3.
# A Rosenbrock method would need second derivatives for its adjoint.
IMPLICIT = packed(
    a=(
        (1 / 2,),
        (17 / 50, -1 / 25),
        (371 / 1360, -137 / 2720, 15 / 544),
        (25 / 24, -49 / 48, 125 / 16, -85 / 12),
    ),
    gamma=1 / 4,
    estimate=(-3 / 16, -27 / 32, 25 / 32, 0, 1 / 4),
    error_order=4,
)
