"""Newton's method in NumPy, from many guesses at once.

The search for equilibria, the disease-free state and continuation all use this one iteration. Each
gives its own equations, and its own rule for how much of a step to take and when to end.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats

Guesses: TypeAlias = NDArray[np.intp]  # the rows of the first guesses that are still under way


class NewtonStep(NamedTuple):
    """One iteration of the guesses that are under way, each in a row."""

    guesses: Guesses
    y: Floats
    change: Floats  # the whole step; NaN where the Jacobian is singular or not finite
    orientation: Floats  # the sign of det(-J): 1 where J is stable, and 0 with no step


# From y, its guesses and the number of the iteration, to the residuals and the Jacobians.
Linearise: TypeAlias = Callable[[Floats, Guesses, int], tuple[Floats, Floats]]
# From a step to the next y, and where it has converged. A guess whose y is NaN is given up.
Move: TypeAlias = Callable[[NewtonStep], tuple[Floats, NDArray[np.bool_]]]


@np.errstate(all="ignore")
def newton(
    first: Floats, linearise: Linearise, move: Move, max_iterations: int
) -> tuple[Floats, Floats]:
    """Iterate from `first`, of shape (guesses, unknowns).

    Returns each guess's last y, and the iterations that it took: infinity if it did not converge.
    """
    last, taken = first.copy(), np.full(len(first), np.inf)
    y, guesses = first, np.arange(len(first))
    for iteration in range(max_iterations):
        if not guesses.size:
            break
        residuals, jacobians = linearise(y, guesses, iteration)
        is_finite = np.isfinite(jacobians).all(axis=(1, 2))
        orientation = np.where(is_finite, np.linalg.slogdet(-jacobians)[0], 0)
        regular, change = orientation != 0, np.full_like(y, np.nan)
        change[regular] = np.linalg.solve(-jacobians[regular], residuals[regular, :, None])[..., 0]
        y, converged = move(NewtonStep(guesses, y, change, orientation))
        last[guesses], taken[guesses[converged]] = y, iteration + 1
        going = ~converged & ~np.isnan(y).any(axis=1)
        y, guesses = y[going], guesses[going]
    return last, taken
