"""The coefficients that define an integrator. Each set checks itself."""

import math
from dataclasses import dataclass
from typing import TypeAlias

Weights: TypeAlias = tuple[float, ...]
_PRINTED_DIGITS = 1e-11  # sums of coefficients in the hundreds, each rounded to 16 digits


def _require(found: float, expected: float, what: str) -> None:
    if not math.isclose(found, expected, abs_tol=_PRINTED_DIGITS):
        raise ValueError(f"the tableau is wrong in {what}")


@dataclass(frozen=True)
class ButcherTableau:
    """An explicit Runge-Kutta method. `a` has a row for each stage after the first."""

    order: int
    a: tuple[Weights, ...]
    b: Weights

    def __post_init__(self) -> None:
        for power in range(self.order):
            moment = math.fsum(b * c**power for b, c in zip(self.b, self.c, strict=True))
            _require(moment, 1 / (power + 1), f"the integral of t^{power}")

    @property
    def c(self) -> Weights:
        return (0.0, *(math.fsum(row) for row in self.a))


@dataclass(frozen=True)
class EmbeddedTableau(ButcherTableau):
    """An explicit Runge-Kutta method with an embedded error estimate and dense output.

    Its slopes are the stages', then that at the step's end, then those of the `extra` stages,
    which only dense output needs. `dense` has the weights of theta, theta^2 and so on.
    """

    estimate: Weights
    coarse: Weights  # the weights of a solution of low order that tempers the estimate, if any
    error_order: int  # the power of the step size by which the error estimate falls
    extra: tuple[Weights, ...]
    dense: tuple[Weights, ...]
    stability: float  # how far its region of stability reaches along the negative axis

    def __post_init__(self) -> None:
        super().__post_init__()
        _require(math.fsum(self.estimate), 0, "its error estimate")
        _require(math.fsum(self.coarse or [1]), 1, "its coarse solution")
        for b, column in zip(self.b, zip(*self.dense, strict=True), strict=False):
            _require(math.fsum(column), b, "the end of its dense output")


@dataclass(frozen=True)
class RosenbrockTableau:
    """A stiffly accurate Rosenbrock method, in the form that needs no product with J:

        (1/(gamma h) - J) u_i = f(t + c_i h, y + sum a_ij u_j) + sum g_ij u_j / h + d_i h df/dt

    The step ends at the last stage's argument plus its u, which is also the error estimate. Dense
    output adds theta (1 - theta) (w_0 + theta w_1 + ...) to the chord, w being `bulge` times u.
    """

    order: int
    gamma: float
    a: tuple[Weights, ...]
    g: tuple[Weights, ...]
    c: Weights
    d: Weights
    bulge: tuple[Weights, ...]

    def __post_init__(self) -> None:
        # For y' = 1, each u is d h, and each stage must lie at its c.
        for a, g, c, d in zip(self.a, self.g, self.c[1:], self.d[1:], strict=True):
            _require(math.fsum(x * y for x, y in zip(a, self.d, strict=False)), c, "a")
            inflow = 1 + math.fsum(x * y for x, y in zip(g, self.d, strict=False))
            _require(self.gamma * inflow, d, "g")
        for row in self.bulge:
            _require(math.fsum(x * y for x, y in zip(row, self.d, strict=True)), 0, "dense output")

    @property
    def error_order(self) -> int:
        return self.order
