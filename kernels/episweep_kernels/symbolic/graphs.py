"""Directed graphs, such as the pattern of a sparse matrix. `links[i]` holds the nodes after i."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import TypeAlias

Links: TypeAlias = Sequence[Collection[int]]


def reachable(links: Links, starts: Iterable[int]) -> set[int]:
    """The `starts`, and every node that a chain of links leads to from them."""
    found = set(starts)
    waiting = list(found)
    while waiting:
        new = [node for node in links[waiting.pop()] if node not in found]
        found.update(new)
        waiting += new
    return found


def strong_components(links: Links) -> list[list[int]]:
    """The groups of nodes that lead to each other, each after the groups that it leads to.

    They are in order of the number of nodes that they reach, and then of their first node.
    """
    groups = _tarjan(links)
    reach = [0] * len(links)  # as the bits of an integer
    for group in groups:
        bits = sum(1 << node for node in group)
        for other in {other for node in group for other in links[node]}:
            bits |= reach[other]
        for node in group:
            reach[node] = bits
    return sorted(map(sorted, groups), key=lambda group: (reach[group[0]].bit_count(), group))


def _tarjan(links: Links) -> list[list[int]]:
    """Tarjan's algorithm, with no recursion. A node's number is its place on the open stack."""
    groups, opened, closed = [], [], len(links)
    lowest: dict[int, int] = {}
    for root in range(len(links)):
        if root in lowest:
            continue
        path, lowest[root], opened = [(root, 0, iter(links[root]))], 0, [root]
        while path:
            node, place, others = path[-1]
            for other in others:
                if other not in lowest:
                    lowest[other] = len(opened)
                    path.append((other, len(opened), iter(links[other])))
                    opened.append(other)
                    break
                lowest[node] = min(lowest[node], lowest[other])
            else:
                path.pop()
                if lowest[node] == place:
                    groups.append(opened[place:])
                    lowest |= dict.fromkeys(opened[place:], closed)
                    del opened[place:]
                else:
                    parent = path[-1][0]
                    lowest[parent] = min(lowest[parent], lowest[node])
    return groups


def sharing(keys: Sequence[Iterable[Hashable]]) -> list[list[int]]:
    """Group the positions in `keys` that have a key in common, directly or through others."""
    links: list[set[int]] = [set() for _ in keys]
    first: dict[Hashable, int] = {}
    for position, its_keys in enumerate(keys):
        for key in its_keys:
            other = first.setdefault(key, position)
            links[position].add(other)
            links[other].add(position)
    return sorted(map(sorted, _tarjan(links)))
