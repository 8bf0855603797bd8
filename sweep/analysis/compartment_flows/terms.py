"""Arithmetic on the terms of flows, and their way back to a formula that is short to print."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import and_

from episweep_kernels.symbolic.expression import ZERO, Expr, symbol
from sweep.reproduction.flows import Term, collected

ROUND_OFF = 1e-12  # of a weight: 0.3 - 0.1 - 0.2 leaves nothing


def cancelled(term: Term) -> Term:
    """The term without the factors that stand both above and below the line."""
    above, below = list(term.numerator), []
    for factor in term.denominator:
        power = next((f for f in above if f.op == "pow" and f.args[0] is factor), None)
        if factor in above:
            above.remove(factor)
        elif power and power.args[1].op == "number":
            above[above.index(power)] = factor ** (power.args[1].value - 1)
        else:
            below.append(factor)
    return Term(term.weight, tuple(above), tuple(below))


def quotient(term: Term, divisor: Term) -> Term:
    return cancelled(term * Term(1 / divisor.weight, divisor.denominator, divisor.numerator))


def per_capita(term: Term, state: str) -> Term:
    return quotient(term, Term(1.0, (symbol(state),)))


def is_multiple(term: Term, base: Term) -> bool:
    """Whether a term has all the factors of another, as p*sigma*E has those of sigma*E."""
    return base.factors <= term.factors


def in_place_of(term: Term, at: int, part: Term) -> Term:
    """The term with `part` for one factor of its numerator."""
    before = Term(term.weight, term.numerator[:at], term.denominator)
    return cancelled(before * part * Term(1.0, term.numerator[at + 1 :]))


def summed(terms: Sequence[Term]) -> list[Term]:
    """Like terms added up, without those of which only round-off is left."""
    sizes: dict[object, float] = {}
    for term in terms:
        sizes[term.likeness] = max(abs(term.weight), sizes.get(term.likeness, 0))
    return [t for t in collected(list(terms)) if not abs(t.weight) < ROUND_OFF * sizes[t.likeness]]


def formula(terms: Iterable[Term]) -> Expr:
    """A sum with its common factors taken out, as in beta*(I + eta*A)/N or (1 - p)*sigma."""
    parts = sorted(summed(list(terms)), key=lambda term: term.weight < 0)
    while len(parts) > 1 and (counts := Counter(f for term in parts for f in term.factors)):
        commonest, count = counts.most_common(1)[0]
        group = [term for term in parts if commonest in term.factors]
        if count < 2 or group[0].weight < 0:
            break
        whole = _factored(group)
        parts = [whole if t is group[0] else t for t in parts if t is group[0] or t not in group]
    result = ZERO
    for term in parts:
        result = result + term.expression if term.weight > 0 else result - -term.expression
    return result


def _factored(terms: list[Term]) -> Term:
    """Terms that have factors in common, as those factors times one bracket."""
    shared: Counter[tuple[Expr, bool]] = reduce(and_, (term.factors for term in terms))
    above = tuple(factor for factor, is_above in shared.elements() if is_above)
    below = tuple(factor for factor, is_above in shared.elements() if not is_above)
    rests = [quotient(term, Term(1.0, above, below)) for term in terms]
    is_share = not rests[0].factors and rests[-1].weight < 0
    bracket = formula(rests)
    return Term(1.0, (bracket, *above) if is_share else (*above, bracket), below)
