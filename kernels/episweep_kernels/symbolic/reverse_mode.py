"""Reverse-mode differentiation: a whole gradient for a few times the cost of the expressions."""

from collections import defaultdict
from collections.abc import Sequence

from episweep_kernels.symbolic.expression import ZERO, Expr, call, depending_on, symbol, walk
from episweep_kernels.symbolic.operations import OPERATIONS, SUMS, Chain


def pullback(roots: Sequence[Expr], weights: Sequence[Expr], names: Sequence[str]) -> list[Expr]:
    """The derivative of the weighted sum of the roots by each name, with the weights held fixed."""
    moving = depending_on(roots, set(names))
    nodes = [node for node in walk(roots, stop=lambda node: node not in moving) if node in moving]
    in_a_branch = set(walk(arg for node in nodes if node.op == "where" for arg in node.args[1:]))
    adjoints: dict[Expr, Expr] = defaultdict(lambda: ZERO)
    for root, weight in zip(roots, weights, strict=True):
        adjoints[root] += weight
    for node in reversed(nodes):
        if not node.args or (adjoint := adjoints[node]) is ZERO:
            continue
        # A branch that is not taken may hold 0/0, and the root of an empty state has no slope.
        is_risky = node in in_a_branch or node.op in ("pow", "sqrt")
        for at, arg in enumerate(node.args):
            if arg in moving and (share := _share(node, at, adjoint, moving)) is not ZERO:
                if is_risky and node.op not in SUMS:
                    share = call("where", call("eq", adjoint, 0), 0, share)
                adjoints[arg] += share
    return [adjoints[symbol(name)] for name in names]


def _share(node: Expr, at: int, adjoint: Expr, moving: set[Expr]) -> Expr:
    """A node's adjoint times its partial derivative by one argument."""
    first, last = node.args[0], node.args[-1]
    if node.op in ("min", "max"):
        # At a tie all goes to one argument, which is not a constant.
        test = ("l" if node.op == "min" else "g") + ("e" if first in moving else "t")
        shares = (adjoint, ZERO) if at == 0 else (ZERO, adjoint)
        return call("where", call(test, first, last), *shares)
    rule = OPERATIONS[node.op].derivative
    if rule is None:
        return ZERO
    seeds = [adjoint if other == at else ZERO for other in range(len(node.args))]
    share: Expr = rule(Chain(call, node, first, last, seeds[0], seeds[-1], seeds))
    return share
