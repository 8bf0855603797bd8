"""Which equations could cancel each other, as seen from the products of states in them.

Multiplied out, beta*S*(I + eta*A)/N has the monomials S*I/N and S*A/N. Different monomials are
linearly independent, so equations that share none have no part in each other's conservation laws.
"""

from collections.abc import Mapping
from typing import NamedTuple

from episweep_kernels.symbolic.expression import Expr, depending_on, walk
from episweep_kernels.symbolic.graphs import sharing
from episweep_kernels.symbolic.operations import SUMS

_MOST_MONOMIALS = 20_000  # of one product: multiplying out can grow exponentially
_HIGHEST_DEGREE = 20


class _Monomial(NamedTuple):
    """A product of states, perhaps over one linear function of states."""

    states: tuple[str, ...] = ()
    divisor: Expr | None = None


_CONSTANT = _Monomial()


class _NotIndependent(Exception):
    """The equations have terms that might cancel although they look different."""


def separate_groups(rhs: Mapping[str, Expr], states: frozenset[str]) -> list[list[int]]:
    """The positions of the equations, in groups between which only constant terms can cancel."""
    try:
        monomials = _Expansion(list(rhs.values()), states).monomials()
    except _NotIndependent:
        return [list(range(len(rhs)))]
    return sharing([found - {_CONSTANT} for found in monomials])


class _Expansion:
    def __init__(self, roots: list[Expr], states: frozenset[str]) -> None:
        self._roots, self._moving = roots, depending_on(roots, states)
        self._found: dict[Expr, set[_Monomial]] = {}
        self._divisors: dict[Expr, frozenset[str]] = {}  # with their states

    def monomials(self) -> list[set[_Monomial]]:
        for node in walk(self._roots):
            if node in self._moving and node.op not in SUMS:
                self._found[node] = self._expand(node)
        found = [self._of(root) for root in self._roots]
        self._check_divisors(set().union(*found))
        return found

    def _of(self, node: Expr) -> set[_Monomial]:
        """A node's monomials. Those of a sum are gathered only now, not for each of its parts."""
        if node not in self._found:
            parts = walk([node], stop=lambda part: part in self._found or part not in self._moving)
            self._found[node] = set().union(
                *(
                    self._found.get(part, ()) if part in self._moving else [_CONSTANT]
                    for part in parts
                )
            )
        return self._found[node]

    def _expand(self, node: Expr) -> set[_Monomial]:
        if node.op == "symbol":
            return {_Monomial((node.name,))}
        if node.op not in ("mul", "div"):
            raise _NotIndependent
        first, second = node.args
        if second not in self._moving:
            return self._of(first)
        right = self._of(second) if node.op == "mul" else {self._reciprocal(second)}
        if first not in self._moving:
            return right
        if len(self._of(first)) * len(right) > _MOST_MONOMIALS:
            raise _NotIndependent
        return {_product(a, b) for a in self._of(first) for b in right}

    def _reciprocal(self, divisor: Expr) -> _Monomial:
        if divisor not in self._divisors:
            terms = self._of(divisor)
            if any(term.divisor or len(term.states) > 1 for term in terms):
                raise _NotIndependent
            self._divisors[divisor] = frozenset(state for term in terms for state in term.states)
        return _Monomial((), divisor)

    def _check_divisors(self, monomials: set[_Monomial]) -> None:
        """Fractions cancel only if two divisors are alike, or if one divides its numerators.

        That is so of S/N + I/N + R/N, and it needs every state of the divisor in some numerator.
        """
        above: dict[Expr, set[str]] = {divisor: set() for divisor in self._divisors}
        for states, divisor in monomials:
            if divisor:
                above[divisor].update(states)
        are_alike = len(set(self._divisors.values())) < len(self._divisors)
        if are_alike or any(states <= above[divisor] for divisor, states in self._divisors.items()):
            raise _NotIndependent


def _product(a: _Monomial, b: _Monomial) -> _Monomial:
    if (a.divisor and b.divisor) or len(a.states + b.states) > _HIGHEST_DEGREE:
        raise _NotIndependent
    return _Monomial(tuple(sorted(a.states + b.states)), a.divisor or b.divisor)
