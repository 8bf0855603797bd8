"""Split right sides into the terms that a paper would put on arrows, and look inside them."""

import contextlib
import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache

from episweep_kernels.symbolic.expression import Expr, fold, symbol
from episweep_kernels.symbolic.operations import SUMS
from sweep.analysis.compartment_flows.names import Names
from sweep.analysis.compartment_flows.terms import cancelled, in_place_of, summed
from sweep.common.errors import TooLarge
from sweep.language.names import family_of
from sweep.reproduction.flows import FlowSplitter, Term

_MOST_STEPS = 5_000  # to open one term: multiplying out can grow exponentially
_MOST_NAMES = 8  # that are opened one by one
_PRIME = 2**61 - 1


class Splitter:
    """Goes on from `FlowSplitter`: it opens (mu + gamma) too, and definitions when asked."""

    def __init__(self, names: Names) -> None:
        self.names, self.compartments = names, frozenset(names.compartments)
        moving = frozenset(names.moving)
        self._splitter = FlowSplitter(moving, moving)
        self._spellings: dict[int, Expr] = {}
        self.parts = cache(self._parts)
        self._spelling = cache(self._first_spelling)
        self._drivers = cache(self._drivers_of_factor)
        self._equations_with = Counter(
            factor
            for rhs in names.equations.values()
            for factor in {f for term in self.parts(rhs) for f in term.numerator}
        )
        self._divisors = {
            factor
            for rhs in (*names.equations.values(), *names.inside.values())
            if names.totals and self.is_moving(rhs)
            for term in self.parts(rhs)
            for factor in term.denominator
        }

    def _parts(self, node: Expr) -> list[Term]:
        return [
            cancelled(Term(t.weight, self._spelled(t.numerator), self._spelled(t.denominator)))
            for t in self._splitter(node)
        ]

    def _spelled(self, factors: Iterable[Expr]) -> tuple[Expr, ...]:
        return tuple(self._spelling(factor) if factor.args else factor for factor in factors)

    def _first_spelling(self, factor: Expr) -> Expr:
        """K + B in one equation and B + K in another must be one factor."""
        return self._spellings.setdefault(fold([factor], _fingerprint)[0], factor)

    def is_moving(self, node: Expr) -> bool:
        return not self.names.moving.isdisjoint(node.symbols)

    def moving_part(self, term: Term) -> Term:
        above, below = (filter(self.is_moving, side) for side in (term.numerator, term.denominator))
        return Term(1.0, tuple(above), tuple(below))

    def parameters(self, term: Term) -> set[Expr]:
        return {factor for factor, _ in term.factors if not self.is_moving(factor)}

    def states(self, term: Term) -> list[str]:
        """The compartments that are themselves factors of a term."""
        return [factor.name for factor in term.numerator if factor.name in self.compartments]

    def drivers(self, term: Term) -> frozenset[str]:
        """The compartments in a term's numerator, at any depth, but for a population's size."""
        return frozenset().union(*map(self._drivers, term.numerator))

    def _drivers_of_factor(self, factor: Expr) -> frozenset[str]:
        if factor.name in self.compartments:
            return frozenset([factor.name])
        if not self.is_moving(factor) or self.is_population(factor):
            return frozenset()
        if factor.op in SUMS or factor.name:
            terms = self.parts(self.names.inside.get(factor, factor))
            return frozenset().union(*map(self.drivers, terms))
        return frozenset().union(*(self._drivers(symbol(name)) for name in factor.symbols))

    def is_population(self, factor: Expr) -> bool:
        """Whether a factor is a total such as N, rather than one such as I + A."""
        members, infected = self.names.totals.get(factor), self.names.model.infected
        if not members:
            return False
        return not members <= {*infected} if infected else factor in self._divisors

    def is_complement(self, factor: Expr) -> bool:
        """Whether a factor is like 1 - I - R, which stands for a class that has no equation."""
        node = self.names.inside.get(factor, factor)
        return node.op in SUMS and any(
            part.weight == -1 and self._is_count(part) for part in self.parts(node)
        )

    def _is_count(self, term: Term) -> bool:
        counts = [
            f for f in term.numerator if f.name in self.compartments or f in self.names.totals
        ]
        return len(counts) == len(term.numerator) == 1

    def terms(self, state: str) -> list[Term]:
        """A right side's terms. Shares such as (1 - p), and rates such as lambda, stay whole."""

        def opens(factor: Expr, term: Term) -> bool:
            if factor in self.names.inside:
                return self._is_whole_flow(factor, term)
            return factor.op in SUMS and not self._stays_whole(factor, term, state)

        return self._opened(self.parts(self.names.equations[state]), opens)

    def _is_whole_flow(self, name: Expr, term: Term) -> bool:
        """Whether a definition names a flow, as a reaction of SBML does, rather than a rate."""
        others = [factor for factor in term.numerator if factor is not name]
        if name in self.names.totals or any(map(self.is_moving, others)):
            return False
        parts = self.parts(self.names.inside[name])
        if name.name in self.names.typed_sums:  # of arrivals less departures
            return any(part.weight < 0 for part in parts)
        if self.is_complement(name):
            return False
        if self.is_moving(name):
            return any(f.name in self.names.moving for part in parts for f in part.numerator)
        if others or len(parts) != 1:
            return False
        return 0 < len(in_place_of(term, 0, parts[0]).factors) <= 2  # as short as mu*N

    def _stays_whole(self, bracket: Expr, term: Term, state: str) -> bool:
        parts = self.parts(bracket)
        if all(part.weight > 0 for part in parts):
            return False
        is_share = any(part.weight > 0 and not part.factors for part in parts)
        if not self.is_moving(bracket):
            return is_share
        if (
            bracket.symbols & self.names.moving == {state}
            and len(self.moving_part(term).factors) < 2
        ):
            return False  # mu*(N - S) is a birth and a death
        return is_share or self.is_complement(bracket) or self._equations_with[bracket] > 1

    def monomials(self, terms: Sequence[Term]) -> list[Term]:
        """The terms with every bracket of their numerators multiplied out."""
        return self._opened(terms, lambda factor, _: factor.op in SUMS)

    def openings(self, terms: Sequence[Term], state: str) -> Iterator[list[Term]]:
        """The monomials with one name opened, for each in turn, and then with all of them.

        Births into `state` in proportion to its own population stay closed.
        """

        def can_open(factor: Expr, term: Term) -> bool:
            families = set(map(family_of, self.names.totals.get(factor, ())))
            is_birth = families > {family_of(state)} and not self.states(term)
            return factor in self.names.inside and not is_birth

        names = [*dict.fromkeys(f for term in terms for f in term.numerator if can_open(f, term))]
        for chosen in (
            [*({name} for name in names[:_MOST_NAMES]), self.names.inside] if names else ()
        ):
            with contextlib.suppress(TooLarge):
                yield self._opened(
                    terms,
                    lambda f, term: f.op in SUMS or (f in chosen and can_open(f, term)),  # noqa: B023
                )

    def _opened(self, terms: Sequence[Term], opens: Callable[[Expr, Term], bool]) -> list[Term]:
        done, waiting = list[Term](), list(reversed(terms))
        for _ in range(_MOST_STEPS + 10 * len(terms)):
            if not waiting:
                return summed(done)
            term = waiting.pop()
            at = next((at for at, f in enumerate(term.numerator) if opens(f, term)), None)
            if at is None:
                done.append(term)
            else:
                factor = term.numerator[at]
                parts = self.parts(self.names.inside.get(factor, factor))
                waiting += (in_place_of(term, at, part) for part in reversed(parts))
        raise TooLarge("the equations are too intricate to split into flows")


def _fingerprint(node: Expr, args: list[int]) -> int:
    """A value modulo a large prime, which the order of a sum or a product does not change."""
    match node.op:
        case "add":
            return (args[0] + args[1]) % _PRIME
        case "sub":
            return (args[0] - args[1]) % _PRIME
        case "neg":
            return -args[0] % _PRIME
        case "mul":
            return args[0] * args[1] % _PRIME
    digest = hashlib.blake2b(repr((node.op, node.name, node.value, args)).encode(), digest_size=8)
    return int.from_bytes(digest.digest()) % _PRIME
