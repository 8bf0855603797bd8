"""The populations that transfers join, and what else the matched flows say of a model."""

from collections import Counter, defaultdict
from functools import cached_property

from episweep_kernels.symbolic.expression import Expr
from episweep_kernels.symbolic.graphs import sharing
from sweep.analysis.compartment_flows.matching import Strand, sinks, strands
from sweep.analysis.compartment_flows.splitting import Splitter
from sweep.analysis.compartment_flows.terms import is_multiple, per_capita
from sweep.language.names import family_of
from sweep.reproduction.flows import Term


class Network:
    """A model's strands, sorted into transfers, other gains, and exits."""

    def __init__(self, splitter: Splitter) -> None:
        self.splitter, self.names = splitter, splitter.names
        self.infected, self.sinks = frozenset(self.names.model.infected), sinks(splitter)
        self.strands = strands(splitter)
        self.transfers = [strand for strand in self.strands if strand.source and strand.target]
        self.gains = [strand for strand in self.strands if not strand.source]
        self.exits = [strand for strand in self.strands if not strand.target]
        self.into: dict[str, list[Strand]] = defaultdict(list)
        self.out_of: dict[str, list[Strand]] = defaultdict(list)
        for strand in self.strands:
            self.into[strand.target].append(strand)
            self.out_of[strand.source].append(strand)

    def transfers_at(self, state: str) -> list[Strand]:
        return [s for s in self.into[state] + self.out_of[state] if s.source and s.target]

    def transfers_from(self, state: str) -> list[Strand]:
        return [strand for strand in self.out_of[state] if strand.target]

    def is_contact(self, strand: Strand) -> bool:
        """Whether a compartment is left at a rate that other compartments drive."""
        return bool(self.splitter.drivers(strand.lead) - {strand.source})

    def is_susceptible(self, state: str) -> bool:
        return state not in self.infected and any(map(self.is_contact, self.out_of[state]))

    def share_a_parameter(self, first: Strand, second: Strand) -> bool:
        return bool(self.splitter.parameters(first.lead) & self.splitter.parameters(second.lead))

    @cached_property
    def drivers(self) -> frozenset[str]:
        """The compartments that act on the flows of others."""
        return frozenset().union(
            *(self.splitter.drivers(s.lead) - {s.source or s.target} for s in self.strands)
        )

    @cached_property
    def headcounts(self) -> frozenset[str]:
        """The states such as N, which have an equation but only keep the total of others."""
        return frozenset(k for k in self.names.divisors if not self.transfers_at(k))

    @cached_property
    def transfers_by_rate(self) -> dict[object, list[Strand]]:
        found = defaultdict(list)
        for transfer in self.transfers:
            found[self.rate(transfer)].append(transfer)
        return found

    @cached_property
    def growth_rates(self) -> set[object]:
        """The rates at which several compartments grow, as shares do when others die of disease."""
        counts = Counter(self.rate(gain, gain.target) for gain in self.gains)
        return {rate for rate, count in counts.items() if count > 1}

    @cached_property
    def population(self) -> dict[str, int]:
        """A number for each set of compartments between which individuals move.

        All the elements of an indexed state are in one.
        """
        states = self.names.compartments
        groups = sharing([[family_of(state), *self.transfers_at(state)] for state in states])
        return {states[at]: number for number, group in enumerate(groups) for at in group}

    def rate(self, strand: Strand, state: str = "") -> object:
        """Equal for strands with one rate per head: of their source, or else of `state`."""
        rate = per_capita(strand.lead, strand.source or state)
        return rate.likeness, rate.weight

    @cached_property
    def death_rates(self) -> dict[object, set[str]]:
        """The rates at which several compartments are left for no other, as by natural death."""
        found: dict[object, set[str]] = defaultdict(set)
        for strand in self.exits:
            found[self.rate(strand)].add(strand.source)
        return {rate: its for rate, its in found.items() if len(set(map(family_of, its))) > 1}

    def own_exits(self, state: str) -> list[Strand]:
        """What leaves a compartment for no other, apart from the deaths that others share."""
        exits = (strand for strand in self.out_of[state] if not strand.target)
        return [strand for strand in exits if self.rate(strand) not in self.death_rates]

    @cached_property
    def left_at(self) -> dict[Expr, set[str]]:
        """For each parameter, the compartments that have it in an exit of their own."""
        found: dict[Expr, set[str]] = defaultdict(set)
        for state in self.names.compartments:
            for strand in self.own_exits(state):
                for parameter in self.splitter.parameters(strand.lead):
                    found[parameter].add(state)
        return found

    @cached_property
    def gains_of(self) -> dict[int, list[Strand]]:
        """What enters each population from outside."""
        found = defaultdict(list)
        for gain in self.gains:
            found[self.population[gain.target]].append(gain)
        return found

    @cached_property
    def forces(self) -> frozenset[Expr]:
        """The named forces of infection: definitions that hold states, and drive a transfer."""
        factors = {factor for strand in self.transfers for factor in strand.lead.numerator}
        named = (f for f in factors if f in self.names.inside and f not in self.names.totals)
        return frozenset(f for f in named if self.splitter.drivers(Term(1.0, (f,))))

    def are_alike(self, first: str, second: str) -> bool:
        """Whether two compartments count the same kind of individual, by any sign."""
        groups = (*self.names.totals.values(), *self.death_rates.values())
        return self.population[first] == self.population[second] or any(
            first in group and second in group for group in groups
        )

    def repeats_a_transfer(self, strand: Strand) -> bool:
        """Whether a term follows a transfer, as a count of cases does, or a virus's absorption."""
        moving = self.splitter.moving_part(strand.lead).likeness
        return any(
            is_multiple(strand.lead, other.lead) or self.share_a_parameter(strand, other)
            for other in self._transfers_by_moving_part[moving]
        )

    @cached_property
    def _transfers_by_moving_part(self) -> dict[object, list[Strand]]:
        found = defaultdict(list)
        for strand in self.transfers:
            found[self.splitter.moving_part(strand.lead).likeness].append(strand)
        return found

    def has_complement(self, strand: Strand) -> bool:
        factors = (factor for term in strand.terms for factor in term.numerator)
        return any(map(self.splitter.is_complement, factors))

    @cached_property
    def omits_a_class(self) -> bool:
        """Whether some class has no equation, so that flows rightly come from it and go to it."""
        return any(map(self.has_complement, self.gains))

    def infectors(self, transfer: Strand) -> frozenset[str]:
        """The compartments of other populations that drive a transfer, such as infected vectors."""
        own = self.population[transfer.source]
        drivers = self.splitter.drivers(transfer.lead)
        others = frozenset(state for state in drivers if self.population[state] != own)
        return others & self.infected if self.infected else others
