"""Where the equations leave the disease-free state open, fix it by conservation laws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.calculus import sparse_jacobian
from episweep_kernels.symbolic.expression import Expr, symbol
from episweep_kernels.symbolic.graphs import sharing
from episweep_kernels.symbolic.interpreter import tabulate
from episweep_kernels.symbolic.matrices import non_zeros
from sweep.common.errors import listed
from sweep.equilibria.conservation import (
    conservation_laws,
    snap_to_fraction,
    structural_laws,
    weighted_sum,
)
from sweep.equilibria.no_infection import to_first_order
from sweep.equilibria.population import transient_states
from sweep.equilibria.probes import POINTS, Probes
from sweep.language.printing import to_text

_EARLY_OUTBREAK = 1e-9  # scales the infected down until only terms linear in them count
_LEAST_GAIN = 1e-7  # a smaller slope comes from the terms of higher order
_COUNT = 4 * POINTS  # random values and states
_MANY_INFECTED = 32  # with more, the terms of higher order are too many to write out
_MOST_LISTED = 8  # laws, in the note

Law = Mapping[str, float]


@dataclass(frozen=True)
class Determination:
    """The states that the equations left open, and a note on how they were fixed."""

    dependent: dict[str, Expr]  # states, in terms of the others
    notes: list[str]
    is_open: bool = False  # whether the totals that the whole model conserves fell short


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
    susceptible, refilled = _responses(rhs, list(uninfected_rhs), probes)
    order = sorted(uninfected_rhs, key=susceptible.__contains__)
    laws = conservation_laws({state: uninfected_rhs[state] for state in order}, probes)
    if not laws:
        return Determination({}, [])
    # A state that empties must not be what a total leaves over, for that would be round-off.
    transient = transient_states(uninfected_rhs, probes)
    if not transient.isdisjoint(laws):
        order.sort(key=lambda state: state not in transient)
        laws = conservation_laws({state: uninfected_rhs[state] for state in order}, probes)
    involved = {s: rhs[s] for s in (*model.infected, *pinned, *order)}
    conserved = structural_laws(involved, probes, len(laws))
    # The last takes the first cases, so that should be one to which the infected go.
    ranks = {at: (susceptible.isdisjoint(w), not refilled.isdisjoint(w)) for at, w in laws.items()}
    candidates = [*conserved.values(), *(laws[at] for at in sorted(laws, key=ranks.__getitem__))]
    totals = _Totals(pinned, probes)
    dependent: dict[str, Expr] = {}
    chosen: list[int] = []
    sought = [[state for state in law if state in uninfected_rhs] for law in candidates]
    for group in sharing(sought):
        states = list(dict.fromkeys(state for at in group for state in sought[at]))
        own = {state: laws[state] for state in states if state in laws}
        usable = {at: candidates[at] for at in group if not totals.is_overdrawn(candidates[at])}
        if own:
            picked = _independent(usable, own, states)
            dependent |= totals.solve(own, [candidates[at] for at in picked])
            chosen += picked
    used = [totals.text(candidates[at]) for at in sorted(chosen)[:_MOST_LISTED]]
    used += [f"{len(chosen) - len(used):,} more"] if len(chosen) > len(used) else []
    note = (
        f"The equations leave the disease-free state open, so {listed(used)} "
        f"{'was taken at its' if len(used) == 1 else 'were each taken at their'} starting value. "
        "[disease_free] overrides that."
    )
    is_open = any(at >= len(conserved) for at in chosen)
    return Determination({state: dependent[state] for state in laws}, [note], is_open)


def _independent(
    candidates: Mapping[int, Law], laws: Mapping[str, Law], states: Sequence[str]
) -> list[int]:
    """The first candidates that, over these uninfected states, span the same sums as the `laws`."""
    in_laws = np.array([[law.get(state, 0) for state in states] for law in laws.values()])
    rows: list[Floats] = []
    picked = []
    for at, candidate in candidates.items():
        row = np.array([candidate.get(state, 0) for state in laws])
        in_span = np.allclose(row @ in_laws, [candidate.get(state, 0) for state in states])
        if in_span and np.linalg.matrix_rank(np.array([*rows, row])) > len(rows):
            rows.append(row)
            picked.append(at)
    return picked


class _Totals:
    """What conserved sums leave for the sought states: their start, less the pinned states."""

    def __init__(self, pinned: Mapping[str, Expr], probes: Probes) -> None:
        self._pinned, self._probes = pinned, probes
        self._initial = dict(zip(probes.model.states, probes.model.system.initial, strict=True))
        # Sums are written in the model's order.
        self._state_order = {state: at for at, state in enumerate(self._initial)}
        terms = dict.fromkeys([*self._initial.values(), *pinned.values()])
        self._term_order = {term: at for at, term in enumerate(terms)}

    def text(self, law: Law) -> str:
        states = sorted(law, key=self._state_order.__getitem__)
        return to_text(weighted_sum({symbol(state): law[state] for state in states}))

    def _terms(self, law: Law) -> dict[tuple[str, Expr, bool], float]:
        """The weights of a total, by the state, its value, and whether that is the pinned one."""
        starts = {(s, self._initial[s], False): weight for s, weight in law.items()}
        pinned = {(s, self._pinned[s], True): -w for s, w in law.items() if s in self._pinned}
        return starts | pinned

    def is_overdrawn(self, law: Law) -> bool:
        """Whether the pinned states take more than there is."""
        if self._pinned.keys().isdisjoint(law):
            return False
        terms = self._terms(law)
        values = self._probes.at([value for _, value, _ in terms])
        return bool(np.any(np.array(list(terms.values())) @ values < 0))

    def solve(self, laws: Mapping[str, Law], kept: Sequence[Law]) -> dict[str, Expr]:
        """The state of each of the `laws`, where the `kept` sums keep their starting values."""
        totals = [self._terms(law) for law in kept]
        terms = sorted(
            {term: None for total in totals for term in total},
            key=lambda term: self._term_order[term[1]],
        )
        rows = [[law.get(state, 0) for state in laws] for law in kept]
        sides = [[total.get(term, 0) for term in terms] for total in totals]
        dependent = {}
        for (state, law), mix in zip(laws.items(), np.linalg.solve(rows, sides), strict=True):
            weights: dict[Expr, float] = {}
            for (_, value, _), weight in zip(terms, mix, strict=True):
                weights[value] = weights.get(value, 0) + snap_to_fraction(weight)
            weights |= {symbol(other): -weight for other, weight in law.items() if other != state}
            dependent[state] = weighted_sum(weights)
        return dependent


def _responses(
    rhs: Mapping[str, Expr], states: Sequence[str], probes: Probes
) -> tuple[set[str], set[str]]:
    """The states that can shrink when there are more infected, and those that can grow.

    Only zeros are taken from the model's values, so that a sweep and `analyze` answer alike.
    """
    infected, random = probes.model.infected, np.random.default_rng(0)
    values = {k: random.uniform(0.01, 1, _COUNT) for k in (*probes.values, *probes.model.states)}
    values |= {name: np.zeros(_COUNT) for name, its in probes.values.items() if not its.any()}
    values |= {state: values[state] * _EARLY_OUTBREAK for state in infected}
    equations = [rhs[state] for state in states]
    if len(infected) > _MANY_INFECTED:
        equations = to_first_order(equations, infected)
    rows = sparse_jacobian(equations, infected)
    slopes = tabulate(non_zeros(rows), values, _COUNT)
    owners = [state for state, row in zip(states, rows, strict=True) for _ in row]
    shrinks, grows = (np.any(side, axis=1) for side in (slopes < 0, slopes > _LEAST_GAIN))
    return set(compress(owners, shrinks)), set(compress(owners, grows))
