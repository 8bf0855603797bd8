"""Tell new infections from the other flows of the infected compartments.

A gain is a new infection if the uninfected take part in it or pay for it, or if a compartment
gains from itself. It is a transition if another infected compartment loses it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kernels.expression import Expr, evaluate, symbols_in
from sweep.errors import listed
from sweep.language.printing import to_text
from sweep.reproduction.probes import Probes
from sweep.reproduction.terms import Splitter, Term, collected, negated, sum_of


@dataclass(frozen=True)
class Split:
    """For each infected compartment, rate = new + other."""

    new: list[Expr]
    other: list[Expr]
    notes: list[str]


def split_rates(rates: Mapping[str, Expr], given: Mapping[str, Expr], probes: Probes) -> Split:
    """`given` is the user's own choice of new infections, if any."""
    infected = probes.model.infected
    splitter = Splitter(frozenset(rates), frozenset(infected))
    if given:
        new = [splitter(given[state]) if state in given else [] for state in infected]
        other = [
            collected(splitter(rates[s]) + negated(f)) for s, f in zip(infected, new, strict=True)
        ]
        return Split(list(map(sum_of, new)), list(map(sum_of, other)), [])
    return _Classifier(rates, splitter, probes).split()


class _Classifier:
    def __init__(self, rates: Mapping[str, Expr], splitter: Splitter, probes: Probes) -> None:
        self.splitter = splitter
        self.infected = probes.model.infected
        self.uninfected = splitter.states - splitter.infected
        self.terms = {
            state: [part for term in splitter(rate) for part in self._opened(term, state)]
            for state, rate in rates.items()
        }
        signs = self._signs(probes)
        self.gains: dict[str, list[Term]] = {state: [] for state in rates}
        self.losses: dict[str, list[Term]] = {state: [] for state in rates}
        self.losers: dict[object, list[tuple[str, Term]]] = {}
        for state, terms in self.terms.items():
            for term in terms:
                if np.prod([signs[factor] for factor in term.above + term.below]) * term.weight > 0:
                    self.gains[state].append(term)
                else:
                    self.losses[state].append(term)
                    self.losers.setdefault(self._shape(term), []).append((state, term))

    def _opened(self, term: Term, state: str) -> list[Term]:
        is_own = term.symbols & self.splitter.states == {state}
        return self.splitter.net_rates_opened(term) if is_own else [term]

    def _signs(self, probes: Probes) -> dict[Expr, int]:
        """Each factor's usual sign. A parameter that is 0 counts as positive."""
        factors = list({f: 0 for ts in self.terms.values() for t in ts for f in t.above + t.below})
        values = probes.anywhere()
        values |= {state: values[state] * 1e-6 for state in self.infected}
        return {
            factor: -1
            if np.mean(found < 0) > 0.5 and factor not in self.splitter.complements
            else 1
            for factor, found in zip(factors, evaluate(factors, values), strict=True)
        }

    def _shape(self, term: Term) -> object:
        """How a term depends on the states."""
        factors = term.factors.items()
        return frozenset(item for item in factors if not self.splitter.is_constant(item[0][0]))

    def _parameters(self, term: Term) -> frozenset[str]:
        return symbols_in(filter(self.splitter.is_constant, term.above + term.below))

    def _sources(self, term: Term) -> frozenset[str]:
        drivers = [factor for factor in term.above if factor not in self.splitter.complements]
        return (symbols_in(drivers) or term.symbols) & self.splitter.infected

    def _payers(self, gain: Term) -> list[tuple[str, Term]]:
        """The losses that look like the other end of a gain."""
        mine = self._parameters(gain)
        return [
            (state, loss)
            for state, loss in self.losers.get(self._shape(gain), [])
            if mine & self._parameters(loss) or not (mine and self._parameters(loss))
        ]

    def _is_part_of(self, part: Term, whole: Term) -> bool:
        """As q*beta*S*I is a part of beta*S*I."""
        alike = self._parameters(whole) or self._shape(part) == self._shape(whole)
        return bool(alike) and whole.factors <= part.factors

    def _is_contact(self, term: Term) -> bool:
        uses_uninfected = symbols_in(term.above) & self.uninfected
        return bool(uses_uninfected) or not self.splitter.complements.isdisjoint(term.above)

    def _is_new(self, gain: Term, state: str) -> bool:
        sources, payers = self._sources(gain), self._payers(gain)
        if not sources:
            return False
        if any(
            payer in self.uninfected and self._parameters(loss) >= self._parameters(gain)
            for payer, loss in payers
        ):
            return True
        if self._is_contact(gain):
            return not any(
                payer != state and payer in sources and not self._corrects_contact(loss, payer)
                for payer, loss in payers
            )
        return sources == {state} and not any(
            self._is_part_of(gain, loss) and gain.factors != loss.factors
            for loss in self.losses[state]
        )

    def _corrects_contact(self, loss: Term, state: str) -> bool:
        return any(self._is_contact(g) and self._is_part_of(loss, g) for g in self.gains[state])

    def split(self) -> Split:
        new, other, unpaid = [], [], []
        for state in self.infected:
            gains = [gain for gain in self.gains[state] if self._is_new(gain, state)]
            chosen = set(gains)
            for loss in self.losses[state]:
                # What does not leave this compartment can only be a cut in what enters it.
                foreign = self._sources(loss) and state not in self._sources(loss)
                if (foreign and self._is_contact(loss)) or any(
                    self._is_part_of(loss, g) for g in gains
                ):
                    chosen.add(loss)
            new.append(sum_of([term for term in self.terms[state] if term in chosen]))
            other.append(sum_of([term for term in self.terms[state] if term not in chosen]))
            unpaid += [
                f"{to_text(gain.expression)} in d{state}/dt"
                for gain in self.gains[state]
                if gain not in chosen and self._is_unpaid(gain, state)
            ]
        note = (
            f"No compartment loses {listed(unpaid[:5])}, so this counts as shedding, not as new "
            "infection. [new_infections] overrides that."
        )
        return Split(new, other, [note] if unpaid else [])

    def _is_unpaid(self, gain: Term, state: str) -> bool:
        sources = self._sources(gain)
        return bool(sources - {state}) and not any(p in sources for p, _ in self._payers(gain))
