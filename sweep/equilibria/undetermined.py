"""Where the equations leave the disease-free state open, close it with totals and the start."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.calculus import jacobian
from episweep_kernels.symbolic.expression import Expr, symbol
from episweep_kernels.symbolic.interpreter import tabulate
from sweep.common.errors import listed
from sweep.equilibria.conservation import conservation_laws, structural_laws, tidy, weighted
from sweep.equilibria.probes import POINTS, Probes
from sweep.language.names import initial_name
from sweep.language.printing import to_text


@dataclass(frozen=True)
class Determination:
    dependent: dict[str, Expr]  # states, in terms of the others
    notes: list[str]


def close(
    rhs: Mapping[str, Expr],
    healthy: Mapping[str, Expr],
    pinned: Mapping[str, Expr],
    probes: Probes,
) -> Determination:
    """`healthy` holds the rates, with no infection, of the states that are sought.

    A total that the whole model conserves keeps its value, infected included. Whatever is still
    open after that keeps its start, susceptibles first.
    """
    model = probes.model
    susceptible = _susceptible(rhs, list(healthy), probes)
    order = sorted(healthy, key=susceptible.__contains__)
    laws = conservation_laws({state: healthy[state] for state in order}, probes)
    if not laws:
        return Determination({}, [])
    starts = dict(zip(model.states, model.system.initial, strict=True))
    known = [symbol(initial_name(state)) for state in model.states] + list(map(symbol, pinned))
    in_laws = np.array([[law.get(state, 0) for state in order] for law in laws.values()])
    involved = {s: rhs[s] for s in (*model.infected, *pinned, *order)}
    whole = structural_laws(involved, probes, len(laws)).values()
    own = sorted(laws.values(), key=susceptible.isdisjoint)

    rows: list[Floats] = []
    sides, used = [], []
    for total in [*whole, *own]:
        row = np.array([total.get(state, 0) for state in laws])
        side = [total.get(s, 0) for s in model.states] + [-total.get(s, 0) for s in pinned]
        in_span = np.allclose(row @ in_laws, [total.get(state, 0) for state in order])
        if in_span and np.linalg.matrix_rank(np.array([*rows, row])) > len(rows):
            overdrawn = any(state in pinned for state in total) and np.any(
                np.array(side) @ probes.at([*starts.values(), *pinned.values()]) < 0
            )
            if not overdrawn:
                rows.append(row)
                sides.append(side)
                used.append(to_text(weighted({symbol(s): total[s] for s in starts if s in total})))

    meanings = dict(zip(known, [*starts.values(), *pinned.values()], strict=True))
    dependent = {}
    for (state, law), mix in zip(laws.items(), np.linalg.solve(rows, sides), strict=True):
        weights: dict[Expr, float] = {}
        for name, weight in zip(known, mix, strict=True):
            weights[meanings[name]] = weights.get(meanings[name], 0) + tidy(weight)
        weights |= {symbol(other): -weight for other, weight in law.items() if other != state}
        dependent[state] = weighted(weights)
    note = (
        f"The equations leave the disease-free state open, so {listed(used[:8])} "
        f"{'was taken at its' if len(used) == 1 else 'were each taken at their'} starting value. "
        "[disease_free] overrides that."
    )
    return Determination(dependent, [note])


def _susceptible(rhs: Mapping[str, Expr], states: Sequence[str], probes: Probes) -> set[str]:
    """The states that shrink when there are more infected."""
    infected = probes.model.infected
    values = probes.anywhere(POINTS)
    values |= {state: values[state] * 1e-9 for state in infected}
    rows = jacobian([rhs[state] for state in states], infected)
    sought = zip(states, rows, strict=True)
    return {state for state, row in sought if np.any(tabulate(row, values, POINTS) < 0)}
