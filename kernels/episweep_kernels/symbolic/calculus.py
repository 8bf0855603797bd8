"""Derivatives of expression graphs."""

from collections.abc import Mapping, Sequence

from episweep_kernels.symbolic.expression import ONE, ZERO, Expr, call, symbol, total, walk
from episweep_kernels.symbolic.operations import OPERATIONS, Chain


def along(roots: Sequence[Expr], velocities: Mapping[str, Expr]) -> list[Expr]:
    """How fast each root changes while the named symbols change at these velocities."""
    moving = frozenset(velocities)
    derivatives: dict[Expr, Expr] = {}
    for node in walk(roots, stop=lambda node: moving.isdisjoint(node.symbols)):
        if moving.isdisjoint(node.symbols):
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
    columns = [derivative(roots, name) for name in names]
    return [[column[row] for column in columns] for row in range(len(roots))]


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
