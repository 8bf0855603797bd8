"""Tell new infections (F) from the other flows of the infected compartments (V).

A gain is a new infection if the uninfected take part in it or lose it, or if a compartment gains
from itself. It is a transition if another infected compartment loses it. docs/r0.md has all the
rules. Take a model with latency, bacteria in the water, and infected = ["E", "I", "B"]:

    S' = mu - beta*S*I - a*S*B - mu*S
    E' = (1 - q)*beta*S*I + a*S*B - (sigma + mu)*E
    I' = q*beta*S*I + sigma*E + p*I - gamma*I
    B' = xi*I + n*B - m*B

`flows.py` splits each right-hand side into terms. A gain's *sources* are the infected states that
drive it. A compartment *loses* it if it has a loss that depends on the states in the same way, and
shares a parameter. A term of *contact* has susceptibles as a factor.

    in   flow               goes to   because
    E    (1 - q)*beta*S*I   F         it is a contact, and no infected compartment loses it
    E    a*S*B              F         S, which is uninfected, loses it
    I    q*beta*S*I         F         it is a contact, and no infected compartment loses it
    I    sigma*E            V         its source E loses it, within (sigma + mu)*E: progression
    I    p*I                F         I gains from itself, as by infected births; with a note
    B    xi*I               V         its source I does not lose it: shedding; with a note
    B    n*B                V         B is a reservoir, which empties without shedding if n < m

The losses (sigma + mu)*E, gamma*I and m*B go to V. Had E's first term been written as
beta*S*I - q*beta*S*I, that loss would go to F, since it only cuts a new infection.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from episweep_kernels.symbolic.calculus import derivative
from episweep_kernels.symbolic.expression import Expr, depending_on, replace, walk
from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.symbolic.operations import COMPARISONS
from sweep.common.errors import Unavailable, listed
from sweep.equilibria.no_infection import without_infection
from sweep.equilibria.probes import Probes
from sweep.language.printing import to_text
from sweep.reproduction.flows import FlowSplitter, Term, collected, negated, sum_of

_EARLY_OUTBREAK = 1e-6  # scales the infected down, so that signs are those of an early outbreak


@dataclass(frozen=True)
class ClassifiedFlows:
    """The right-hand side of each infected compartment, as new infections + transitions."""

    new: list[Expr]
    transitions: list[Expr]
    notes: list[str]
    reservoirs: frozenset[str] = frozenset()  # fed by shedding, so they count no people


def split_flows(
    rhs: Mapping[str, Expr], given: Mapping[str, Expr], probes: Probes
) -> ClassifiedFlows:
    """Split the infected compartments' flows. `given` is the user's [new_infections], if any."""
    infected = probes.model.infected
    splitter = FlowSplitter(frozenset(rhs), frozenset(infected))
    if given:
        new = [splitter(given[state]) if state in given else [] for state in infected]
        transitions = [
            collected(splitter(rhs[s]) + negated(f)) for s, f in zip(infected, new, strict=True)
        ]
        return ClassifiedFlows(list(map(sum_of, new)), list(map(sum_of, transitions)), [])
    early = replace(list(rhs.values()), early_tests(rhs, infected))
    return _Classifier(dict(zip(rhs, early, strict=True)), splitter, probes).split()


def early_tests(rhs: Mapping[str, Expr], infected: Sequence[str]) -> dict[Expr, Expr]:
    """What each test of the infected alone, such as I < beds, says as an outbreak starts."""
    tests = [node for node in walk(rhs.values()) if node.op in COMPARISONS]
    of_uninfected = depending_on(tests, rhs.keys() - infected)
    tests = [test for test in tests if test not in of_uninfected]
    return dict(zip(tests, without_infection(tests, infected), strict=True))


class _Classifier:
    """Sorts every term into gains and losses, and then applies the rules to them."""

    def __init__(self, rhs: Mapping[str, Expr], splitter: FlowSplitter, probes: Probes) -> None:
        self.splitter = splitter
        self.infected = probes.model.infected
        self.uninfected = splitter.uninfected
        self._names: dict[tuple[Expr, frozenset[str]], frozenset[str]] = {}
        self.terms = {
            state: self._opened(splitter(equation), state) for state, equation in rhs.items()
        }
        self.values = probes.with_random_states()
        self.values |= {state: self.values[state] * _EARLY_OUTBREAK for state in self.infected}
        self._refuse_hidden_flows()
        signs = self._signs()
        self.gains: dict[str, list[Term]] = {state: [] for state in rhs}
        self.losses: dict[str, list[Term]] = {state: [] for state in rhs}
        self.losses_by_shape: dict[object, list[tuple[str, Term]]] = {}
        for state, terms in self.terms.items():
            for term in terms:
                if math.prod(signs[f] for f in term.numerator + term.denominator) * term.weight > 0:
                    self.gains[state].append(term)
                else:
                    self.losses[state].append(term)
                    self.losses_by_shape.setdefault(self._shape(term), []).append((state, term))

    def _opened(self, terms: list[Term], state: str) -> list[Term]:
        """Multiply out net rates. Beside a term of contact, -(gamma - b)*I stays one loss."""
        has_contact = any(term.weight > 0 and self._is_contact(term) for term in terms)
        opened = []
        for term in terms:
            opens = self._is_own(term, state) and not (has_contact and term.weight < 0)
            opened += self.splitter.net_rates_opened(term) if opens else [term]
        return opened

    def _refuse_hidden_flows(self) -> None:
        """Refuse the likes of max(beta*S*I - gamma*I, 0), which would pass for one flow."""
        for state in self.infected:
            factors = (factor for term in self.terms[state] for factor in term.numerator)
            for factor in (f for f in factors if f.op in ("min", "max", "abs", "where")):
                branches = factor.args[1:] if factor.op == "where" else factor.args
                for branch in branches:
                    parts = self.splitter(branch)
                    is_net = len({part.weight > 0 for part in parts}) > 1
                    if (
                        is_net
                        and all(map(self._sources, parts))
                        and any(map(self._is_contact, parts))
                    ):
                        raise Unavailable(
                            f"{factor.op} in d{state}/dt holds both gains and losses",
                            "Give the new infections under [new_infections].",
                        )

    def _signs(self) -> dict[Expr, int]:
        """Each factor's usual sign. A parameter that is 0 counts as positive."""
        factors = list(
            {f: 0 for ts in self.terms.values() for t in ts for f in t.numerator + t.denominator}
        )
        return {
            factor: -1
            if 2 * np.count_nonzero(found < 0) > found.size
            and factor not in self.splitter.complements
            else 1
            for factor, found in zip(factors, evaluate(factors, self.values), strict=True)
        }

    def _shape(self, term: Term) -> object:
        """The factors of a term that depend on the states."""
        is_constant = self.splitter.is_constant
        above = tuple(factor for factor in term.numerator if not is_constant(factor))
        return Term(1.0, above, tuple(f for f in term.denominator if not is_constant(f))).likeness

    def _parameters(self, term: Term) -> frozenset[str]:
        constants = filter(self.splitter.is_constant, term.numerator + term.denominator)
        return frozenset[str]().union(*[factor.symbols for factor in constants])

    def _among(self, factor: Expr, states: frozenset[str]) -> frozenset[str]:
        """Which of the states a factor holds. It is kept, since a total holds thousands."""
        if (factor, states) not in self._names:
            self._names[factor, states] = factor.symbols & states
        return self._names[factor, states]

    def _is_own(self, term: Term, state: str) -> bool:
        """Whether a term depends on this state and on no other."""
        moving = [f for f in term.numerator + term.denominator if not self.splitter.is_constant(f)]
        return bool(moving) and all(self._among(f, self.splitter.states) == {state} for f in moving)

    def _sources(self, term: Term) -> frozenset[str]:
        """The infected states that drive a term. Those in a complement count only if alone."""

        def infected_in(factors: Sequence[Expr]) -> frozenset[str]:
            held = [self._among(f, self.splitter.infected) for f in factors]
            return frozenset[str]().union(*held)

        drivers = [factor for factor in term.numerator if factor not in self.splitter.complements]
        return infected_in(drivers) or infected_in(term.numerator + term.denominator)

    def _matching_losses(self, gain: Term) -> list[tuple[str, Term]]:
        """The losses that look like the other end of a gain, each with its compartment."""
        mine = self._parameters(gain)
        return [
            (state, loss)
            for state, loss in self.losses_by_shape.get(self._shape(gain), [])
            if mine & self._parameters(loss) or not (mine and self._parameters(loss))
        ]

    def _is_part_of(self, part: Term, whole: Term) -> bool:
        """Whether one term is a share of another, as q*beta*S*I is of beta*S*I."""
        if not set(whole.numerator) <= set(part.numerator):  # the quick way to most answers
            return False
        # A bare I, as in b*I - I, is a factor of every flow from I, and that says nothing.
        is_same_contact = self._is_contact(whole) and self._shape(part) == self._shape(whole)
        alike = self._parameters(whole) or is_same_contact
        return bool(alike) and whole.factors <= part.factors

    def _is_contact(self, term: Term) -> bool:
        """Whether a term has an uninfected state, or a complement, as a factor."""
        complements = self.splitter.complements
        return any(f in complements or self._among(f, self.uninfected) for f in term.numerator)

    def _is_lost_by_uninfected(self, gain: Term) -> bool:
        return any(
            donor in self.uninfected and self._parameters(loss) >= self._parameters(gain)
            for donor, loss in self._matching_losses(gain)
        )

    def _is_new(self, gain: Term, state: str) -> bool:
        sources = self._sources(gain)
        if not sources:
            return False
        if self._is_lost_by_uninfected(gain):
            return True
        if self._is_own(gain, state) and self._is_reservoir(state):
            return False
        if self._is_contact(gain):
            return not any(
                donor != state and donor in sources and not self._corrects_contact(loss, donor)
                for donor, loss in self._matching_losses(gain)
            )
        if sources != {state}:
            is_moved = any(
                donor in sources and self._parameters(loss)  # a unit rate matches any gain
                for donor, loss in self._matching_losses(gain)
            )
            return not is_moved and self._saturates(gain, state)
        return not any(
            self._is_part_of(gain, loss) and gain.factors != loss.factors
            for loss in self.losses[state]
        )

    def _saturates(self, gain: Term, state: str) -> bool:
        """Whether a loss limits the gain, as in x' = a*y - a*y*x, which is a*y*(1 - x)."""
        return any(
            loss.holds(state)
            and self._sources(gain) < self._sources(loss)
            and self._parameters(gain) & self._parameters(loss)
            and not any(g.factors == loss.factors for s in self.infected for g in self.gains[s])
            for loss in self.losses[state]
        )

    def _is_reservoir(self, state: str) -> bool:
        """Whether a compartment is fed by shedding alone, and would empty without it."""
        fed = [gain for gain in self.gains[state] if self._sources(gain) - {state}]
        if not fed or any(self._is_new(g, state) or not self._is_shed(g, state) for g in fed):
            return False
        (growth,) = evaluate(derivative([sum_of(self.terms[state])], state), self.values)
        return bool(np.any(growth < 0))

    def _corrects_contact(self, loss: Term, state: str) -> bool:
        """Whether a loss is only a cut in one of the compartment's gains by contact."""
        return any(self._is_contact(g) and self._is_part_of(loss, g) for g in self.gains[state])

    def split(self) -> ClassifiedFlows:
        new, transitions, shedding, own_growth = [], [], [], []
        for state in self.infected:
            gains = [gain for gain in self.gains[state] if self._is_new(gain, state)]
            chosen = set(gains)
            for loss in self.losses[state]:
                # What does not leave this compartment can only be a cut in what enters it.
                foreign = self._sources(loss) and state not in self._sources(loss)
                cuts_a_gain = any(self._is_part_of(loss, gain) for gain in gains)
                if cuts_a_gain or (foreign and self._is_contact(loss)):
                    chosen.add(loss)
            new.append(sum_of([term for term in self.terms[state] if term in chosen]))
            transitions.append(sum_of([term for term in self.terms[state] if term not in chosen]))
            shedding += [
                f"{to_text(gain.expression)} in d{state}/dt"
                for gain in self.gains[state]
                if gain not in chosen and self._is_shed(gain, state)
            ]
            has_contact = any(map(self._is_contact, gains))
            own_growth += [
                f"{to_text(gain.expression)} in d{state}/dt"
                for gain in gains
                if has_contact and not (self._is_contact(gain) or self._is_lost_by_uninfected(gain))
            ]
        notes = [
            f"No compartment loses {listed(terms[:5])}, so this counts as {meaning}. "
            "[new_infections] overrides that."
            for terms, meaning in (
                (shedding, "shedding, not as new infection"),
                (own_growth, "new infection, as by birth"),
            )
            if terms
        ]
        reservoirs = frozenset(filter(self._is_reservoir, self.infected))
        return ClassifiedFlows(new, transitions, notes, reservoirs)

    def _is_shed(self, gain: Term, state: str) -> bool:
        """Whether a gain is driven by another infected compartment, which does not lose it."""
        sources = self._sources(gain)
        return bool(sources - {state}) and not any(
            p in sources for p, _ in self._matching_losses(gain)
        )
