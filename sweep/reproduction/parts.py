"""The groups of infected compartments that have a reproduction number of their own.

A group is a set of compartments that infect one another: one strain, or one host's cycle. R0 is
the largest of the groups' numbers.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from episweep_kernels.symbolic.graphs import Links, reachable, sharing, strong_components
from episweep_kernels.symbolic.matrices import SparseMatrix


class Group(NamedTuple):
    members: list[int]
    linked: list[int]  # the members of the group that this one is part of when no rate is zero


def live_links(matrices: Sequence[SparseMatrix], is_live: Iterable[bool]) -> list[list[set[int]]]:
    """The columns in each row of each matrix, given a flag for each of their entries in turn."""
    flags = iter(is_live)
    return [[{j for j in row if next(flags)} for row in matrix] for matrix in matrices]


def groups_of(f: Links, v: Links, live_f: Links, live_v: Links) -> list[Group]:
    """The groups in the order of their first members, where only the live entries are not zero.

    Rates of zero may cut a group into several, as no travel does with two cities. They never remove
    one: a strain that is not transmitted has the reproduction number 0.
    """
    live_cycles = {cycle[0]: cycle for cycle in cycles(live_f, live_v)}
    found = []
    for linked in cycles(f, v):
        held = set(linked)
        neighbours = [{i, *live_f[i], *live_v[i]} & held for i in linked]
        islands = [[linked[at] for at in island] for island in sharing(neighbours)]
        islands = [island for island in islands if _has_infection(island, f)]
        pieces = []
        for island in islands:
            inside = [live_cycles[i] for i in island if i in live_cycles]
            pieces += inside if len(inside) > 1 else [island]
        found += [Group(piece, linked) for piece in (pieces if len(pieces) > 1 else [linked])]
    return sorted(found)


def cycles(f: Links, v: Links) -> list[list[int]]:
    """The sets of compartments that lead to each other, by at least one new infection."""
    components = strong_components([{*a, *b} for a, b in zip(f, v, strict=True)])
    return [component for component in components if _has_infection(component, f)]


def _has_infection(members: Sequence[int], f: Links) -> bool:
    held = set(members)
    return any(not held.isdisjoint(f[i]) for i in members)


def homes_of(state: int, groups: Sequence[Collection[int]], v: Links) -> list[int]:
    """The groups that hold a compartment. For one that infects no one, those that it comes from."""

    def holding(states: Collection[int]) -> list[int]:
        return [at for at, members in enumerate(groups) if not set(members).isdisjoint(states)]

    return holding([state]) or holding(reachable(v, [state]))
