"""An SBML model that uses nothing unsupported, with a name for each id."""

from pathlib import Path
from typing import Any

from sweep.common.errors import InputError, warn
from sweep.language.names import RESERVED, state_of
from sweep.model.sbml.files import error_at, read_flat, unsupported

_RESERVED = {*RESERVED, "pi"}  # in SBML an id named pi leaves the constant as it is
_TIME_UNITS = {1: "second", 60: "minute", 3600: "hour", 86400: "day", 604800: "week"}
_SHORTEST_YEAR, _LONGEST_YEAR = 3.15e7, 3.16e7  # seconds: files count 365 or 365.25 days


class SbmlDocument:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._document = read_flat(path)  # the model lives only as long as this
        self.model = self._document.getModel()
        self._check_supported()
        model = self.model
        references = [r for x in model.reactions for r in (*x.reactants, *x.products) if r.getId()]
        elements = [*model.species, *model.compartments, *model.parameters, *model.reactions]
        self.elements = {element.getId(): element for element in elements + references}
        self._taken = set(self.elements)
        self.names = {name: self._name_for(name) for name in self.elements}
        self.rates: dict[str, str] = {}

    def error(self, element: Any, problem: str, remedy: str) -> InputError:
        return error_at(self.path, element, problem, remedy)

    def unsupported(self, element: Any, what: str) -> InputError:
        return unsupported(self.path, element, what)

    def is_absent(self, element: Any) -> bool:
        """Whether an element has no effect: from level 3 version 2, its math may be left out."""
        may_be = (self.model.getLevel(), self.model.getVersion()) >= (3, 2)
        return may_be and (element is None or not element.isSetMath())

    def rate_of(self, name: str) -> str:
        """The name that stands for rateOf(name)."""
        if name not in self.rates:
            self.rates[name] = self.new_name(f"{name}_rate")
        return self.rates[name]

    def time_unit(self) -> str:
        """The unit of time, if the file states one: level 2's default, seconds, is seldom meant."""
        definition = self.model.getUnitDefinition(self.model.getTimeUnits() or "time")
        if (
            definition is None
            or definition.getNumUnits() != 1
            or not definition.getUnit(0).isSecond()
        ):
            return ""
        unit = definition.getUnit(0)
        seconds = unit.getMultiplier() * 10 ** unit.getScale()
        return "year" if _SHORTEST_YEAR < seconds < _LONGEST_YEAR else _TIME_UNITS.get(seconds, "")

    def new_name(self, wanted: str) -> str:
        while wanted in self._taken or wanted in _RESERVED:
            wanted += "_"
        self._taken.add(wanted)
        return wanted

    def _name_for(self, identifier: str) -> str:
        if identifier not in _RESERVED and state_of(identifier) not in self.elements:
            return identifier
        name = self.new_name(f"{identifier}_")
        warn(f'{self.path}: "{identifier}" is reserved here, so it is now "{name}"')
        return name

    def _check_supported(self) -> None:
        for rule in self.model.rules:
            if rule.isAlgebraic() and not self.is_absent(rule):
                raise self.unsupported(rule, "an algebraic rule")
        for reaction in self.model.reactions:
            if reaction.isSetFast() and reaction.getFast():
                raise self.unsupported(reaction, f'the fast reaction "{reaction.getId()}"')
        for constraint in self.model.constraints:
            if not self.is_absent(constraint):
                raise self.unsupported(constraint, "a constraint")
