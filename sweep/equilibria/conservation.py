"""Conservation laws: weighted sums of states that never change.

A law w has w . f(y) = 0 at every state y, where f is the right-hand side. So f is evaluated at many
random states, and each equation that is a linear combination of earlier ones gives a law. In

    S' = -beta*S*I        I' = beta*S*I - gamma*I        R' = gamma*I

with beta = 0.5 and gamma = 0.1, three of those states might give

    (S, I)    (1, 1)    (2, 1)    (1, 3)
    S'        -0.5      -1.0      -1.5
    I'         0.4       0.9       1.2
    R'         0.1       0.1       0.3

The row of I' is no multiple of that of S'. The row of R' is -S' - I', so the law is S + I + R. It
is kept under its last state, as {"R": {"S": 1, "I": 1, "R": 1}}, and R can then be computed from
the others. The order of the equations thus decides which state a law removes.
"""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from episweep_kernels.symbolic.calculus import along
from episweep_kernels.symbolic.expression import TIME, ZERO, Expr, replace, substitute, symbol, walk
from episweep_kernels.symbolic.interpreter import tabulate
from episweep_kernels.symbolic.operations import COMPARISONS
from sweep.equilibria.probes import POINTS, ROUND_OFF, Probes, magnitudes, vanishes
from sweep.equilibria.tolerances import TINY
from sweep.model.model import Model

_DEPENDENT = 100 * ROUND_OFF  # loose, since a row that passes is then checked at every point
_WEIGHT_RTOL, _WEIGHT_ATOL = 1e-7, 1e-12  # the error that least squares may leave in a weight


def conservation_laws(rhs: Mapping[str, Expr], probes: Probes) -> dict[str, dict[str, float]]:
    """The weighted sums of states that never change, each under the last state in it."""
    states, count = list(rhs), 2 * len(rhs) + 4 * POINTS
    values = probes.with_random_states(count)
    found = tabulate(list(rhs.values()), values, count)
    size = magnitudes(list(rhs.values()), values, count)
    usable = np.isfinite(size).all(axis=0) & np.isfinite(found).all(axis=0)
    if not states or usable.sum() <= len(states):
        return {}
    scale = np.maximum(size[:, usable].max(axis=0), TINY)
    found, size = found[:, usable] / scale, size[:, usable] / scale
    lengths = np.maximum(np.linalg.norm(size, axis=1), TINY)
    unit = found / lengths[:, None]
    independent: list[int] = []
    basis = np.empty((0, unit.shape[1]))
    laws = {}
    for i, row in enumerate(unit):
        rest = row - basis.T @ (basis @ row)
        rest -= basis.T @ (basis @ rest)  # Gram-Schmidt twice, to stay orthogonal
        if np.linalg.norm(rest) < _DEPENDENT:
            shares = np.linalg.lstsq(unit[independent].T, row)[0]
            weights = np.zeros(len(states))
            weights[independent] = [
                snap_to_fraction(w) for w in -shares * lengths[i] / lengths[independent]
            ]
            weights[independent] *= np.abs(shares) > ROUND_OFF
            weights[i] = 1
            if np.all(np.abs(weights @ found) <= ROUND_OFF * (np.abs(weights) @ size)):
                laws[states[i]] = {s: float(w) for s, w in zip(states, weights, strict=True) if w}
                continue
        if np.any(rest):
            independent.append(i)
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
    return laws


def snap_to_fraction(weight: float) -> float:
    """A computed weight as the simple fraction that it is close to, if there is one."""
    simple = float(Fraction(weight).limit_denominator(100))
    return simple if abs(weight - simple) <= _WEIGHT_RTOL * abs(simple) + _WEIGHT_ATOL else weight


def is_conserved(quantity: Expr, model: Model) -> bool:
    """Whether neither equations nor events change a quantity, at any values and on any branch."""
    system, values, count = model.system, Probes(model).generic(), 4 * POINTS
    changes = along([quantity], dict(zip(system.states, system.rhs, strict=True)))
    changes += [
        substitute([quantity], dict(event.changes))[0] - quantity for event in system.events
    ]
    tests = [node for node in walk(changes) if node.op in COMPARISONS]
    changes = replace(changes, {test: symbol(f"test {at}") for at, test in enumerate(tests)})
    timed, random = [TIME, *(table.name for table in model.tables)], np.random.default_rng(2)
    values |= {name: random.uniform(0.1, 1, count) for name in timed}
    values |= {f"test {at}": random.uniform(0, 1, count).round() for at in range(len(tests))}
    return quantity.symbols.isdisjoint(timed) and all(vanishes(changes, values, count))


def structural_laws(
    rhs: Mapping[str, Expr], probes: Probes, needed: int
) -> dict[str, dict[str, float]]:
    """The conservation laws, of which `needed` would fix the disease-free state.

    Where they fall short anyway, one whose weights depend on the parameters is left out, such as
    S + I + (1 + d/gamma) R. Otherwise R0 would change with whether d is among the varied inputs.
    """
    laws = conservation_laws(rhs, probes)
    if not 0 < len(laws) < needed:
        return laws
    random = np.random.default_rng(0)
    moved = {
        name: np.asarray(value[0] * random.uniform(0.8, 1)) for name, value in probes.values.items()
    }
    others = conservation_laws(rhs, Probes(probes.model, moved))
    return {state: law for state, law in laws.items() if same_law(law, others.get(state, law))}


def same_law(first: Mapping[str, float], second: Mapping[str, float]) -> bool:
    return first.keys() == second.keys() and all(np.isclose(first[s], second[s]) for s in first)


def weighted_sum(weights: Mapping[Expr, float]) -> Expr:
    """The weighted sum of the terms, with those that are subtracted last."""
    result = ZERO
    for term, weight in sorted(weights.items(), key=lambda item: item[1] < 0):
        result = result + weight * term if weight >= 0 else result - (-weight) * term
    return result
