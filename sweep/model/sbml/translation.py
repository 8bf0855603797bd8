"""An SBML model as states, definitions and parameters.

A species keeps its SBML meaning: a concentration, or an amount if it has only substance units.
"""

import graphlib
import math
from itertools import filterfalse
from typing import Any

import libsbml

from episweep_kernels.ode.system import Event
from episweep_kernels.symbolic.calculus import along
from episweep_kernels.symbolic.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    number,
    substitute,
    symbol,
    symbols_in,
)
from sweep.common.errors import Place, warn
from sweep.language.names import initial_name
from sweep.model.model import Model
from sweep.model.sbml.document import SbmlDocument
from sweep.model.sbml.events import Schedule, read_event
from sweep.model.sbml.mathml import expression
from sweep.model.sbml.queues import triggered_events
from sweep.model.triggers import holds_for_an_instant


class Translation:
    """Gathers a document's rules, reactions and events, for `to_mapping`."""

    def __init__(self, document: SbmlDocument) -> None:
        self.document, self.sbml = document, document.model
        rules = list(self.sbml.rules)
        self.definitions = self._formulas([rule for rule in rules if rule.isAssignment()])
        self.rhs = self._formulas([rule for rule in rules if rule.isRate()])
        self.initial = self._formulas(list(self.sbml.initial_assignments))
        self.events = [
            read_event(document, event, tuple(changes.items()))
            for event in self.sbml.events
            if not document.is_absent(event.getTrigger())
            and (changes := self._formulas(list(event.getListOfEventAssignments())))
        ]
        self.amounts: dict[str, tuple[str, Expr]] = {}  # each with its compartment's size
        self.descriptions: dict[str, str] = {}
        named = (document.names[p.getId()] for p in self.sbml.parameters)
        self.rate_rule_parameters = [name for name in named if name in self.rhs]
        for identifier, element in document.elements.items():
            self._declare(document.names[identifier], element)
        self._add_reactions()
        self._define_rates()

    def _formulas(self, elements: list[Any]) -> dict[str, Expr]:
        found = {}
        for element in filterfalse(self.document.is_absent, elements):
            target = element.getId()
            if target not in self.document.names or self.document.names[target] in found:
                raise self.document.error(
                    element, f'"{target}" is unknown, or set twice', "Mend it."
                )
            found[self.document.names[target]] = expression(self.document, element)
        return found

    def _symbol(self, element: Any, identifier: str) -> Expr:
        if identifier not in self.document.names:
            raise self.document.error(element, f'unknown id "{identifier}"', "Declare it.")
        return symbol(self.document.names[identifier])

    def _volume(self, species: Any) -> Expr:
        """What turns the species' value into an amount."""
        size = self._symbol(species, species.getCompartment())
        flat = self.document.elements[species.getCompartment()].getSpatialDimensionsAsDouble() == 0
        return ONE if species.getHasOnlySubstanceUnits() or flat else size

    def _declare(self, name: str, element: Any) -> None:
        if element.getName() and element.getName() != element.getId():
            self.descriptions[name] = element.getName()
        if isinstance(element, libsbml.Reaction):
            self.definitions[name] = self._kinetics(name, element)
        elif name not in self.definitions and name not in self.initial:
            self.initial[name] = self._stated_value(element)

    def _stated_value(self, element: Any) -> Expr:
        if isinstance(element, libsbml.Species):
            size = self._symbol(element, element.getCompartment())
            as_amount = self._volume(element) is ONE
            if element.isSetInitialAmount():
                return number(element.getInitialAmount()) / (ONE if as_amount else size)
            if element.isSetInitialConcentration():
                return number(element.getInitialConcentration()) * (size if as_amount else ONE)
        elif isinstance(element, libsbml.Compartment):
            if not element.isSetSize() and element.getSpatialDimensionsAsDouble() != 0:
                warn(f'{self.document.path}: "{element.getId()}" has no size, so it is 1')
            return number(element.getSize() if element.isSetSize() else 1)
        elif isinstance(element, libsbml.SpeciesReference):
            return number(element.getStoichiometry() if element.isSetStoichiometry() else 1)
        elif element.isSetValue() and math.isfinite(element.getValue()):
            return number(element.getValue())
        raise self.document.error(
            element, f'"{element.getId()}" has no finite value', "Give it one."
        )

    def _kinetics(self, name: str, reaction: Any) -> Expr:
        law = reaction.getKineticLaw()
        if law is None:
            raise self.document.error(reaction, f'"{name}" has no kinetic law', "Add one.")
        if self.document.is_absent(law):
            warn(f'{self.document.path}: the kinetic law of "{name}" is empty, so its rate is 0')
            return ZERO
        local = {}
        for parameter in (law.getParameter(at) for at in range(law.getNumParameters())):
            local[parameter.getId()] = symbol(self.document.new_name(f"{name}_{parameter.getId()}"))
            self.initial[local[parameter.getId()].name] = self._stated_value(parameter)
        return expression(self.document, law, local)

    def _add_reactions(self) -> None:
        flows = {self.document.names[species.getId()]: ZERO for species in self.sbml.species}
        for reaction in self.sbml.reactions:
            rate = self._symbol(reaction, reaction.getId())
            for references, gained in ((reaction.reactants, False), (reaction.products, True)):
                for reference in references:
                    name = self._symbol(reference, reference.getSpecies()).name
                    flow = self._stoichiometry(reference) * rate
                    flows[name] = flows[name] + flow if gained else flows[name] - flow
        for species, (name, flow) in zip(self.sbml.species, flows.items(), strict=True):
            if name not in self.definitions and name not in self.rhs:
                self._add_species(name, species, flow)
        self._refuse_unclear_resizing()

    def _define_rates(self) -> None:
        """Define what each rateOf stands for, by the chain rule."""
        rates = self.document.rates
        if not rates:
            return
        targets = substitute(list(map(symbol, rates)), self._expanded())
        slopes = along(targets, self.rhs | {TIME: ONE})
        for name, slope in zip(rates, slopes, strict=True):
            if not self._names_used([symbol(name)]).isdisjoint(rates.values()):
                what = f'rateOf("{name}"), which itself uses rateOf'
                raise self.document.unsupported(self.sbml, what)
            self.definitions[rates[name]] = slope

    def _refuse_unclear_resizing(self) -> None:
        for species in self.sbml.species:
            name, sizes = (
                self.document.names[species.getId()],
                self._names_used([self._volume(species)]),
            )
            for event in self.events:
                assigned = {target for target, _ in event.changes}
                if sizes & assigned and (
                    name in assigned or (name in self.rhs and name not in self.amounts)
                ):
                    what = f'an event that resizes the compartment of "{name}", which is set too'
                    raise self.document.unsupported(event.element, what)

    def _as_stored(self, name: str, value: Expr) -> tuple[str, Expr]:
        stored, volume = self.amounts.get(name, (name, ONE))
        return stored, value * volume

    def _stoichiometry(self, reference: Any) -> Expr:
        if reference.isSetStoichiometryMath():
            return expression(self.document, reference.getStoichiometryMath())
        if reference.getId():
            return self._symbol(reference, reference.getId())
        return self._stated_value(reference)

    def _add_species(self, name: str, species: Any, flow: Expr) -> None:
        volume = self._volume(species)
        if factor := species.getConversionFactor() or self.sbml.getConversionFactor():
            flow = self._symbol(species, factor) * flow
        moving = {TIME, *self.rhs, *self._changed, *self._reacting, *self.document.rates.values()}
        if self._names_used([volume]) & moving:
            # When a compartment grows, the amount in it stays and the concentration falls.
            amount = self.document.new_name(f"{name}_amount")
            self.definitions[name] = symbol(amount) / volume
            self.initial[amount] = self.initial.pop(name) * volume
            self.amounts[name] = amount, volume
            name, volume = amount, ONE
        if not (species.getBoundaryCondition() or species.getConstant()):
            self.rhs[name] = flow / volume

    @property
    def _changed(self) -> set[str]:
        return {self._as_stored(*pair)[0] for event in self.events for pair in event.changes}

    @property
    def _reacting(self) -> set[str]:
        reacting = (
            s for s in self.sbml.species if not (s.getBoundaryCondition() or s.getConstant())
        )
        return {self.document.names[species.getId()] for species in reacting}

    def _names_used(self, expressions: list[Expr]) -> set[str]:
        """The names that the expressions use, through any definitions."""
        found = set(symbols_in(expressions))
        while (
            more := symbols_in(self.definitions[n] for n in found & self.definitions.keys()) - found
        ):
            found |= more
        return found

    def _expanded(self) -> dict[str, Expr]:
        """The definitions that change with time, written out. The constant ones stay names."""
        uses = {k: sorted(e.symbols & self.definitions.keys()) for k, e in self.definitions.items()}
        moving, expanded = {TIME, *self.rhs, *self._changed}, dict[str, Expr]()
        try:
            for name in graphlib.TopologicalSorter(uses).static_order():
                if self.definitions[name].symbols & moving:
                    moving.add(name)
                    (expanded[name],) = substitute([self.definitions[name]], expanded)
        except graphlib.CycleError as error:
            cycle = " -> ".join(error.args[1])
            raise Place(str(self.document.path)).error(f"rules form a cycle: {cycle}") from None
        return expanded

    def to_mapping(self) -> dict[str, Any]:
        # Only a state has an initial condition that formulas can give, or use after an event.
        computed = {k: e for k, e in self.initial.items() if e.symbols and k not in self.rhs}
        held = self._changed - self.rhs.keys() - self.definitions.keys()
        promoted = sorted(held & (computed.keys() | self._names_used(list(computed.values()))))
        self.rhs |= dict.fromkeys(promoted, ZERO)
        shown = self._shown()
        expanded = self._expanded()
        schedule = Schedule(
            self.document,
            lambda formula: substitute([formula], expanded)[0],
            frozenset(self._changed | self.rhs.keys()),
            self._as_stored,
        )
        events = self._our_events(schedule)
        if not self.rhs:  # a model needs a state
            self._add_state(self.document.new_name("clock"), ONE)

        at_start = {TIME: ZERO} | {state: symbol(initial_name(state)) for state in self.rhs}
        values = dict(schedule.parameters)
        definitions = dict(self.definitions)
        for name, formula in self.initial.items():
            (start,) = substitute([schedule.expand(formula)], at_start)
            target = initial_name(name) if name in self.rhs else name
            if start.symbols:
                definitions[target] = start
            elif name not in self.definitions:
                values[target] = start.value
        may_be_negative = (
            self.rate_rule_parameters
            or promoted
            or any(values.get(initial_name(s), 0) < 0 for s in self.rhs)
        )
        return Model(
            name=self.sbml.getName() or self.sbml.getId() or self.document.path.stem,
            description="",
            time_unit=self.document.time_unit(),
            infected=(),
            nonnegative=not may_be_negative,
            equations=self.rhs,
            definitions=definitions,
            values=values,
            units={},
            descriptions={
                initial_name(k) if k in self.rhs else k: text
                for k, text in self.descriptions.items()
            },
            disease_free={},
            new_infections={},
            events=tuple(events),
            show=shown,
        ).to_mapping()

    def _shown(self) -> tuple[str, ...]:
        """The species and the parameters with rate rules; failing those, the states or all else."""
        names = self.document.names
        species = [names[species.getId()] for species in self.sbml.species]
        return tuple([*species, *self.rate_rule_parameters] or self.rhs or names.values())

    def _our_events(self, schedule: Schedule) -> list[Event]:
        if all(map(schedule.is_timed, self.events)):
            return schedule.timed(self.events)
        flowing = [state for state, rhs in self.rhs.items() if rhs is not ZERO]
        for event in self.events:
            if holds_for_an_instant(schedule.expand(event.trigger), flowing):
                title = f'the event "{event.element.getId()}"'.replace(' ""', "")
                what = f"{title}, whose trigger holds only at an exact value that is passed"
                raise self.document.unsupported(event.element, what)
        events, alarm = triggered_events(schedule, self.events)
        if alarm:
            self._add_state(alarm, ZERO)
        return events

    def _add_state(self, name: str, rate: Expr) -> None:
        self.rhs[name], self.initial[name] = rate, ZERO
