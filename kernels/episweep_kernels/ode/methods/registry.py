"""The table of solver methods. An entry here is offered to users, and tested."""

from dataclasses import dataclass

from episweep_kernels.ode.methods.dormand_prince import DOP853, DOPRI5
from episweep_kernels.ode.methods.fixed_step import EULER, HEUN, RK4
from episweep_kernels.ode.methods.rodas import RODAS5P
from episweep_kernels.ode.methods.tableau import ButcherTableau, EmbeddedTableau, RosenbrockTableau


@dataclass(frozen=True)
class SolverMethod:
    code: int  # stored in datasets, so it never changes and is never used again
    tableau: ButcherTableau | RosenbrockTableau

    @property
    def is_adaptive(self) -> bool:
        return isinstance(self.tableau, EmbeddedTableau | RosenbrockTableau)


SOLVER_METHODS: dict[str, SolverMethod] = {
    "euler": SolverMethod(0, EULER),
    "heun": SolverMethod(1, HEUN),
    "rk4": SolverMethod(2, RK4),
    "dopri5": SolverMethod(3, DOPRI5),
    "dop853": SolverMethod(4, DOP853),
    "stiff": SolverMethod(5, RODAS5P),
}

FIXED_STEP = {name: its.tableau for name, its in SOLVER_METHODS.items() if not its.is_adaptive}
