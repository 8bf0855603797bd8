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

The work grows with the cube of the number of equations. So those of a large model are first split
into groups that cannot cancel each other, such as the age groups.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.calculus import along
from episweep_kernels.symbolic.expression import (
    TIME,
    ZERO,
    Expr,
    replace,
    substitute,
    symbol,
    total,
    walk,
)
from episweep_kernels.symbolic.interpreter import tabulate
from episweep_kernels.symbolic.operations import COMPARISONS
from sweep.equilibria.monomials import separate_groups
from sweep.equilibria.probes import POINTS, ROUND_OFF, Probes, magnitudes, vanishes
from sweep.equilibria.tolerances import TINY
from sweep.model.model import Model

_DEPENDENT = 100 * ROUND_OFF  # loose, since a row that passes is then checked at every point
_WEIGHT_RTOL, _WEIGHT_ATOL = 1e-7, 1e-12  # the error that least squares may leave in a weight
_FEW = 64  # equations: so many are taken all together, and more are made orthogonal in such blocks


def conservation_laws(rhs: Mapping[str, Expr], probes: Probes) -> dict[str, dict[str, float]]:
    """The weighted sums of states that never change, each under the last state in it."""
    states = list(rhs)
    if len(states) <= _FEW:
        return _laws(states, *_sample(rhs, probes, len(states)))
    groups = separate_groups(rhs, frozenset(probes.model.states))
    found, size = _sample(rhs, probes, max(map(len, groups)) + POINTS)
    laws: dict[str, dict[str, float]] = {}
    pooled: list[int] = []  # groups with a sum that grows at a constant rate, which others may undo
    for group in groups:
        names, rows, sizes = [states[i] for i in group], found[group], size[group]
        own = _laws(names, rows, sizes)
        laws |= own
        if len(groups) > 1:
            # Points that lie POINTS apart have the same parameters, so constants drop out.
            changes = rows[:, POINTS:] - rows[:, :-POINTS], sizes[:, POINTS:] + sizes[:, :-POINTS]
            pooled += group if len(_laws(names, *changes)) > len(own) else []
    if pooled:
        together = {states[i]: rhs[states[i]] for i in sorted(pooled)}
        laws |= _laws(list(together), *_sample(together, probes, len(together)))
    return {state: laws[state] for state in states if state in laws}


def _sample(rhs: Mapping[str, Expr], probes: Probes, rank: int) -> tuple[Floats, Floats]:
    """The equations and their magnitudes, at enough random states to show this rank."""
    count = 2 * rank + 4 * POINTS
    values = probes.with_random_states(count)
    return tabulate(list(rhs.values()), values, count), magnitudes(
        list(rhs.values()), values, count
    )


def _laws(states: Sequence[str], found: Floats, size: Floats) -> dict[str, dict[str, float]]:
    """The laws among some equations, from their values and magnitudes at many points."""
    usable = np.isfinite(size).all(axis=0) & np.isfinite(found).all(axis=0)
    if not states or usable.sum() <= len(states):
        return {}
    scale = np.maximum(size[:, usable].max(axis=0), TINY)
    found, size = found[:, usable] / scale, size[:, usable] / scale
    lengths = np.maximum(np.linalg.norm(size, axis=1), TINY)
    span = _Span(found / lengths[:, None])
    laws = {}
    for i, state in enumerate(states):
        rest, independent = span.rest_of(i), span.independent
        if np.linalg.norm(rest) < _DEPENDENT:
            shares = span.shares_of(i)
            weights = np.zeros(len(states))
            for j, share in zip(independent, shares, strict=True):
                if abs(share) > ROUND_OFF:
                    weights[j] = snap_to_fraction(-share * lengths[i] / lengths[j])
            weights[i] = 1
            used = np.flatnonzero(weights).tolist()
            weights = weights[used]
            if np.all(np.abs(weights @ found[used]) <= ROUND_OFF * (np.abs(weights) @ size[used])):
                laws[state] = {states[j]: float(w) for j, w in zip(used, weights, strict=True)}
                continue
        if np.any(rest):
            span.add(i, rest)
    return laws


class _Span:
    """The span of the independent rows so far, by Gram-Schmidt. Rows are asked for in order."""

    def __init__(self, rows: Floats) -> None:
        self.independent: list[int] = []
        self._rows, self._rests, self._basis = rows, rows.copy(), np.empty_like(rows)
        self._triangle = np.zeros((len(rows), len(rows)))  # the independent rows, in the basis
        self._removed = 0  # the basis vectors that the present block of rests is orthogonal to

    def rest_of(self, i: int) -> Floats:
        """The part of a row that lies outside the span."""
        rank = len(self.independent)
        if i % _FEW == 0:
            self._rests[i : i + _FEW] = _outside(self._rests[i : i + _FEW], self._basis[:rank])
            self._removed = rank
        return _outside(self._rests[i], self._basis[self._removed : rank])

    def add(self, i: int, rest: Floats) -> None:
        self._basis[len(self.independent)] = rest / np.linalg.norm(rest)
        self.independent.append(i)

    def shares_of(self, i: int) -> Floats:
        """The combination of the independent rows that is nearest to a row."""
        rank = len(self.independent)
        if rank <= _FEW:
            return np.asarray(np.linalg.lstsq(self._rows[self.independent].T, self._rows[i])[0])
        basis, triangle = self._basis[:rank], self._triangle[:rank, :rank]
        new = np.flatnonzero(triangle.diagonal() == 0)
        triangle[new] = self._rows[np.take(self.independent, new)] @ basis.T
        shares: Floats = basis @ self._rows[i]
        for k in reversed(range(rank)):
            shares[k] /= triangle[k, k]
            shares[:k] -= shares[k] * triangle[k, :k]
        return shares


def _outside(rows: Floats, basis: Floats) -> Floats:
    rest = rows - (rows @ basis.T) @ basis
    return rest - (rest @ basis.T) @ basis  # twice, to stay orthogonal


def snap_to_fraction(weight: float) -> float:
    """A computed weight as the simple fraction that it is close to, if there is one."""
    if abs(weight - round(weight)) <= _WEIGHT_ATOL:  # most are whole, and fractions are slow
        return float(round(weight))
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
    elsewhere = Probes(probes.model, moved)
    changes = [total(w * rhs[s] for s, w in law.items()) for law in laws.values()]
    if all(vanishes(changes, elsewhere.with_random_states(), 4 * POINTS)):
        return laws  # checking them is far quicker than finding them again
    others = conservation_laws(rhs, elsewhere)
    return {state: law for state, law in laws.items() if same_law(law, others.get(state, law))}


def same_law(first: Mapping[str, float], second: Mapping[str, float]) -> bool:
    return first.keys() == second.keys() and all(np.isclose(first[s], second[s]) for s in first)


def weighted_sum(weights: Mapping[Expr, float]) -> Expr:
    """The weighted sum of the terms, with those that are subtracted last."""
    result = ZERO
    for term, weight in sorted(weights.items(), key=lambda item: item[1] < 0):
        result = result + weight * term if weight >= 0 else result - (-weight) * term
    return result
