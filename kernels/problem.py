"""What a trajectory kernel is asked to compute."""

from dataclasses import dataclass

from kernels.expression import Expr

# Operations over a whole trajectory, and how many arguments each takes. The first argument is an
# expression of states, time and running integrals; a second is an expression of parameters.
REDUCTIONS = {
    "final": 1,
    "at": 2,
    "peak": 1,
    "peak_time": 1,
    "trough": 1,
    "integral": 1,
    "first_above": 2,
    "first_below": 2,
    "series": 1,
}


@dataclass(frozen=True)
class System:
    """Differential equations. Every symbol but the states and time is an input."""

    states: tuple[str, ...]
    initial: tuple[Expr, ...]
    rates: tuple[Expr, ...]
    nonnegative: bool = True
