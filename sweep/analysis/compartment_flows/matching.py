"""Find the compartment that loses what another gains.

Each compartment has a ledger of its losses, multiplied out. A gain is a transfer if it can be taken
from a ledger without overdrawing it. From (sigma + mu)*E, the gains p*sigma*E and (1 - p)*sigma*E
leave mu*E, and whatever is left at the end enters no compartment. So the flows add up to the
equations, however they are read.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

from episweep_kernels.symbolic.expression import symbols_in
from sweep.analysis.compartment_flows.splitting import Splitter
from sweep.analysis.compartment_flows.terms import ROUND_OFF, is_multiple, quotient, summed
from sweep.reproduction.flows import Term, negated

_MOST_SOURCES = 4  # tried for a whole gain: one that more compartments drive is a sum of flows


@dataclass(frozen=True, eq=False)
class Strand:
    """A part of an arrow: one term, less any multiples of it, as in sigma*E - p*sigma*E."""

    source: str  # "" is the world outside
    target: str
    terms: tuple[Term, ...]

    @property
    def lead(self) -> Term:
        return self.terms[0]


def sinks(splitter: Splitter) -> frozenset[str]:
    """The compartments on which no right side depends, such as the dead or a count of cases."""
    return splitter.compartments - symbols_in(splitter.names.model.system.rhs)


def strands(splitter: Splitter) -> list[Strand]:
    """The transfers, then the gains that leave no compartment and the losses that enter none."""
    return _Matching(splitter).strands()


class _Matching:
    def __init__(self, splitter: Splitter) -> None:
        self._splitter, names = splitter, splitter.names
        self._value = cache(lambda expression: names.value(names.restored(expression)))
        self._infected = frozenset(names.model.infected)
        self._order = {state: at for at, state in enumerate(names.compartments)}
        self._transfers: list[Strand] = []
        self._gains: list[Strand] = []
        self._losses: dict[str, list[Term]] = {}
        self._ledgers: dict[str, dict[object, Term]] = {}
        self._losers: dict[object, dict[str, None]] = defaultdict(dict)  # by a term's moving part
        terms = {state: splitter.terms(state) for state in names.compartments}
        self._diverted = self._diverted_births(terms)
        for state, its_terms in terms.items():
            self._sort_terms(state, its_terms)

    def _diverted_births(self, terms: dict[str, list[Term]]) -> set[object]:
        """Births that one equation takes away for another, as p*b*I in S' = b*N - p*b*I."""
        diverted = set()
        for state, its_terms in terms.items():
            monomials = self._splitter.monomials(its_terms)
            births = [t for t in monomials if t.weight > 0 and not self._splitter.drivers(t)]
            rates = set().union(*map(self._splitter.parameters, births))
            diverted |= {
                term.likeness
                for term in monomials
                if term.weight < 0
                and rates & self._splitter.parameters(term)
                and state not in self._splitter.drivers(term)
            }
        return diverted

    def _sort_terms(self, state: str, terms: list[Term]) -> None:
        """Into gains and losses. A term that only cuts another, as -u*beta*S*I does, joins it."""
        gains = {term: [term] for term in terms if term.weight > 0}
        losses = negated([term for term in terms if term.weight < 0])
        own_losses = []
        for loss in losses:
            if cut := next((gain for gain in gains if self._cuts(loss, gain, state)), None):
                gains[cut] += negated([loss])
            else:
                own_losses.append(loss)
        for gain in [gain for gain in gains if gain.likeness not in self._diverted]:
            if any(self._is_share(gain, loss) for loss in own_losses):
                own_losses += negated(gains.pop(gain))
        self._gains += [Strand("", state, tuple(group)) for group in gains.values()]
        self._losses[state] = own_losses
        self._set_ledger(state, self._splitter.monomials(own_losses))

    def _cuts(self, loss: Term, gain: Term, state: str) -> bool:
        splitter = self._splitter
        if state in splitter.drivers(loss):
            return self._is_share(loss, gain)
        if loss.likeness in self._diverted and not splitter.drivers(gain):
            return bool(splitter.parameters(gain) & splitter.parameters(loss))
        return bool(splitter.parameters(gain)) and is_multiple(loss, gain)

    def _is_share(self, term: Term, whole: Term) -> bool:
        """Whether a term is a constant times another, which has a rate of its own."""
        return (
            is_multiple(term, whole)
            and bool(self._splitter.parameters(whole))
            and not self._splitter.moving_part(quotient(term, whole)).factors
        )

    def _set_ledger(self, state: str, terms: list[Term]) -> None:
        self._ledgers[state] = {}
        self._enter(state, terms)

    def _enter(self, state: str, terms: list[Term]) -> None:
        for term in terms:
            self._ledgers[state][term.likeness] = term
            self._losers[self._splitter.moving_part(term).likeness][state] = None

    def strands(self) -> list[Strand]:
        # A count of cases must not take a flow from the compartment that the people really enter.
        last = sinks(self._splitter)
        unmatched = self._matched([gain for gain in self._gains if gain.target not in last])
        unmatched += self._matched([gain for gain in self._gains if gain.target in last])
        exits = [strand for state in self._ledgers for strand in self._exits(state)]
        return [*self._transfers, *unmatched, *exits]

    def _matched(self, gains: list[Strand]) -> list[Strand]:
        """Take the gains that can be taken, the plainest first, and give back the others."""
        births = [gain for gain in gains if gain.lead.likeness in self._diverted]
        gains = [gain for gain in gains if gain.lead.likeness not in self._diverted]
        for take in (self._take_exactly, self._take_as_share, self._take_with_names_open):
            count = len(gains) + 1
            while len(gains) < count:  # taking (1 - p)*x leaves p*x for another
                count, gains = len(gains), [gain for gain in gains if not take(gain)]
        return births + [rest for gain in gains for rest in self._take_in_parts(gain)]

    def _take_exactly(self, gain: Strand) -> bool:
        return self._take(gain, shares=False)

    def _take_as_share(self, gain: Strand) -> bool:
        return self._take(gain, shares=True)

    def _take(self, gain: Strand, shares: bool) -> bool:
        monomials = self._splitter.monomials(gain.terms)
        losers = (
            self._losers[self._splitter.moving_part(monomials[0]).likeness] if monomials else {}
        )
        for source in self._likeliest_first(list(losers), gain):
            ledger = self._ledgers[source]
            touched = {t.likeness: ledger[t.likeness] for t in monomials if t.likeness in ledger}
            left = summed([*touched.values(), *negated(monomials)])
            others = [term for key, term in ledger.items() if key not in touched]
            is_exact = all(term.weight > 0 for term in left)
            if (shares or is_exact) and self._is_solvent(others + left):
                for key in touched:
                    del ledger[key]
                self._enter(source, left)
                self._transfers.append(replace(gain, source=source))
                return True
        return False

    def _likeliest_first(self, sources: Sequence[str], gain: Strand) -> list[str]:
        """Where a cell and a virus both lose beta*T*V, it is the cell that becomes infected."""
        drivers = self._splitter.drivers(gain.lead)
        return sorted(
            (source for source in sources if source != gain.target),
            key=lambda source: (
                source not in drivers,
                source in self._infected,
                self._order[source],
            ),
        )

    def _is_solvent(self, ledger: list[Term]) -> bool:
        """Whether each debt is a share of a loss, and the shares come to no more than all of it."""
        wholes = [term for term in ledger if term.weight > 0]
        return all(
            any(self._is_share(debt, whole) and self._has_enough(whole, ledger) for whole in wholes)
            for debt in ledger
            if debt.weight < 0
        )

    def _has_enough(self, whole: Term, ledger: list[Term]) -> bool:
        shares = (quotient(term, whole) for term in ledger if self._is_share(term, whole))
        return sum(self._value(share.expression) for share in shares) >= -ROUND_OFF

    def _take_with_names_open(self, gain: Strand) -> bool:
        """As where I loses k*I, R gains gamma*I, and k is defined as gamma + mu."""
        if self._take_as_share(gain):  # an earlier gain may have opened them
            return True
        splitter = self._splitter
        drivers = splitter.states(gain.lead) or splitter.drivers(gain.lead)
        for source in self._likeliest_first(list(drivers), gain)[:_MOST_SOURCES]:
            ledger = [*self._ledgers[source].values(), *negated(list(gain.terms))]
            for left in splitter.openings(ledger, gain.target):
                if self._is_solvent(left):
                    self._set_ledger(source, left)
                    self._transfers.append(replace(gain, source=source))
                    return True
        return False

    def _take_in_parts(self, gain: Strand) -> list[Strand]:
        """A gain such as gamma*(I + A) has several sources. Gives back what has none."""
        splitter = self._splitter
        if not splitter.drivers(gain.lead) and not self._has_total(gain):
            return [gain]
        for parts in (splitter.monomials(gain.terms), *splitter.openings(gain.terms, gain.target)):
            rest = [part for part in parts if not self._take_part(part, gain.target, len(parts))]
            if len(rest) < len(parts):
                return [Strand("", gain.target, group) for group in _grouped(rest)]
        return [gain]

    def _has_total(self, gain: Strand) -> bool:
        return any(factor in self._splitter.names.totals for factor in gain.lead.numerator)

    def _take_part(self, part: Term, target: str, parts: int) -> bool:
        gain = Strand("", target, (part,))
        if part.weight < 0 or parts == 1:
            return False
        return self._take_exactly(gain) or self._take_with_names_open(gain) or self._cancel(gain)

    def _cancel(self, gain: Strand) -> bool:
        """A sum over all patches has a term for staying put, among the gains and the losses."""
        ledger = list(self._ledgers[gain.target].values())
        for losses in (ledger, *self._splitter.openings(ledger, gain.target)):
            left = summed(losses + negated(list(gain.terms)))
            if len(left) < len(losses):
                self._set_ledger(gain.target, left)
                return True
        return False

    def _exits(self, state: str) -> Iterator[Strand]:
        """What is left of a ledger: the losses that are whole as they were typed, then the rest."""
        left = list(self._ledgers[state].values())
        if any(term.weight < 0 for term in left):  # such as x - p*x - q*x, where q = 1 - p
            left = min([left, *self._splitter.openings(left, state)], key=len)
        whole: list[Term] = []
        for loss in self._losses[state]:
            monomials = self._splitter.monomials([loss])
            if len(monomials) > 1:
                without = summed(left + negated(monomials))
                if len(without) == len(left) - len(monomials):
                    whole, left = [*whole, loss], without
        return (Strand(state, "", group) for group in _grouped(whole + left))


def _grouped(terms: list[Term]) -> list[tuple[Term, ...]]:
    """Each positive term, with the negative ones that are multiples of it."""
    groups = [[term] for term in terms if term.weight > 0]
    for term in (term for term in terms if term.weight < 0):
        fitting = [group for group in groups if is_multiple(term, group[0])]
        if fitting:
            max(fitting, key=lambda group: len(group[0].factors)).append(term)
        else:
            groups.append([term])
    return [tuple(group) for group in groups]
