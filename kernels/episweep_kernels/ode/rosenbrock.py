"""A Rosenbrock tableau as source, with the model's Jacobian and its pattern of non-zeros."""

import numpy as np

from episweep_kernels.codegen import emit
from episweep_kernels.ode.methods.tableau import RosenbrockTableau
from episweep_kernels.ode.program import Program, rows
from episweep_kernels.ode.runge_kutta import (
    Stepper,
    WeightedSums,
    adaptive_sizes,
    cancellation,
    dense_output,
)
from episweep_kernels.symbolic.calculus import derivative, jacobian
from episweep_kernels.symbolic.expression import TIME, ZERO
from episweep_kernels.symbolic.matrices import Pattern, pattern


def rosenbrock_stepper(tableau: RosenbrockTableau, program: Program) -> Stepper:
    rhs = [program.rhs[state] for state in program.states]
    matrix = jacobian(rhs, program.states)
    links = pattern(matrix)
    # States with few links are eliminated first, which keeps the factors sparse.
    order = np.argsort(links.sum(axis=0) * links.sum(axis=1), kind="stable")
    filled = _with_fill(links[np.ix_(order, order)])
    places = np.argwhere(filled)
    slots = {(order[i], order[j]): slot for slot, (i, j) in enumerate(places)}
    entries = {f"w[{slot}]": -matrix[i][j] for (i, j), slot in slots.items() if links[i, j]}
    drift = derivative(rhs, TIME)
    forced = any(entry is not ZERO for entry in drift)
    entries |= dict(zip(rows("drift", drift), drift, strict=True)) if forced else {}
    stages = len(tableau.c)
    sizes = adaptive_sizes(tableau.error_order, len(tableau.bulge) + 1) | {
        "CHECKS_DENSE": program.watched > 0,
        "ENTRIES": len(places),
        "SCRATCH_ROWS": f"{stages + 2} * N + ENTRIES",
        "ORDER": _array(order),
        "COLUMN": _array(order[places[:, 1]]),
        "ROW_START": _array(np.concatenate([[0], filled.sum(axis=1).cumsum()])),
        "PIVOT": _array(np.array([slots[i, i] for i in range(len(order))])),
        "ROW_END": _array(filled.sum(axis=1).cumsum()[np.argsort(order)]),
    }
    functions = [
        emit.function("linearise(w, drift, t, y, m)", program.hot([*entries], [*entries.values()])),
        *_attempt(tableau, program, forced=forced),
        emit.function("make_dense_output(m)", []),
        cancellation(program),
    ]
    return Stepper(functions, sizes, ["sparse_lu", "step_size", "adaptive"])


def _array(numbers: np.ndarray) -> str:
    return f"array({numbers.tolist()})"


def _with_fill(links: Pattern) -> Pattern:
    filled = links | np.eye(len(links), dtype=bool)
    for k in range(len(filled)):
        filled[k + 1 :, k + 1 :] |= np.outer(filled[k + 1 :, k], filled[k, k + 1 :])
    return filled


def _attempt(tableau: RosenbrockTableau, program: Program, *, forced: bool) -> list[str]:
    stages = [f"u{number + 1}" for number in range(len(tableau.c))]
    sums = WeightedSums(stages)
    homes = [*stages[:-1], "drift", "spare", "w"]
    lines = ["t, h, y, z = m[T], m[H], m + Y, m + Z", "per_time = 1.0 / h"]
    lines += [f"{name} = m + SCRATCH + {at * len(program.states)}" for at, name in enumerate(homes)]
    lines += [f"{stages[-1]} = m + ERROR", "for i in range(ENTRIES):", "    w[i] = 0.0"]
    lines.append("linearise(w, drift, t, y, m)")
    lines.append(f"factorise(w, {1 / tableau.gamma!r} * per_time, spare)")
    for at, u in enumerate(stages):
        if at:
            lines.append(sums(f"stage_{u}", tableau.a[at - 1], "z", "y", "1.0"))
        lines.append(f"call_rhs({u}, fma({tableau.c[at]!r}, h, t), {'z' if at else 'y'}, m)")
        if at:
            lines.append(sums(f"coupling_{u}", tableau.g[at - 1], u, u, "per_time"))
        if forced and tableau.d[at]:
            lines.append(f"add_drift({u}, {tableau.d[at]!r} * h, drift)")
        lines.append(f"solve(w, {u})")
    lines.append(sums("step_end", [*[0] * (len(stages) - 1), 1], "m + Y1", "z", "1.0"))

    chord, bulge = np.array([*tableau.a[-1], 1]), np.array(tableau.bulge)
    dense = np.diff(np.vstack([-chord, bulge, 0 * chord]), axis=0)
    lines += dense_output(sums, dense.tolist(), "1.0", program)
    if program.watched:
        # A step's end can be right while all between is not, so the middle's residual counts too.
        powers = np.arange(1, len(dense) + 1)
        middle, slope = 0.5**powers @ dense, (powers * 0.5 ** (powers - 1)) @ dense
        lines += [
            sums("middle", middle.tolist(), "z", "y", "1.0"),
            "call_rhs(m + COARSE, fma(0.5, h, t), z, m)",
            sums("residual", (-slope).tolist(), "m + COARSE", "m + COARSE", "per_time"),
            "solve(w, m + COARSE)",
        ]
    # Outputs take their slopes from the dense output: in a stiff system f magnifies any error.
    for row, weights in {"K": dense[0], "K1": chord - bulge.sum(axis=0)}.items():
        lines.append(
            sums(f"slope_{row}", weights.tolist(), f"m + {row}", "None", "per_time", "WATCHED")
        )
    return [sums.definitions(), emit.function("attempt(m)", lines, "merged")]
