"""The registry of fixed-step integrators. An entry here is also tested and offered to users."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Tableau:
    """An explicit Runge-Kutta method. `a` has a row for each stage after the first."""

    order: int
    a: tuple[tuple[float, ...], ...]
    b: tuple[float, ...]

    def __post_init__(self) -> None:
        for power in range(self.order):
            moment = math.fsum(b * c**power for b, c in zip(self.b, self.c, strict=True))
            if not math.isclose(moment, 1 / (power + 1), rel_tol=1e-12):
                raise ValueError(f"the tableau does not integrate t^{power} exactly")

    @property
    def c(self) -> tuple[float, ...]:
        return (0.0, *(math.fsum(row) for row in self.a))


FIXED_STEP = {
    "euler": Tableau(order=1, a=(), b=(1,)),
    "heun": Tableau(order=2, a=((1,),), b=(1 / 2, 1 / 2)),
    "rk4": Tableau(order=4, a=((1 / 2,), (0, 1 / 2), (0, 0, 1)), b=(1 / 6, 1 / 3, 1 / 3, 1 / 6)),
}
