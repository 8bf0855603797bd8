"""The registry of integrators. An entry here is also tested and offered to users."""

from episweep_kernels.ode.methods.dormand_prince import DOP853, DOPRI5
from episweep_kernels.ode.methods.rodas import RODAS5P
from episweep_kernels.ode.methods.tableau import Embedded, Rosenbrock, Tableau

FIXED_STEP = {
    "euler": Tableau(order=1, a=(), b=(1,)),
    "heun": Tableau(order=2, a=((1,),), b=(1 / 2, 1 / 2)),
    "rk4": Tableau(order=4, a=((1 / 2,), (0, 1 / 2), (0, 0, 1)), b=(1 / 6, 1 / 3, 1 / 3, 1 / 6)),
}
ADAPTIVE: dict[str, Embedded | Rosenbrock] = {"dopri5": DOPRI5, "dop853": DOP853, "stiff": RODAS5P}
# Datasets store a method as its place in this order, so new ones go last.
METHODS: dict[str, Tableau | Rosenbrock] = {**FIXED_STEP, **ADAPTIVE}
