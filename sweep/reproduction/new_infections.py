"""Tell new infections from the other flows of the infected compartments.

A gain is a new infection if the uninfected take part in it or pay for it, or if a compartment
gains from itself. It is a transition if another infected compartment loses it. The rules are in
docs/r0.md.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from episweep_kernels.symbolic.calculus import derivative
from episweep_kernels.symbolic.expression import Expr, replace, symbols_in, walk
from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.symbolic.operations import COMPARISONS
from sweep.common.errors import Unavailable, listed
from sweep.equilibria.disease_free import without_infection
from sweep.equilibria.probes import Probes
from sweep.language.printing import to_text
from sweep.reproduction.flows import Splitter, Term, collected, negated, sum_of


@dataclass(frozen=True)
class Split:
    """For each infected compartment, rate = new + other."""

    new: list[Expr]
    other: list[Expr]
    notes: list[str]


def split_flows(rhs: Mapping[str, Expr], given: Mapping[str, Expr], probes: Probes) -> Split:
    """`given` is the user's own choice of new infections, if any."""
    infected = probes.model.infected
    splitter = Splitter(frozenset(rhs), frozenset(infected))
    if given:
        new = [splitter(given[state]) if state in given else [] for state in infected]
        other = [
            collected(splitter(rhs[s]) + negated(f)) for s, f in zip(infected, new, strict=True)
        ]
        return Split(list(map(sum_of, new)), list(map(sum_of, other)), [])
    early = replace(list(rhs.values()), _early_tests(rhs, infected))
    return _Classifier(dict(zip(rhs, early, strict=True)), splitter, probes).split()


def _early_tests(rhs: Mapping[str, Expr], infected: Sequence[str]) -> dict[Expr, Expr]:
    """What each test of the infected alone, such as I < beds, says as an outbreak starts."""
    uninfected = rhs.keys() - infected
    nodes = walk(rhs.values())
    tests = [n for n in nodes if n.op in COMPARISONS and uninfected.isdisjoint(n.symbols)]
    return dict(zip(tests, without_infection(tests, infected), strict=True))


class _Classifier:
    def __init__(self, rhs: Mapping[str, Expr], splitter: Splitter, probes: Probes) -> None:
        self.splitter = splitter
        self.infected = probes.model.infected
        self.uninfected = splitter.states - splitter.infected
        self.terms = {state: self._opened(splitter(rate), state) for state, rate in rhs.items()}
        self.values = probes.anywhere()
        self.values |= {state: self.values[state] * 1e-6 for state in self.infected}
        self._refuse_hidden_flows()
        signs = self._signs()
        self.gains: dict[str, list[Term]] = {state: [] for state in rhs}
        self.losses: dict[str, list[Term]] = {state: [] for state in rhs}
        self.losers: dict[object, list[tuple[str, Term]]] = {}
        for state, terms in self.terms.items():
            for term in terms:
                if np.prod([signs[factor] for factor in term.above + term.below]) * term.weight > 0:
                    self.gains[state].append(term)
                else:
                    self.losses[state].append(term)
                    self.losers.setdefault(self._shape(term), []).append((state, term))

    def _opened(self, terms: list[Term], state: str) -> list[Term]:
        """Beside a term of contact, -(gamma - b)*I stays the one loss that it was written as."""
        has_contact = any(term.weight > 0 and self._is_contact(term) for term in terms)
        opened = []
        for term in terms:
            is_own = term.symbols & self.splitter.states == {state}
            opens = is_own and not (has_contact and term.weight < 0)
            opened += self.splitter.net_rates_opened(term) if opens else [term]
        return opened

    def _refuse_hidden_flows(self) -> None:
        """max(beta*S*I - gamma*I, 0) would pass for one flow, and R0 would be wrong."""
        for state in self.infected:
            factors = (factor for term in self.terms[state] for factor in term.above)
            for factor in (f for f in factors if f.op in ("min", "max", "abs", "where")):
                for branch in factor.args[factor.op == "where" :]:
                    parts = self.splitter(branch)
                    is_net = len({part.weight > 0 for part in parts}) > 1
                    if (
                        is_net
                        and all(part.symbols & self.splitter.infected for part in parts)
                        and any(map(self._is_contact, parts))
                    ):
                        raise Unavailable(
                            f"{factor.op} in d{state}/dt holds both gains and losses",
                            "Give the new infections under [new_infections].",
                        )

    def _signs(self) -> dict[Expr, int]:
        """Each factor's usual sign. A parameter that is 0 counts as positive."""
        factors = list({f: 0 for ts in self.terms.values() for t in ts for f in t.above + t.below})
        return {
            factor: -1
            if np.mean(found < 0) > 0.5 and factor not in self.splitter.complements
            else 1
            for factor, found in zip(factors, evaluate(factors, self.values), strict=True)
        }

    def _shape(self, term: Term) -> object:
        """How a term depends on the states."""
        factors = term.factors.items()
        return frozenset(item for item in factors if not self.splitter.is_constant(item[0][0]))

    def _parameters(self, term: Term) -> frozenset[str]:
        return symbols_in(filter(self.splitter.is_constant, term.above + term.below))

    def _sources(self, term: Term) -> frozenset[str]:
        drivers = [factor for factor in term.above if factor not in self.splitter.complements]
        return symbols_in(drivers) & self.splitter.infected or term.symbols & self.splitter.infected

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

    def _is_paid_by_uninfected(self, gain: Term) -> bool:
        return any(
            payer in self.uninfected and self._parameters(loss) >= self._parameters(gain)
            for payer, loss in self._payers(gain)
        )

    def _is_new(self, gain: Term, state: str) -> bool:
        sources, payers = self._sources(gain), self._payers(gain)
        if not sources:
            return False
        if self._is_paid_by_uninfected(gain):
            return True
        if gain.symbols & self.splitter.states == {state} and self._is_reservoir(state):
            return False
        if self._is_contact(gain):
            return not any(
                payer != state and payer in sources and not self._corrects_contact(loss, payer)
                for payer, loss in payers
            )
        if sources != {state}:
            return self._is_unpaid(gain, state) and self._saturates(gain, state)
        return not any(
            self._is_part_of(gain, loss) and gain.factors != loss.factors
            for loss in self.losses[state]
        )

    def _saturates(self, gain: Term, state: str) -> bool:
        """As a*y does in x' = a*y - a*y*x, which is a*y*(1 - x) multiplied out."""
        return any(
            state in loss.symbols
            and self._sources(gain) < self._sources(loss)
            and self._parameters(gain) & self._parameters(loss)
            and not any(g.factors == loss.factors for s in self.infected for g in self.gains[s])
            for loss in self.losses[state]
        )

    def _is_reservoir(self, state: str) -> bool:
        """Filled by shedding alone, and it would empty without: its own growth only slows that."""
        fed = [gain for gain in self.gains[state] if self._sources(gain) - {state}]
        if not fed or any(self._is_new(g, state) or not self._is_unpaid(g, state) for g in fed):
            return False
        (growth,) = evaluate(derivative([sum_of(self.terms[state])], state), self.values)
        return bool(np.any(growth < 0))

    def _corrects_contact(self, loss: Term, state: str) -> bool:
        return any(self._is_contact(g) and self._is_part_of(loss, g) for g in self.gains[state])

    def split(self) -> Split:
        new, other, unpaid, own = [], [], [], []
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
            own += [
                f"{to_text(gain.expression)} in d{state}/dt"
                for gain in gains
                if any(map(self._is_contact, gains))
                and not (self._is_contact(gain) or self._is_paid_by_uninfected(gain))
            ]
        notes = [
            f"No compartment loses {listed(terms[:5])}, so this counts as {meaning}. "
            "[new_infections] overrides that."
            for terms, meaning in (
                (unpaid, "shedding, not as new infection"),
                (own, "new infection, as by birth"),
            )
            if terms
        ]
        return Split(new, other, notes)

    def _is_unpaid(self, gain: Term, state: str) -> bool:
        sources = self._sources(gain)
        return bool(sources - {state}) and not any(p in sources for p, _ in self._payers(gain))
