"""Derivatives of expression graphs."""

from collections import Counter
from collections.abc import Mapping, Sequence

from episweep_kernels.symbolic.expression import (
    ONE,
    ZERO,
    Expr,
    call,
    depending_on,
    symbol,
    total,
    walk,
)
from episweep_kernels.symbolic.operations import OPERATIONS, Chain


def along(roots: Sequence[Expr], velocities: Mapping[str, Expr]) -> list[Expr]:
    """How fast each root changes while the named symbols change at these velocities."""
    moving = depending_on(roots, velocities)
    derivatives: dict[Expr, Expr] = {}
    for node in walk(roots, stop=lambda node: node not in moving):
        if node not in moving:
            derivatives[node] = ZERO
        elif node.args:
            derivatives[node] = _chain_rule(node, [derivatives[arg] for arg in node.args])
        else:
            derivatives[node] = velocities[node.name]
    return [derivatives[root] for root in roots]


def derivative(roots: Sequence[Expr], name: str) -> list[Expr]:
    return along(roots, {name: ONE})


def jacobian(roots: Sequence[Expr], names: Sequence[str]) -> list[list[Expr]]:
    """One row for each root, one column for each name."""
    columns = range(len(names))
    return [[row.get(j, ZERO) for j in columns] for row in sparse_jacobian(roots, names)]


def sparse_jacobian(roots: Sequence[Expr], names: Sequence[str]) -> list[dict[int, Expr]]:
    """For each root its non-zero derivatives, under the positions of their names, in order.

    One pass carries every node's gradient forwards. A sum takes over the gradient of its first
    term where nothing else needs it, so a sum of n terms costs n steps and not n squared.
    """
    columns = {name: column for column, name in enumerate(names)}
    nodes = walk(roots)
    uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
    gradients: dict[Expr, dict[int, Expr]] = {}
    for node in nodes:
        if not node.args:
            gradients[node] = {columns[node.name]: ONE} if node.name in columns else {}
            continue
        parts = [gradients[arg] for arg in node.args]
        if node.op in ("add", "sub"):
            gradient = parts[0] if uses[node.args[0]] == 1 else dict(parts[0])
            changing = set(parts[1])
        else:
            gradient = {}
            changing = set().union(*parts)
        for column in changing:
            gradient[column] = _chain_rule(node, [part.get(column, ZERO) for part in parts])
            if gradient[column] is ZERO:
                del gradient[column]
        gradients[node] = gradient
        for arg in node.args:
            uses[arg] -= 1
            if not uses[arg]:
                del gradients[arg]
    return [dict(sorted(gradients[root].items())) for root in roots]


def velocity_of(name: str) -> Expr:
    """The symbol for the time derivative of a state. No user can type its name."""
    return symbol(f"{name}'")


def uncancelled(roots: Sequence[Expr]) -> list[Expr]:
    """How large each root would be if nothing in it cancelled: the scale of its round-off."""
    size: dict[Expr, Expr] = {}
    for node in walk(roots):
        if node.op in ("add", "sub", "neg"):
            size[node] = total(size[arg] for arg in node.args)
        elif node.op == "mul":
            size[node] = size[node.args[0]] * size[node.args[1]]
        elif node.op == "div":
            size[node] = size[node.args[0]] / call("abs", node.args[1])
        elif node.op == "where":
            size[node] = call("where", node.args[0], size[node.args[1]], size[node.args[2]])
        else:
            size[node] = call("abs", node)
    return [size[root] for root in roots]


def _chain_rule(node: Expr, derivatives: list[Expr]) -> Expr:
    rule = OPERATIONS[node.op].derivative
    if rule is None:
        return ZERO
    first, last = node.args[0], node.args[-1]
    found: Expr = rule(Chain(call, node, first, last, derivatives[0], derivatives[-1], derivatives))
    return found
