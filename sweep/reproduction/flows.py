"""Split a right-hand side into the flows that a modeller would read in it.

Products are multiplied out, and each `Term` is one flow. With the states I and V,

    beta*(1 - I - V)*(I + eta*V) - (gamma + mu)*I

has three: beta*(1 - I - V)*I, beta*(1 - I - V)*eta*V and -(gamma + mu)*I. The sum (I + eta*V) is
opened, since each part is a route of infection. (1 - I - V) stays whole because it stands for the
susceptibles, and (gamma + mu) because it holds no state.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from episweep_kernels.symbolic.expression import (
    Expr,
    call,
    number,
    product,
    symbols_in,
    total,
    walk,
)
from episweep_kernels.symbolic.operations import SUMS
from sweep.common import limits
from sweep.common.errors import Unavailable

_MOST_TERMS, _MOST_FACTORS = 20_000, 100  # multiplying out can grow exponentially
_MOST_STEPS = 3 * limits.OPERATIONS  # to gather one sum; only definitions that double need more
_TOO_INTRICATE = "the equations are too intricate to split into flows"


@dataclass(frozen=True)
class Term:
    """One flow: the weight times the numerator's factors, over the denominator's."""

    weight: float = 1.0
    numerator: tuple[Expr, ...] = ()
    denominator: tuple[Expr, ...] = ()

    def __mul__(self, other: "Term") -> "Term":
        return Term(
            self.weight * other.weight,
            self.numerator + other.numerator,
            self.denominator + other.denominator,
        )

    @cached_property
    def expression(self) -> Expr:
        size = product([number(abs(self.weight)), *self.numerator]) / product(self.denominator)
        return size if self.weight > 0 else -size

    @cached_property
    def factors(self) -> Counter[tuple[Expr, bool]]:
        """How often each factor occurs, keyed by it and by whether it is in the numerator."""
        return Counter([(f, True) for f in self.numerator] + [(f, False) for f in self.denominator])

    @property
    def likeness(self) -> object:
        """Equal for terms that differ only in weight and in the order of their factors."""
        return tuple(sorted(map(id, self.numerator))), tuple(sorted(map(id, self.denominator)))

    def holds(self, name: str) -> bool:
        return any(name in factor.symbols for factor in self.numerator + self.denominator)


def collected(terms: list[Term]) -> list[Term]:
    """Add up the terms that differ only in weight."""
    if len(terms) == 1 and terms[0].weight:
        return terms
    groups: dict[object, list[Term]] = {}
    for term in terms:
        groups.setdefault(term.likeness, []).append(term)
    sums = [(sum(t.weight for t in group), group[0]) for group in groups.values()]
    return [Term(weight, term.numerator, term.denominator) for weight, term in sums if weight]


def negated(terms: list[Term]) -> list[Term]:
    return [Term(-term.weight, term.numerator, term.denominator) for term in terms]


class FlowSplitter:
    """Multiplies out sums of states, except complements such as (1 - I - V) or (N - I).

    A complement stands for the susceptibles of a model that has no equation for them.
    """

    def __init__(self, states: frozenset[str], infected: frozenset[str]) -> None:
        self.states, self.infected, self.uninfected = states, infected, states - infected
        self.complements: set[Expr] = set()
        self._terms: dict[Expr, list[Term]] = {}
        self._factors: dict[Expr, list[Term]] = {}
        self._seen: set[Expr] = set()
        self._moving: set[Expr] = set()  # the nodes that hold a state

    def __call__(self, rhs: Expr) -> list[Term]:
        for node in walk([rhs], stop=self._seen.__contains__):
            if node not in self._seen:
                self._seen.add(node)
                if node.name in self.states or not self._moving.isdisjoint(node.args):
                    self._moving.add(node)
                if node.op not in SUMS:
                    self._terms[node] = self._split(node)
        return collected([part for term in self._terms_of(rhs) for part in self._opened(term)])

    def is_constant(self, node: Expr) -> bool:
        """Whether a part of the equations that were split holds no state."""
        return node not in self._moving

    def _is_constant_term(self, term: Term) -> bool:
        return self._moving.isdisjoint(term.numerator + term.denominator)

    def _terms_of(self, node: Expr) -> list[Term]:
        """A node's terms. Those of a sum are gathered only now, and not for each of its parts."""
        if node not in self._terms:
            terms: list[Term] = []
            stack, visits = [(node, True)], 0
            while stack:
                part, is_added = stack.pop()
                if part in self._terms:
                    terms += self._terms[part] if is_added else negated(self._terms[part])
                else:
                    stack.append((part.args[-1], is_added == (part.op == "add")))
                    stack += [(first, is_added) for first in part.args[:-1]]
                visits += 1
                if visits + len(terms) > _MOST_STEPS:
                    raise Unavailable(_TOO_INTRICATE)
            self._terms[node] = terms
        return self._terms[node]

    def _opened(self, term: Term) -> list[Term]:
        """Multiply out a bracket that only looks like a complement, as in -(gamma - beta*S)*I."""
        for at, factor in enumerate(term.numerator):
            if term.weight < 0 and factor in self.complements and factor.symbols & self.uninfected:
                rest = Term(
                    term.weight, term.numerator[:at] + term.numerator[at + 1 :], term.denominator
                )
                return [rest * part for part in self._terms_of(factor)]
        return [term]

    def _split(self, node: Expr) -> list[Term]:
        if node.op == "number":
            return [Term(node.value)] if node.value else []
        match node.op:
            case "mul":
                return self._products(*map(self._as_factor, node.args))
            case "div":
                return self._products(self._as_factor(node.args[0]), [self._inverse(node.args[1])])
            case "where" if self.is_constant(node.args[0]) and not self.is_constant(node):
                choices = [call("where", node.args[0], *pair) for pair in ((1, 0), (0, 1))]
                branches = zip(choices, map(self._terms_of, node.args[1:]), strict=True)
                return [Term(1.0, (choice,)) * term for choice, part in branches for term in part]
        return [Term(1.0, (node,))]

    def _as_factor(self, node: Expr) -> list[Term]:
        """A factor's terms; or the factor whole, if it is constant or a complement."""
        if node not in self._factors:
            self._factors[node] = self._whole_or_opened(node)
        return self._factors[node]

    def _whole_or_opened(self, node: Expr) -> list[Term]:
        terms = collected(self._terms_of(node))
        if len(terms) < 2:
            return terms
        constants = [term for term in terms if self._is_constant_term(term)]
        losses = [term for term in terms if term.weight < 0 and not self._is_constant_term(term)]
        if len(constants) == len(terms):
            return [Term(1.0, (node,))]
        if losses and len(losses) == len(terms) - 1 and constants and constants[0].weight > 0:
            self.complements.add(node)
            return [Term(1.0, (node,))]
        return terms

    def _inverse(self, node: Expr) -> Term:
        terms = self._terms_of(node)
        if len(terms) == 1:
            return Term(1 / terms[0].weight, terms[0].denominator, terms[0].numerator)
        return Term(1.0, (), (node,))

    def _products(self, left: list[Term], right: list[Term]) -> list[Term]:
        longest = max((len(term.numerator + term.denominator) for term in left + right), default=0)
        if len(left) * len(right) > _MOST_TERMS or longest > _MOST_FACTORS:
            raise Unavailable(_TOO_INTRICATE)
        return [a * b for a in left for b in right]

    def net_rates_opened(self, term: Term) -> list[Term]:
        """Multiply out a net rate: (beta*N - gamma)*I is two flows, but (1 - p)*gamma*I is one."""
        for at, factor in enumerate(term.numerator):
            if factor not in self._seen or not self.is_constant(factor):
                continue
            parts = collected(self._terms_of(factor))
            is_share = any(
                part.weight > 0 and not symbols_in(part.numerator + part.denominator)
                for part in parts
            )
            if len({p.weight > 0 for p in parts}) > 1 and not is_share:
                rest = Term(
                    term.weight, term.numerator[:at] + term.numerator[at + 1 :], term.denominator
                )
                return [rest * part for part in parts]
        return [term]


def sum_of(terms: list[Term]) -> Expr:
    gains = total(term.expression for term in terms if term.weight > 0)
    return gains - total(-term.expression for term in terms if term.weight < 0)
