"""The way into the SBML reader, which imports libSBML only when a file needs it."""

import importlib.util
from pathlib import Path
from typing import Any

from sweep.common.errors import Place, install_advice

SBML_SUFFIXES = (".xml", ".sbml")


def read_sbml(path: Path) -> dict[str, Any]:
    if importlib.util.find_spec("libsbml") is None:
        raise Place(str(path)).error("reading SBML needs python-libsbml", install_advice("sbml"))
    from sweep.model.sbml.document import SbmlDocument
    from sweep.model.sbml.translation import Translation

    return Translation(SbmlDocument(path)).to_mapping()
