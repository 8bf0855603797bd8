"""The negative binomial's log density, in lanes: SciPy's log-gamma takes longer than the solver.

Stirling's series gives the ratio of the two gamma functions as one expression, so it keeps its
digits however large k is. Their arguments are first raised by a few, where the series is exact.
"""

import functools

import numpy as np
from scipy import special

from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.expression import Expr, call, product, symbol

LARGEST_K = 1e30  # k = 1/phi is infinite at phi = 0, and this is as Poisson as that
_SHIFT = 8  # the series' first missing term is then under 1e-11


def _log1p(x: Expr) -> Expr:
    """Kahan's way: the second factor undoes the rounding of 1 + x."""
    rounded = 1 + x
    return call("where", call("eq", rounded, 1), x, call("log", rounded) * (x / (rounded - 1)))


def _stirling_remainder(x: Expr) -> Expr:
    inverse = 1 / x
    square = inverse * inverse
    return inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680))))


@functools.cache
def _kernel() -> Formulas:
    """The log density, but for the factorial of y."""
    y, mean, k = map(symbol, ("y", "mean", "k"))
    raised = k + _SHIFT
    gammas = (y + raised - 0.5) * _log1p(y / raised) - y
    gammas += _stirling_remainder(y + raised) - _stirling_remainder(raised)
    above, below = (product(start + step for step in range(_SHIFT)) for start in (y + k, k))
    seen = call("where", call("eq", y, 0), 0, y * call("log", raised * mean / (k + mean)))
    density = gammas - call("log", above / below) + seen - k * _log1p(mean / k)
    is_possible = call("and", call("ge", mean, 0), call("gt", k, 0))
    return Formulas([call("where", is_possible, density, np.nan)])


def log_density(y: Floats, mean: Floats, k: Floats) -> Floats:
    """For arrays that broadcast together."""
    arrays = np.broadcast_arrays(y, mean, np.minimum(k, LARGEST_K))
    flat = {name: array.ravel() for name, array in zip(("y", "mean", "k"), arrays, strict=True)}
    density: Floats = _kernel()(flat, arrays[0].size).reshape(arrays[0].shape)
    density -= special.gammaln(y + 1)
    return density
