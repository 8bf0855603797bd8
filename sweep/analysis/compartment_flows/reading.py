"""From a model to its flow chart."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from episweep_kernels.symbolic.expression import Expr, symbol
from sweep.analysis.compartment_flows import families
from sweep.analysis.compartment_flows.chart import (
    Compartment,
    Flow,
    FlowChart,
    Kind,
    Rate,
    Sentence,
)
from sweep.analysis.compartment_flows.doubts import Doubt, doubts
from sweep.analysis.compartment_flows.families import Instance
from sweep.analysis.compartment_flows.matching import Strand
from sweep.analysis.compartment_flows.names import Names
from sweep.analysis.compartment_flows.network import Network
from sweep.analysis.compartment_flows.splitting import Splitter
from sweep.analysis.compartment_flows.terms import formula, per_capita
from sweep.common.errors import Unavailable, listed
from sweep.language.names import family_of
from sweep.model.model import Model
from sweep.reproduction.flows import Term


class _Arrow(NamedTuple):
    """Strands that agree in all of this are drawn as one."""

    kind: Kind
    source: str
    target: str
    is_doubtful: bool
    moved: tuple[str, ...]


def infected_hosts(model: Model) -> tuple[str, ...]:
    """The infected states that count the same kind of individual as the first of them.

    A sum of these adds no mosquitoes, virions or bacteria to people.
    """
    try:
        network = Network(Splitter(Names(model)))
        infected = [state for state in model.states if state in model.infected]
        known = [state for state in infected if state in network.population]
        return tuple(k for k in known if network.are_alike(k, known[0])) or model.infected
    except Unavailable:
        return model.infected


def flow_chart(model: Model) -> FlowChart:
    """The flows of a model, which add up to its equations, and what looks wrong among them.

    Raises `Unavailable` if the equations are too intricate to multiply out.
    """
    names = Names(model)
    network = Network(Splitter(names))
    found = doubts(network)
    doubted = {strand for doubt in found for strand in doubt.strands}
    counters = _counters(network, doubted)
    unfed = {family_of(doubt.unfed) for doubt in found}
    infected = set(map(family_of, model.infected))
    drawn = dict.fromkeys(family_of(state) for state in names.compartments if state not in counters)
    rank = {name: at for at, name in enumerate(map(family_of, names.compartments))}

    def in_order(flow: Flow) -> tuple[int, int]:
        """By compartment: what enters from outside, what goes to others, and what leaves."""
        return rank[flow.source or flow.target], bool(flow.source) + (not flow.target)

    return FlowChart(
        tuple(
            Compartment(k, families.with_indices(k, model.indices), k in infected, k in unfed)
            for k in drawn
        ),
        tuple(sorted(_flows(network, doubted, counters), key=in_order)),
        _sentences(found, names),
        tuple(_notes(names, counters)),
        frozenset(map(family_of, (*model.states, *model.values, *model.definitions))),
    )


def _counters(network: Network, doubted: set[Strand]) -> list[str]:
    """The states that only count: nothing depends on them, and no one moves into them."""
    people = {
        family_of(state)
        for state in network.names.compartments
        if state not in network.sinks
        or state in network.infected
        or not network.into[state]
        or network.out_of[state]
        or any(strand.source or strand in doubted for strand in network.into[state])
    }
    counters = [state for state in network.names.compartments if family_of(state) not in people]
    return counters if people else []


def _flows(network: Network, doubted: set[Strand], counters: list[str]) -> Iterator[Flow]:
    names, indices = network.names, network.names.model.indices
    instances: dict[_Arrow, list[Instance]] = defaultdict(list)
    infectors: dict[_Arrow, set[str]] = defaultdict(set)
    contacts: set[_Arrow] = set()
    for strand in network.strands:
        for kind, source, terms in _readings(network, strand, strand in doubted, counters):
            target = strand.target
            moved = families.moved(source, target, indices)
            arrow = _Arrow(kind, family_of(source), family_of(target), strand in doubted, moved)
            per_head = [per_capita(term, source) for term in terms] if source else terms
            shown = _shown(per_head, names, families.bindings(source, target, indices))
            instances[arrow].append(Instance(source, target, shown))
            if kind is Kind.TRANSFER:
                infectors[arrow] |= network.infectors(strand)
                if network.is_contact(strand):
                    contacts.add(arrow)
    for arrow, its_instances in instances.items():
        driving = sorted(set(map(family_of, infectors[arrow])))
        rates = _rates(its_instances, names)
        yield Flow(*arrow[:3], rates, arrow.is_doubtful, arrow in contacts, tuple(driving))


def _readings(
    network: Network, strand: Strand, is_doubtful: bool, counters: list[str]
) -> list[tuple[Kind, str, Sequence[Term]]]:
    """The kind and source of a strand. Shedding by several compartments has one for each."""
    if strand.source:
        return [(Kind.TRANSFER if strand.target else Kind.OUTFLOW, strand.source, strand.terms)]
    if strand.target in counters:
        return [(Kind.COUNT, "", strand.terms)]
    splitter, population = network.splitter, network.population
    if not is_doubtful and splitter.drivers(strand.lead):
        for terms in (strand.terms, *splitter.openings(strand.terms, strand.target)):
            producers = [splitter.states(term) for term in terms]
            if all(
                len(its) == 1 and population[its[0]] != population[strand.target]
                for its in producers
            ):
                return [
                    (Kind.PRODUCTION, its[0], [term])
                    for its, term in zip(producers, terms, strict=True)
                ]
    return [(Kind.INFLOW, "", strand.terms)]


def _shown(terms: Sequence[Term], names: Names, positions: Mapping[str, int]) -> tuple[Term, ...]:
    """The terms in the model's own words, with their parameters before their states."""

    def shown(factors: Sequence[Expr]) -> tuple[Expr, ...]:
        in_order = sorted(factors, key=lambda factor: not names.moving.isdisjoint(factor.symbols))
        return tuple(names.shown(factor, positions) for factor in in_order)

    return tuple(Term(t.weight, shown(t.numerator), shown(t.denominator)) for t in terms)


def _rates(instances: list[Instance], names: Names) -> tuple[Rate, ...]:
    indices = names.model.indices
    by_pairs: dict[tuple[tuple[str, str], ...], list[Term]] = defaultdict(list)
    for pattern in families.patterns(instances, indices):
        by_pairs[tuple(sorted(pattern.pairs))] += pattern.terms
    rates = (Rate(formula(its), families.condition(k, indices), k) for k, its in by_pairs.items())
    return tuple(sorted(rates, key=lambda rate: -len(rate.pairs)))


def _sentences(found: Sequence[Doubt], names: Names) -> tuple[Sentence, ...]:
    """The doubts in words. Where every group of an index has the same one, the first stands."""

    def mentioned(part: Strand | str) -> Expr:
        if isinstance(part, str):
            return symbol(part)
        positions = families.bindings(part.source, part.target, names.model.indices)
        return formula(_shown(part.terms, names, positions))

    sentences: dict[object, Sentence] = {}
    for doubt in found:
        formulas = tuple(map(mentioned, doubt.mentions))
        shapes = tuple(frozenset(map(family_of, part.symbols)) for part in formulas)
        sentences.setdefault((doubt.words, shapes), Sentence(doubt.words, formulas))
    return tuple(sentences.values())


def _notes(names: Names, counters: list[str]) -> Iterator[Sentence]:
    model = names.model
    constant = [state for state in model.states if state not in names.equations]
    changed = [state for state in names.compartments if state in names.set_by_events]
    for words, subjects in (
        ("Running totals, which are not drawn: NAMES.", counters),
        ("States with no flows, which are not drawn: NAMES.", constant),
        ("Events, which are not drawn, also change NAMES.", changed),
    ):
        if once := dict.fromkeys(map(family_of, subjects)):
            formulas = tuple(families.with_indices(name, model.indices) for name in once)
            yield Sentence(words.replace("NAMES", listed(["{}"] * len(once))), formulas)
