"""A Rosenbrock tableau as source, with the model's Jacobian and its pattern of non-zeros."""

import numpy as np

from kernels import emit
from kernels.calculus import derivative, jacobian
from kernels.elimination import Pattern, pattern
from kernels.expression import TIME, ZERO
from kernels.methods.tableau import Rosenbrock
from kernels.program import Program, rows
from kernels.steps import Stepper, adaptive_sizes, cancellation, each, indexed, weighted_sum


def rosenbrock_stepper(tableau: Rosenbrock, program: Program) -> Stepper:
    rates = [program.rates[state] for state in program.states]
    matrix = jacobian(rates, program.states)
    links = pattern(matrix)
    # States with few links are eliminated first, which keeps the factors sparse.
    order = np.argsort(links.sum(axis=0) * links.sum(axis=1), kind="stable")
    filled = _with_fill(links[np.ix_(order, order)])
    places = np.argwhere(filled)
    slots = {(order[i], order[j]): slot for slot, (i, j) in enumerate(places)}
    entries = {f"w[{slot}]": -matrix[i][j] for (i, j), slot in slots.items() if links[i, j]}
    drift = derivative(rates, TIME)
    forced = any(entry is not ZERO for entry in drift)
    entries |= dict(zip(rows("drift", drift), drift, strict=True)) if forced else {}
    stages = len(tableau.c)
    sizes = adaptive_sizes(tableau.error_order, 1, len(tableau.bulge) + 1) | {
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
        emit.function("attempt(m)", _attempt(tableau, forced=forced), inline=False),
        emit.function("densify(m)", []),
        cancellation(program),
    ]
    return Stepper(functions, sizes, ["sparse", "control", "adaptive"])


def _array(numbers: np.ndarray) -> str:
    return f"array({numbers.tolist()})"


def _with_fill(links: Pattern) -> Pattern:
    filled = links | np.eye(len(links), dtype=bool)
    for k in range(len(filled)):
        filled[k + 1 :, k + 1 :] |= np.outer(filled[k + 1 :, k], filled[k, k + 1 :])
    return filled


def _attempt(tableau: Rosenbrock, *, forced: bool) -> list[str]:
    stages = [f"u{number + 1}" for number in range(len(tableau.c))]
    terms = indexed(stages)
    homes = [*stages, "drift", "spare", "w"]
    lines = ["t, h, y, z, y1 = m[T], m[H], m + Y, m + Z, m + Y1", "per_time = 1.0 / h"]
    lines += [f"{name} = m + (SCRATCH + {at} * N)" for at, name in enumerate(homes)]
    lines += each("w", "ENTRIES", "0.0")
    lines += [
        "linearise(w, drift, t, y, m)",
        f"factorise(w, {1 / tableau.gamma!r} * per_time, spare)",
    ]
    for at, stage in enumerate(stages):
        side = f"{stage}[i]"
        if at:
            scale, text = weighted_sum(tableau.a[at - 1], terms)
            lines += each("z", "N", f"fma({scale!r}, {text}, y[i])")
            scale, text = weighted_sum(tableau.g[at - 1], terms)
            side = f"fma({scale!r} * per_time, {text}, {side})"
        if forced and tableau.d[at]:
            side = f"fma({tableau.d[at]!r} * h, where(finite(drift[i]), drift[i], 0.0), {side})"
        lines.append(
            f"call_slopes({stage}, fma({float(tableau.c[at])!r}, h, t), {'z' if at else 'y'}, m)"
        )
        lines += [*each(stage, "N", side), f"solve(w, {stage})"]
    lines += each("y1", "N", f"z[i] + {terms[-1]}") + each("(m + ERROR)", "N", terms[-1])

    # Slopes come from the dense output: in a stiff system f magnifies the smallest error.
    lines += ["for i in range(WATCHED):", "    chord = y1[i] - y[i]"]
    for power, weights in enumerate(tableau.bulge):
        scale, text = weighted_sum(weights, terms)
        lines.append(f"    bulge{power} = {scale!r} * ({text})")
    bulges = [f"bulge{power}" for power in range(len(tableau.bulge))]
    powers = [f"chord + {bulges[0]}"]
    powers += [f"{b} - {a}" for a, b in zip(bulges, [*bulges[1:], "0.0"], strict=True)]
    lines += [f"    m[DENSE + {at} * WATCHED + i] = {text}" for at, text in enumerate(powers)]
    lines.append(f"    m[K + i] = ({powers[0]}) * per_time")
    lines.append(f"    m[K1 + i] = (chord - {' - '.join(bulges)}) * per_time")
    return lines
