"""Expressions and their derivatives in the limit of no infection."""

from collections.abc import Iterable, Sequence

from episweep_kernels.symbolic.calculus import sparse_jacobian
from episweep_kernels.symbolic.expression import (
    ONE,
    ZERO,
    Expr,
    call,
    fold,
    number,
    rebuilt,
    replace,
    substitute,
    symbol,
    walk,
)
from episweep_kernels.symbolic.matrices import SparseMatrix, mapped
from episweep_kernels.symbolic.operations import COMPARISONS, LOGICAL, PIECEWISE
from sweep.equilibria.tolerances import TRACE

# The operations whose derivatives test their arguments, which must therefore stay as they are.
_TESTING = COMPARISONS | LOGICAL | PIECEWISE | {"pow"}
_DEEPEST_FACTOR = 6  # more than a typed product has, and it bounds the search in a shared one


def without_infection(expressions: Sequence[Expr], infected: Iterable[str]) -> list[Expr]:
    """The limit as infection falls to zero, in which a test such as I > 0 is still true."""
    tests = [node for node in walk(expressions) if node.op in COMPARISONS]
    traces = dict.fromkeys(infected, number(TRACE))
    limits = dict(zip(tests, substitute(tests, traces), strict=True))
    return replace(expressions, limits | {symbol(state): ZERO for state in traces})


def cancelled(expressions: Sequence[Expr]) -> list[Expr]:
    """Cancel a divisor against a factor. With no infection, b*S/(S + I) is b, which is linear."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "div" and (rest := _over(args[0], args[1], _DEEPEST_FACTOR)):
            return rest
        return rebuilt(node, args)

    return fold(expressions, visit)


def _over(product: Expr, factor: Expr, depth: int) -> Expr | None:
    """A product without one of its factors, or None if it has no such factor."""
    if product is factor:
        return ONE
    if depth and product.op in ("mul", "div", "neg"):
        for at, arg in enumerate(product.args[: 2 if product.op == "mul" else 1]):
            if rest := _over(arg, factor, depth - 1):
                return call(product.op, *product.args[:at], rest, *product.args[at + 1 :])
    return None


def linearised(expressions: Sequence[Expr], infected: Sequence[str]) -> SparseMatrix:
    """The derivatives by the infected states, with no one infected."""
    rows = sparse_jacobian(to_first_order(expressions, infected), infected)
    return mapped(rows, lambda entries: without_infection(entries, infected))


def to_first_order(expressions: Sequence[Expr], infected: Sequence[str]) -> list[Expr]:
    """Take the infection out of each factor whose partner vanishes without it.

    So I/(S + I + R) becomes I/(S + R), whose derivatives at I = 0 are the same. A total of all
    states then no longer links every equation to every infected state.
    """
    nodes = walk(expressions, stop=lambda node: node.op in _TESTING)
    limits = dict(zip(nodes, without_infection(nodes, infected), strict=True))
    found: dict[Expr, Expr] = {}
    for node in nodes:
        if not node.args or node.op in _TESTING:
            found[node] = node
            continue
        args = [found[arg] for arg in node.args]
        if node.op in ("mul", "div"):
            first, second = (limits[arg] for arg in node.args)
            if first is ZERO and second.op != "number":
                args[1] = second
            elif second is ZERO and first.op != "number" and node.op == "mul":
                args[0] = first
        found[node] = rebuilt(node, args)
    return [found[expression] for expression in expressions]
