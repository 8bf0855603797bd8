"""The classical explicit Runge-Kutta methods, which papers use with a fixed step size."""

from episweep_kernels.ode.methods.tableau import ButcherTableau

EULER = ButcherTableau(order=1, a=(), b=(1,))
HEUN = ButcherTableau(order=2, a=((1,),), b=(1 / 2, 1 / 2))
RK4 = ButcherTableau(order=4, a=((1 / 2,), (0, 1 / 2), (0, 0, 1)), b=(1 / 6, 1 / 3, 1 / 3, 1 / 6))
