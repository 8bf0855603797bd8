"""Tell the marks of a misprint from ordinary births, deaths and shedding.

A term that only one equation has is usually right. So each rule asks for a second sign, such as the
other half of the flow standing near by, or a compartment that nothing enters.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from sweep.analysis.compartment_flows.gains import is_astray, other_halves
from sweep.analysis.compartment_flows.matching import Strand
from sweep.analysis.compartment_flows.network import Network
from sweep.analysis.compartment_flows.terms import per_capita

_LOST = "{} leaves {} but enters no compartment"
_STRAY = "{} enters {} but leaves no compartment"


class Doubt(NamedTuple):
    """Why some strands look wrong. `words` has a {} for each of `mentions`."""

    words: str
    mentions: tuple[Strand | str, ...]  # the strands that are in doubt, and compartments
    unfed: str = ""  # a compartment that nothing enters
    also: tuple[Strand, ...] = ()  # in doubt, and not mentioned

    @property
    def strands(self) -> set[Strand]:
        return {part for part in (*self.mentions, *self.also) if isinstance(part, Strand)}


def doubts(network: Network) -> list[Doubt]:
    """The doubts, with each strand in one at most. A rule sees those doubted before it."""
    found: list[Doubt] = []
    doubted: set[Strand] = set()
    for rule in (_wrong_signs, _stray_gains, _stray_losses, _unfed, _births_without_deaths):
        for doubt in rule(network, doubted):
            if doubted.isdisjoint(doubt.strands):
                found.append(doubt)
                doubted |= doubt.strands
    return found


def _wrong_signs(network: Network, _doubted: set[Strand]) -> Iterator[Doubt]:
    """A flow with the same sign in two equations, or a death that is added."""
    for first, second in _twins(network):
        if first.source:
            words = "{} leaves both {} and {}, and enters no compartment. Is a sign wrong?"
            yield Doubt(words, (first, first.source, second.source), also=(second,))
        elif _should_be_lost(network, first, second) or _should_be_lost(network, second, first):
            words = "{} enters both {} and {}, and leaves no compartment. Is a sign wrong?"
            yield Doubt(words, (first, first.target, second.target), also=(second,))
    for gain in network.gains:
        dying = network.death_rates.get(network.rate(gain, gain.target), {gain.target})
        if gain.target not in dying:
            words = "{} enters {}, but others are left at that rate. Is its sign wrong?"
            yield Doubt(words, (gain, gain.target))


def _twins(network: Network) -> Iterator[tuple[Strand, Strand]]:
    """Pairs of equal gains, and of equal exits, that nothing else explains."""
    alike: dict[object, list[Strand]] = defaultdict(list)
    for strand in network.gains + network.exits:
        is_death = strand.source and network.rate(strand) in network.death_rates
        is_explained = is_death or network.repeats_a_transfer(strand)
        is_bookkeeping = strand.source in network.headcounts or network.has_complement(strand)
        if network.splitter.states(strand.lead) and not is_explained and not is_bookkeeping:
            alike[strand.lead.likeness, strand.lead.weight, bool(strand.source)].append(strand)
    return ((group[0], group[1]) for group in alike.values() if len(group) > 1)


def _should_be_lost(network: Network, own: Strand, other: Strand) -> bool:
    """Whether a gain should be a loss. It need not be, if the other only counts new cases."""
    is_fed = any(strand.source for strand in network.into[own.target])
    is_own = own.target in network.splitter.states(own.lead)
    return is_own and (is_fed or other.target not in network.sinks)


def _stray_gains(network: Network, doubted: set[Strand]) -> Iterator[Doubt]:
    for gain in (gain for gain in network.gains if gain not in doubted):
        halves = [loss for loss in other_halves(network, gain) if loss not in doubted]
        if not is_astray(network, gain, halves):
            continue
        if len(halves) == 1:
            words = _STRAY + ", and {} leaves {} but enters none. Should they be the same?"
            yield Doubt(words, (gain, gain.target, halves[0], halves[0].source))
        else:
            yield Doubt(f"{_STRAY}.", (gain, gain.target))


def _stray_losses(network: Network, _doubted: set[Strand]) -> Iterator[Doubt]:
    for loss in network.exits:
        source, drivers = loss.source, network.splitter.drivers(loss.lead)
        if source in network.headcounts:
            continue
        if drivers and source not in drivers:
            words = "{} leaves {} even when {} is empty. Is a sign or a name wrong?"
            yield Doubt(words, (loss, source, source))
        elif network.omits_a_class:
            continue
        elif _is_lost_infection(network, loss):
            yield Doubt(f"{_LOST}.", (loss, source))
        elif twin := _transfer_at_the_same_rate(network, loss):
            words = _LOST + ", although that rate leads from {} to {}."
            yield Doubt(words, (loss, source, twin.source, twin.target))


def _is_lost_infection(network: Network, loss: Strand) -> bool:
    """A loss by contact. Predation, killing by immune cells and absorption of virus are not."""
    splitter, source = network.splitter, loss.source
    rate = per_capita(loss.lead, source)
    contacts = splitter.drivers(rate) - {source}
    is_remainder = any(
        splitter.moving_part(strand.lead).likeness == splitter.moving_part(loss.lead).likeness
        for strand in network.transfers_from(source)
    )
    if not contacts or (network.repeats_a_transfer(loss) and not is_remainder):
        return False
    if not network.forces.isdisjoint(rate.numerator):
        return True
    if not network.infected:
        return any(network.are_alike(source, contact) for contact in contacts)
    is_host = (
        bool(network.transfers_at(source))
        or source == network.names.compartments[0]
        or any(network.are_alike(source, state) for state in network.infected)
    )
    return is_host and source not in network.infected and bool(contacts & network.infected)


def _transfer_at_the_same_rate(network: Network, loss: Strand) -> Strand | None:
    """One that makes an exit look like a transfer too. The last of a chain of stages has none."""
    source, rate = loss.source, network.rate(loss)
    ends_a_chain = any(s.source and network.rate(s) == rate for s in network.into[source])
    is_plain = len(loss.terms) == 1 and network.splitter.parameters(loss.lead)
    if ends_a_chain or not is_plain or rate in network.death_rates:
        return None
    for transfer in network.transfers_by_rate[rate]:
        counts_deaths = transfer.target in network.sinks and network.death_rates
        if network.population[transfer.source] == network.population[source] and not counts_deaths:
            return transfer
    return None


def _unfed(network: Network, doubted: set[Strand]) -> Iterator[Doubt]:
    """A compartment that nothing enters, with the nearest exit before it, which may be meant to."""
    names, states = network.names, network.names.compartments
    for at, state in enumerate(states):
        if network.into[state] or state in names.set_by_events:
            continue
        is_susceptible = at == 0 or network.is_susceptible(state)
        is_cut_off = not is_susceptible and not network.transfers_at(state)
        is_odd = is_cut_off or state in network.infected or names.starts_empty(state)
        if not is_odd or not doubted.isdisjoint(network.out_of[state]):
            continue
        exits = next(filter(None, map(network.own_exits, reversed(states[:at]))), [])
        if len(exits) == 1 and exits[0] not in doubted and not network.is_susceptible(state):
            words = "Nothing enters {}, and " + f"{_LOST}."
            yield Doubt(words, (state, exits[0], exits[0].source), unfed=state)
        else:
            yield Doubt("Nothing enters {}.", (state,), unfed=state)


def _births_without_deaths(network: Network, doubted: set[Strand]) -> Iterator[Doubt]:
    splitter = network.splitter
    mortal = {network.population[loss.source] for loss in network.exits if loss not in doubted}
    for gain in network.gains:
        onward = network.out_of[gain.target]
        is_only_infected = onward and all(map(network.is_contact, onward))
        is_constant = not splitter.moving_part(gain.lead).factors
        if is_constant and is_only_infected and network.population[gain.target] not in mortal:
            words = "{} enters {}, but no one ever leaves this population, so it grows without end."
            yield Doubt(words, (gain, gain.target))
