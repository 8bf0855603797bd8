"""The fastest time scale of a model at its start, from its Jacobian."""

from collections.abc import Sequence

import numpy as np

from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.calculus import along, sparse_jacobian, velocity_of
from episweep_kernels.symbolic.expression import TIME, Expr
from episweep_kernels.symbolic.interpreter import Interpreter, evaluate
from episweep_kernels.symbolic.matrices import filled, non_zeros
from sweep.model.model import Model

_MOST_FOR_LAPACK = 500  # states: the time for all eigenvalues grows with their cube
_POWER_STEPS = 30  # enough for the one digit of the fastest rate that is used


def fastest_rate(model: Model) -> float:
    """The spectral radius of the Jacobian at the initial condition, or 1 if that is zero."""
    initial = evaluate(model.system.initial, model.values)
    start: Values = {**model.values, TIME: 0.0, **dict(zip(model.states, initial, strict=True))}
    rhs = model.at_start(model.system.rhs)
    if len(rhs) > _MOST_FOR_LAPACK:
        return _by_power_iteration(rhs, model.states, start) or 1.0
    rows = sparse_jacobian(rhs, model.states)
    matrix = _finite(filled(rows, np.array(evaluate(non_zeros(rows), start))))
    return float(np.abs(np.linalg.eigvals(matrix)).max()) or 1.0


def _by_power_iteration(rhs: list[Expr], states: Sequence[str], start: Values) -> float:
    """The mean factor by which the Jacobian stretches a vector, once the slow modes have faded."""
    velocities = {state: velocity_of(state) for state in states}
    times_jacobian = Interpreter(along(rhs, velocities))
    vector, stretches = np.random.default_rng(0).normal(size=len(states)), []
    for _ in range(_POWER_STEPS):
        named = {v.name: x for v, x in zip(velocities.values(), vector, strict=True)}
        vector = _finite(times_jacobian({**start, **named}, 1)[:, 0])
        stretches.append(np.linalg.norm(vector))
        if not stretches[-1]:
            return 0.0
        vector /= stretches[-1]
    return float(np.exp(np.log(stretches[_POWER_STEPS // 2 :]).mean()))


def _finite(numbers: Floats) -> Floats:
    return np.nan_to_num(numbers, posinf=0, neginf=0)
