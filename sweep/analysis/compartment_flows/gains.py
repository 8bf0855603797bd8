"""Decide whether a gain that leaves no compartment is a birth, shedding, a count, or astray."""

from sweep.analysis.compartment_flows.matching import Strand
from sweep.analysis.compartment_flows.network import Network
from sweep.analysis.compartment_flows.terms import is_multiple, quotient

_REMOVED = "R"  # a state whose name starts so is meant to hold people, and not to count


def other_halves(network: Network, gain: Strand) -> list[Strand]:
    """The exits that a gain might be meant to match: those that are most like it."""
    splitter = network.splitter
    states, parameters = set(splitter.states(gain.lead)), splitter.parameters(gain.lead)
    near = splitter.drivers(gain.lead).union(*(network.left_at[rate] for rate in parameters))
    likeness = {
        loss: (states == set(splitter.states(loss.lead))) + network.share_a_parameter(gain, loss)
        for state in sorted(near - {gain.target})
        for loss in network.own_exits(state)
    }
    best = max(likeness.values(), default=0)
    return [loss for loss, score in likeness.items() if score == best > 0]


def is_astray(network: Network, gain: Strand, halves: list[Strand]) -> bool:
    """Whether a gain looks like half of a transfer. `halves` might be its other half."""
    target, drivers = gain.target, network.splitter.drivers(gain.lead)
    if network.has_complement(gain) or network.rate(gain, target) in network.growth_rates:
        return False
    leaving = (s for state in network.splitter.states(gain.lead) for s in network.out_of[state])
    if any(_is_rescaled(network, gain, loss) for loss in leaving):
        return False
    is_joined = bool(network.transfers_at(target))
    has_twin = any(network.share_a_parameter(gain, loss) for loss in halves)
    if target in network.sinks and not is_joined:
        return _is_astray_in_a_sink(network, gain, halves)
    if not drivers:  # a constant, where the name of a compartment was meant
        return has_twin and not network.is_susceptible(target)
    if len(drivers) > 1 and set(network.splitter.states(gain.lead)) - {target}:
        return _is_astray_as_a_contact(network, gain, halves)
    if target in drivers:
        return has_twin and is_joined and not _is_birth(network, gain)
    is_kin = _holds_patients(network, target) or any(network.are_alike(target, k) for k in drivers)
    return is_kin and not _is_birth(network, gain) and not _is_linear_infection(network, gain)


def _holds_patients(network: Network, state: str) -> bool:
    """Whether an infected compartment is no reservoir: it leads to recovery, or is inert."""
    onward = {strand.target for strand in network.transfers_from(state)}
    is_idle = not onward and state not in network.drivers
    return state in network.infected and (is_idle or not onward <= network.infected)


def _is_rescaled(network: Network, gain: Strand, loss: Strand) -> bool:
    """Whether a gain is a loss times a ratio such as N1/N2, between groups of two sizes."""
    ratio = quotient(gain.lead, loss.lead)
    is_constant = not network.splitter.moving_part(ratio).factors
    is_ratio = bool(ratio.numerator and ratio.denominator)
    return is_multiple(gain.lead, loss.lead) and is_constant and is_ratio


def _is_astray_in_a_sink(network: Network, gain: Strand, halves: list[Strand]) -> bool:
    """A sink that no transfer enters is a count, unless it is meant to hold people."""
    if network.repeats_a_transfer(gain):
        return False
    if any(gain.target in total for total in network.names.totals.values()):
        return True
    drivers = network.splitter.drivers(gain.lead)
    ends_there = not any(map(network.transfers_from, drivers))
    is_never_left = not any(network.out_of[driver] for driver in drivers)
    return gain.target.startswith(_REMOVED) and ends_there and (bool(halves) or is_never_left)


def _is_astray_as_a_contact(network: Network, gain: Strand, halves: list[Strand]) -> bool:
    """An infection that no susceptible pays for. But predators too grow by contact."""
    is_joined = bool(network.transfers_at(gain.target))
    if not network.infected:
        return is_joined and bool(halves)
    hosts = set(network.splitter.states(gain.lead)) - network.infected - network.headcounts
    if gain.target in network.infected and hosts:
        return True
    return is_joined and any(network.share_a_parameter(gain, loss) for loss in halves)


def _is_linear_infection(network: Network, gain: Strand) -> bool:
    """As beta*I is, in a model that takes the susceptibles as constant."""
    own = network.population[gain.target]
    is_own = all(network.population[k] == own for k in network.splitter.drivers(gain.lead))
    is_fed = any(strand.source for strand in network.into[gain.target])
    has_hosts = any(s.source not in network.infected for s in network.transfers)
    return gain.target in network.infected and is_own and not is_fed and not has_hosts


def _is_birth(network: Network, gain: Strand) -> bool:
    """Whether a gain that other compartments of its population drive can be their offspring."""
    splitter, target, infected = network.splitter, gain.target, network.infected
    others = [other for other in network.gains_of[network.population[target]] if other is not gain]
    if any(network.share_a_parameter(gain, other) for other in others):
        return True
    if any(o.target == target and target in splitter.drivers(o.lead) for o in others):
        return True  # it breeds itself
    rates = (network.rate(gain, parent) for parent in splitter.states(gain.lead))
    if not network.transfers_from(target) or any(network.transfers_by_rate[k] for k in rates):
        return False
    sources = {strand.source for strand in network.into[target]} - {""}
    if any(not splitter.drivers(other.lead) for other in others):
        # The population has its births, so this can only be vertical transmission.
        return infected >= {target, *splitter.drivers(gain.lead)} and not sources <= infected
    is_mortal = any(not strand.target for strand in network.out_of[target])
    return is_mortal and not sources and target not in infected  # the eggs of a life cycle
