"""SciPy's SLSQP, for functions that are computed all together."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, minimize

from episweep_kernels.symbolic.arrays import Floats

FAR_WORSE = 1e3  # stands for the scaled functions where a run fails, so that the step is shortened
_MOST_ITERATIONS = 100


class Minimum(NamedTuple):
    point: Floats
    values: Floats
    multipliers: Floats
    has_converged: bool


def slsqp(
    values: Callable[[Floats], Floats],
    jacobian: Callable[[Floats], Floats],
    start: Floats,
    bounds: tuple[Floats, Floats],
    is_equality: NDArray[np.bool_],
    accuracy: float,
) -> Minimum:
    """Minimise the first value, while each other is at most zero, or zero if it is an equality.

    The Jacobian is asked for only at the point whose values came last. NaN marks a failure.
    """
    known: dict[str, tuple[bytes, Floats]] = {}

    def at(point: Floats, kind: str) -> Floats:
        if known.get(kind, (b"",))[0] != point.tobytes():
            if kind == "values":
                found = np.nan_to_num(values(point), nan=FAR_WORSE, posinf=FAR_WORSE)
            else:
                at(point, "values")
                found = np.nan_to_num(jacobian(point), posinf=FAR_WORSE, neginf=-FAR_WORSE)
            known[kind] = point.tobytes(), found
        return known[kind][1]

    def constraint(kind: str, rows: NDArray[np.intp]) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda point: -at(point, "values")[1 + rows],
            "jac": lambda point: -at(point, "jacobian")[1 + rows],
        }

    kinds = {"eq": np.flatnonzero(is_equality), "ineq": np.flatnonzero(~is_equality)}
    found = minimize(
        lambda point: at(point, "values")[0],
        start,
        jac=lambda point: at(point, "jacobian")[0].copy(),
        method="SLSQP",
        bounds=Bounds(*bounds),
        constraints=[constraint(kind, rows) for kind, rows in kinds.items() if rows.size],
        options={"ftol": accuracy, "maxiter": _MOST_ITERATIONS},
    )
    multipliers = np.empty(is_equality.size)
    multipliers[np.concatenate(list(kinds.values()))] = found.multipliers
    point = found.x.clip(*bounds)
    final = values(point)
    return Minimum(point, final, multipliers, bool(found.success and np.isfinite(final).all()))
