"""Open an SBML file, refuse what is not supported, and choose a name for each id."""

import re
from pathlib import Path
from typing import Any

import libsbml

from sweep.common import limits
from sweep.common.errors import InputError, Place, warn
from sweep.language.names import RESERVED, state_of
from sweep.language.text_files import read_text

_RESERVED = {*RESERVED, "pi"}  # in SBML an id named pi leaves the constant as it is
_ONLY_DRAWING = ("layout", "render", "groups", "l3v2extendedmath")


class SbmlDocument:
    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path, limits.DATA_FILE_BYTES)
        if "<!ENTITY" in text:
            raise Place(str(path)).error("SBML has no XML entities", "Export the model again.")
        # The text is decoded already, whatever its first line declares.
        text = re.sub(
            r"\A\s*(<\?xml.*?\?>)?", lambda m: "\n" * m[0].count("\n"), text, count=1, flags=re.S
        )
        self._document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
        self.model = self._document.getModel()
        self._check_readable()
        self._check_supported()
        model = self.model
        references = [r for x in model.reactions for r in (*x.reactants, *x.products) if r.getId()]
        elements = [*model.species, *model.compartments, *model.parameters, *model.reactions]
        self.elements = {element.getId(): element for element in elements + references}
        self._taken = set(self.elements)
        self.names = {name: self._name_for(name) for name in self.elements}

    def error(self, element: Any, problem: str, remedy: str) -> InputError:
        return Place(f"{self.path}:{element.getLine()}").error(problem, remedy)

    def unsupported(self, element: Any, what: str) -> InputError:
        return self.error(
            element,
            f"not supported: {what}",
            "Leaving it out would give another model. Express it another way, if you can.",
        )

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

    def _check_readable(self) -> None:
        for number in range(self._document.getNumErrors()):
            error = self._document.getError(number)
            # A missing "constant" flag or a stray annotation changes no equation.
            broken = error.getCategory() in (
                libsbml.LIBSBML_CAT_XML,
                libsbml.LIBSBML_CAT_MATHML_CONSISTENCY,
            )
            if error.isFatal() or (error.isError() and (broken or self.model is None)):
                raise self.error(
                    error, f"not valid SBML: {error.getShortMessage()}", "Export the model again."
                )
        if self.model is None:
            raise Place(str(self.path)).error("this file holds no SBML model", "Check the path.")

    def _check_supported(self) -> None:
        document, model = self._document, self.model
        if document.getLevel() < 2:
            raise self.unsupported(document, "SBML level 1")
        namespaces = document.getNamespaces()
        for number in range(namespaces.getLength()):
            package = re.search(r"sbml/level3/version\d/(\w+)/version", namespaces.getURI(number))
            if package and package[1] not in _ONLY_DRAWING:
                raise self.unsupported(document, f"the SBML package {package[1]}")
        for rule in model.rules:
            if rule.isAlgebraic():
                raise self.unsupported(rule, "an algebraic rule")
        for reaction in model.reactions:
            if reaction.isSetFast() and reaction.getFast():
                raise self.unsupported(reaction, f'the fast reaction "{reaction.getId()}"')
        if model.getNumConstraints():
            raise self.unsupported(model.getConstraint(0), "a constraint")
