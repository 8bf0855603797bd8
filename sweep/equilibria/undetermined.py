"""Where the equations leave the disease-free state open, fix it by conservation laws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.calculus import jacobian
from episweep_kernels.symbolic.expression import Expr, symbol
from episweep_kernels.symbolic.interpreter import tabulate
from sweep.common.errors import listed
from sweep.equilibria.conservation import (
    conservation_laws,
    snap_to_fraction,
    structural_laws,
    weighted_sum,
)
from sweep.equilibria.probes import POINTS, Probes
from sweep.language.names import initial_name
from sweep.language.printing import to_text

_EARLY_OUTBREAK = 1e-9  # scales the infected down until only terms linear in them count


@dataclass(frozen=True)
class Determination:
    """The states that the equations left open, and a note on how they were fixed."""

    dependent: dict[str, Expr]  # states, in terms of the others
    notes: list[str]


def determine_open_states(
    rhs: Mapping[str, Expr],
    uninfected_rhs: Mapping[str, Expr],
    pinned: Mapping[str, Expr],
    probes: Probes,
) -> Determination:
    """Express the states that the equations leave open in terms of the others.

    `uninfected_rhs` holds the right-hand sides, with no infection, of the states that are sought.
    A sum that the whole model conserves keeps its value, infected included. Whatever is still
    open after that keeps its initial condition, susceptibles first.
    """
    model = probes.model
    susceptible = _susceptible(rhs, list(uninfected_rhs), probes)
    order = sorted(uninfected_rhs, key=susceptible.__contains__)
    laws = conservation_laws({state: uninfected_rhs[state] for state in order}, probes)
    if not laws:
        return Determination({}, [])
    initial = dict(zip(model.states, model.system.initial, strict=True))
    known = [symbol(initial_name(state)) for state in model.states] + list(map(symbol, pinned))
    in_laws = np.array([[law.get(state, 0) for state in order] for law in laws.values()])
    involved = {s: rhs[s] for s in (*model.infected, *pinned, *order)}
    of_whole_model = structural_laws(involved, probes, len(laws)).values()
    of_uninfected = sorted(laws.values(), key=susceptible.isdisjoint)

    rows: list[Floats] = []
    sides, used = [], []
    for candidate in [*of_whole_model, *of_uninfected]:
        row = np.array([candidate.get(state, 0) for state in laws])
        side = [candidate.get(s, 0) for s in model.states] + [-candidate.get(s, 0) for s in pinned]
        in_span = np.allclose(row @ in_laws, [candidate.get(state, 0) for state in order])
        if in_span and np.linalg.matrix_rank(np.array([*rows, row])) > len(rows):
            overdrawn = any(state in pinned for state in candidate) and np.any(
                np.array(side) @ probes.at([*initial.values(), *pinned.values()]) < 0
            )
            if not overdrawn:
                rows.append(row)
                sides.append(side)
                used.append(
                    to_text(
                        weighted_sum({symbol(s): candidate[s] for s in initial if s in candidate})
                    )
                )

    meanings = dict(zip(known, [*initial.values(), *pinned.values()], strict=True))
    dependent = {}
    for (state, law), mix in zip(laws.items(), np.linalg.solve(rows, sides), strict=True):
        weights: dict[Expr, float] = {}
        for name, weight in zip(known, mix, strict=True):
            weights[meanings[name]] = weights.get(meanings[name], 0) + snap_to_fraction(weight)
        weights |= {symbol(other): -weight for other, weight in law.items() if other != state}
        dependent[state] = weighted_sum(weights)
    note = (
        f"The equations leave the disease-free state open, so {listed(used[:8])} "
        f"{'was taken at its' if len(used) == 1 else 'were each taken at their'} starting value. "
        "[disease_free] overrides that."
    )
    return Determination(dependent, [note])


def _susceptible(rhs: Mapping[str, Expr], states: Sequence[str], probes: Probes) -> set[str]:
    """The states that shrink when there are more infected."""
    infected = probes.model.infected
    values = probes.with_random_states(POINTS)
    values |= {state: values[state] * _EARLY_OUTBREAK for state in infected}
    rows = jacobian([rhs[state] for state in states], infected)
    sought = zip(states, rows, strict=True)
    return {state for state, row in sought if np.any(tabulate(row, values, POINTS) < 0)}
