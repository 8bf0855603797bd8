"""Rearrange sums of products into few operations on what changes from step to step.

Like terms are collected under one constant coefficient, sums that several equations share are
computed once, and the rest becomes fused multiply-adds. No product of sums is expanded, since
that loses digits.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from episweep_kernels.symbolic.expression import (
    ONE,
    ZERO,
    Expr,
    call,
    depending_on,
    number,
    product,
    walk,
)
from episweep_kernels.symbolic.operations import SUMS

MINUS_ONE = number(-1)
_MOST_FACTORS = 16


@dataclass(frozen=True)
class _Monomial:
    above: tuple[Expr, ...] = ()
    below: tuple[Expr, ...] = ()


_Terms = dict[_Monomial, Expr]  # each with its constant coefficient
_UNIT = _Monomial()


def arrange(roots: Sequence[Expr], moving: frozenset[str], scale: Expr = ONE) -> list[Expr]:
    """The roots times `scale`, cheap to evaluate once all that is not `moving` is known."""
    if scale is not ONE:
        changing = depending_on(roots, moving)
        roots = [call("scaled" if root in changing else "mul", root, scale) for root in roots]
    return _Arranger(roots, moving).results()


def _unsigned(coefficient: Expr) -> tuple[int, Expr]:
    negative = coefficient.op == "neg" or (coefficient.op == "number" and coefficient.value < 0)
    return (-1, -coefficient) if negative else (1, coefficient)


def _times(op: str, a: Expr, b: Expr) -> Expr:
    """A product or quotient with its sign outside, so that -x*y and x*y are seen as alike."""
    (sign_a, a), (sign_b, b) = _unsigned(a), _unsigned(b)
    return call(op, a, b) if sign_a == sign_b else -call(op, a, b)


class _Arranger:
    def __init__(self, roots: Sequence[Expr], moving: frozenset[str]) -> None:
        self.roots = roots
        self.changing = depending_on(roots, moving)
        # Factors are sorted by first appearance, which is the same in every process.
        self.nodes = walk(roots, stop=self._is_constant)
        self.rank = {node: index for index, node in enumerate(self.nodes)}
        self.uses = Counter([*roots, *(arg for node in self.nodes for arg in node.args)])
        self.terms: dict[Expr, _Terms] = {}
        for node in self.nodes:
            self.terms[node] = self._terms_of(node)
        self.needed = self._needed()
        monomials = {monomial for node in self.needed for monomial in self.terms[node]}
        self.divisor_uses = Counter(monomial.below for monomial in monomials)
        self.users: dict[tuple[_Monomial, Expr], list[tuple[Expr, int]]] = defaultdict(list)
        for node in self.needed:
            for monomial, coefficient in self.terms[node].items():
                sign, size = _unsigned(coefficient)
                self.users[monomial, size].append((node, sign))
        self.built: dict[Expr, Expr] = {}

    def results(self) -> list[Expr]:
        for node in self.needed:
            if self._is_constant(node) or not node.args:
                self.built[node] = node
            elif self._is_opaque(node):
                self.built[node] = call(node.op, *(self.built[arg] for arg in node.args))
            else:
                self.built[node] = self._build_sum(self.terms[node])
        return [self.built[root] for root in self.roots]

    def _is_constant(self, node: Expr) -> bool:
        return node not in self.changing

    def _is_opaque(self, node: Expr) -> bool:
        return _Monomial((node,)) in self.terms[node]

    def _terms_of(self, node: Expr) -> _Terms:
        if self._is_constant(node):
            return {_UNIT: node}
        if node.op == "scaled":
            terms = self.terms[node.args[0]]
            return {key: _times("mul", size, node.args[1]) for key, size in terms.items()}
        if node.op in SUMS:
            terms = {} if node.op == "neg" else self._to_extend(node.args[0])
            for monomial, coefficient in self.terms[node.args[-1]].items():
                terms[monomial] = _plus(terms.get(monomial, ZERO), coefficient, node.op != "add")
                if terms[monomial] is ZERO:
                    del terms[monomial]
            return terms
        if node.op in ("mul", "div"):
            (a, left), (b, right) = (self._as_factor(arg) for arg in node.args)
            above, below = (b.above, b.below) if node.op == "mul" else (b.below, b.above)
            monomial = _Monomial(self._sorted(a.above + above), self._sorted(a.below + below))
            # Repeated squaring would double the factors, and two small divisors could underflow.
            if len(monomial.above) <= _MOST_FACTORS and len(monomial.below) <= 1:
                return {monomial: _times(node.op, left, right)}
        return {_Monomial((node,)): ONE}

    def _to_extend(self, node: Expr) -> _Terms:
        """A partial sum hands on its terms: copying them would be quadratic in a long sum."""
        if node.op in SUMS and self.uses[node] == 1:
            return self.terms.pop(node)
        return {monomial: size for monomial, size in self.terms[node].items() if size is not ZERO}

    def _as_factor(self, node: Expr) -> tuple[_Monomial, Expr]:
        terms = self.terms[node]
        return next(iter(terms.items())) if len(terms) == 1 else (_Monomial((node,)), ONE)

    def _sorted(self, factors: tuple[Expr, ...]) -> tuple[Expr, ...]:
        return tuple(sorted(factors, key=self.rank.__getitem__))

    def _needed(self) -> list[Expr]:
        """The nodes whose values are used, and not merged into a larger sum or product."""
        needed = set(self.roots)
        for node in reversed(self.nodes):
            if node in needed and self._is_opaque(node):
                needed.update(node.args)
            elif node in needed:
                needed.update(f for term in self.terms[node] for f in term.above + term.below)
        return [node for node in self.nodes if node in needed]

    def _build_sum(self, terms: _Terms) -> Expr:
        """Terms with the same users, up to one sign, are summed first and so only once."""
        groups: dict[object, list[tuple[Expr, _Monomial]]] = defaultdict(list)
        for monomial, coefficient in terms.items():
            users = self.users[monomial, _unsigned(coefficient)[1]]
            pattern = tuple((user, sign * users[0][1]) for user, sign in users)
            groups[pattern if len(users) > 1 else None].append((coefficient, monomial))
        parts = []
        for key, members in groups.items():
            members.sort(key=lambda member: self._cost_order(member[1]))
            summands = [(size, self._build_monomial(monomial)) for size, monomial in members]
            if key is None or len(members) == 1:
                parts += summands
            else:
                sign = _unsigned(summands[0][0])[0]
                shared = _chain([(size if sign > 0 else -size, value) for size, value in summands])
                parts.append((number(sign), shared))
        return _chain(parts)

    def _cost_order(self, monomial: _Monomial) -> tuple[int, list[int]]:
        factors = monomial.above + monomial.below
        return len(factors), [self.rank[factor] for factor in factors]

    def _build_monomial(self, monomial: _Monomial) -> Expr:
        above = product(self.built[factor] for factor in monomial.above)
        below = product(self.built[factor] for factor in monomial.below)
        # A division costs about ten multiplications.
        return above * (1 / below) if self.divisor_uses[monomial.below] > 1 else above / below


def _plus(a: Expr, b: Expr, subtract: bool) -> Expr:
    b = -b if subtract else b
    return ZERO if a is -b else a + b


def _chain(parts: list[tuple[Expr, Expr]]) -> Expr:
    """Sum coefficient*value pairs. A part that needs no multiplication starts the chain."""

    def order(part: tuple[Expr, Expr]) -> tuple[bool, bool, bool]:
        coefficient, value = part
        free = value is ONE or (coefficient is ONE and not has_constant)
        return not free, coefficient in (ONE, MINUS_ONE), bool(value.args)

    has_constant = any(value is ONE for _, value in parts)
    result = ZERO
    for coefficient, value in sorted(parts, key=order):
        if coefficient is MINUS_ONE:
            result = result - value
        elif result is ZERO or ONE in (coefficient, value):
            result = result + coefficient * value
        else:
            result = call("fma", coefficient, value, result)
    return result
