"""Derivatives of expression graphs."""

from collections.abc import Mapping, Sequence

from episweep_kernels.symbolic.operations import COMPARISONS, LOGICAL
from episweep_kernels.symbolic.expression import ONE, ZERO, Expr, call, symbol, total, walk


def along(roots: Sequence[Expr], velocities: Mapping[str, Expr]) -> list[Expr]:
    """How fast each root changes while the named symbols change at these velocities."""
    moving = frozenset(velocities)
    slopes: dict[Expr, Expr] = {}
    for node in walk(roots, stop=lambda node: moving.isdisjoint(node.symbols)):
        if moving.isdisjoint(node.symbols):
            slopes[node] = ZERO
        elif node.args:
            slopes[node] = _chain_rule(node, [slopes[arg] for arg in node.args])
        else:
            slopes[node] = velocities[node.name]
    return [slopes[root] for root in roots]


def derivative(roots: Sequence[Expr], name: str) -> list[Expr]:
    return along(roots, {name: ONE})


def jacobian(roots: Sequence[Expr], names: Sequence[str]) -> list[list[Expr]]:
    """One row for each root, one column for each name."""
    columns = [derivative(roots, name) for name in names]
    return [[column[row] for column in columns] for row in range(len(roots))]


def velocity_of(name: str) -> Expr:
    """The symbol for a state's slope. No user can type its name."""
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


def _chain_rule(node: Expr, slopes: list[Expr]) -> Expr:
    if node.op in COMPARISONS | LOGICAL | {"floor"}:
        return ZERO
    a, b, da, db = node.args[0], node.args[-1], slopes[0], slopes[-1]
    match node.op:
        case "add" | "sub" | "neg" | "start":
            return call(node.op, *slopes)
        case "mul":
            return da * b + a * db
        case "div":
            return (da - node * db) / b
        case "pow":
            # x^p does not change with p at x = 0, where log(x) is infinite.
            by_exponent = call("where", call("eq", a, 0), 0, node * call("log", a))
            return b * a ** (b - 1) * da + by_exponent * db
        case "exp":
            return node * da
        case "log":
            return da / a
        case "sqrt":
            return da / (2 * node)
        case "sin":
            return call("cos", a) * da
        case "cos":
            return -call("sin", a) * da
        case "tanh":
            return (1 - node * node) * da
        case "abs":
            return call("where", call("lt", a, 0), -da, da)
        case "min" | "max":
            # At a tie, as in max(I, 0) at I = 0, take the slope for a step upwards.
            first_wins = call("lt" if node.op == "min" else "gt", a, b)
            tie = call("where", call("eq", a, b), call(node.op, da, db), db)
            return call("where", first_wins, da, tie)
        case "where":
            return call("where", a, slopes[1], db)
    raise ValueError(f"no derivative is known for {node.op}")
