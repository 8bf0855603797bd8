"""The groups of infected compartments that have a reproduction number of their own.

A group is a set of compartments that infect one another: one strain, or one host's cycle. R0 is
the largest of the groups' numbers.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from episweep_kernels.symbolic.arrays import Values
from episweep_kernels.symbolic.graphs import Links, reachable, strong_components
from episweep_kernels.symbolic.interpreter import tabulate
from episweep_kernels.symbolic.matrices import SparseMatrix, non_zeros
from sweep.equilibria.probes import POINTS


class Group(NamedTuple):
    members: list[int]
    # The members of the group that this one is part of when no rate is zero.
    linked: list[int]


def live_links(matrix: SparseMatrix, values: Values) -> list[set[int]]:
    """The entries of each row that are not zero at all the POINTS in `values`."""
    is_live = iter(np.any(tabulate(non_zeros(matrix), values, POINTS) != 0, axis=1))
    return [{j for j in row if next(is_live)} for row in matrix]


def groups_of(f: Links, v: Links, live_f: Links, live_v: Links) -> list[Group]:
    """The groups in the order of their first members.

    Rates of zero may cut a group into several, as no travel does with two cities. They never remove
    one: a strain that is not transmitted has the reproduction number 0.
    """
    live = _cycles(live_f, live_v)
    found = []
    for cycle in _cycles(f, v):
        held = set(cycle)
        inside = [members for members in live if members[0] in held]
        found += [Group(members, cycle) for members in (inside if len(inside) > 1 else [cycle])]
    return sorted(found)


def _cycles(f: Links, v: Links) -> list[list[int]]:
    """The sets of compartments that lead to each other, by at least one new infection."""
    components = map(set, strong_components([{*a, *b} for a, b in zip(f, v, strict=True)]))
    return [sorted(c) for c in components if any(not c.isdisjoint(f[i]) for i in c)]


def homes_of(state: int, groups: Sequence[Collection[int]], v: Links) -> list[int]:
    """The groups that hold a compartment. For one that infects no one, those that it comes from."""

    def holding(states: Collection[int]) -> list[int]:
        return [at for at, members in enumerate(groups) if not set(members).isdisjoint(states)]

    return holding([state]) or holding(reachable(v, [state]))
